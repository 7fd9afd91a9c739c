// The map's section: its buttons, its canvas, and the words under it.

const map = { layer: null, atlas: null, hovered: null, request: 0, frame: 0 };
const kindButtons = [...document.querySelectorAll("[data-kind]")];
const chosenKind = () => kindButtons.map((own) => own.dataset.kind).find((kind) => kind === state.get("map")) ?? "flux";
const readOut = () => showReadout(map.layer, map.hovered ?? markedPoint());

function paintMap() {
  const canvas = byId("map"), frame = mapFrame(), density = Math.ceil(devicePixelRatio);
  cancelAnimationFrame(map.frame);
  canvas.width = (frame.width + AXIS_ROOM.left) * density;
  canvas.height = (frame.height + AXIS_ROOM.bottom) * density;
  if (!map.layer) return;
  const pen = canvas.getContext("2d");
  pen.setTransform(density, 0, 0, density, AXIS_ROOM.left * density, 0);
  paintLayer(pen, map.layer, frame, density);
  readOut();
}

function repaintSoon() {
  cancelAnimationFrame(map.frame);
  map.frame = requestAnimationFrame(paintMap);
}

function showLegend({ legend: { title, colours, ticks, entries }, gaps }) {
  byId("legend").replaceChildren(
    html("div", {}, title),
    colours ? html("div", { class: "ramp", style: `background:linear-gradient(to right,${colours})` }) : "",
    ticks ? html("div", { class: "ticks" }, ...ticks.map((tick) => html("span", {}, tick))) : "",
    entries ? html("div", { class: "key" }, ...entries.map(keyEntry)) : "",
    gaps.length ? html("div", {}, html("i", { class: "swatch hatched" }), GAP_KEY) : "",
  );
}

function showCaption() {
  const { block } = chosen.sheet, absent = absentSectors();
  const lacking = distinct(rowsOf("gaps").map((row) => placeName(countryOf(row.place)))).sort();
  byId("gaps").textContent = [
    lacking.length ? `No source covers all of ${listing(lacking)}${chosen.sector === ALL ? " in some sectors" : ""}.` : "",
    absent.length ? `No source gives ${listing(absent)}.` : "",
  ].join(" ").trim();
  const degrees = Number((block * (CELLS.lon[1] - WEST)).toFixed(4));
  byId("coarsening").textContent = block === 1 ? "" : `Cells are joined ${block} × ${block}, to blocks of ${degrees}°, by adding their mass.`;
}

async function showLayer() {
  const request = ++map.request, kind = chosenKind(), canvas = byId("map");
  for (const own of kindButtons) own.setAttribute("aria-pressed", own.dataset.kind === kind);
  canvas.setAttribute("aria-busy", "true");
  showCaption();
  const [layer] = await Promise.all([unpackLayer(kind), (map.atlas ??= unpackAtlas())]);
  if (request !== map.request) return;
  map.layer = layer;
  showLegend(layer);
  paintMap();
  canvas.setAttribute("aria-label", `Map of ${choiceInWords()}. ${layer.legend.title}`);
  canvas.setAttribute("aria-busy", "false");
}

function showView() {
  const named = DATA.views.map(({ name }) => [name, name]), isOwn = Boolean(numbersIn("view", 3));
  const [name] = named.find(([own]) => own === state.get("view")) ?? named[0];
  offer(byId("view"), isOwn ? [["", "Your own"], ...named] : named, isOwn ? "" : name);
  repaintSoon();
}

function peakTable() {
  const { peaks } = chosenLayer(), placeOf = (code) => DATA.places.findIndex((place) => place.code === code);
  const shares = (parts, name) => sharesInWords(parts.map(([key, part]) => [name(key), 100 * part]));
  const centre = (peak) => button(position(peak, 4), () => {
    change({ at: [peak.lon, peak.lat].join(), view: [peak.lon, peak.lat, 40 * (CELLS.lat[1] - SOUTH)].join() });
    byId("map").scrollIntoView({ block: "nearest" });
  }, { class: "link whole" });
  const columns = [
    wordColumn("rank", "Rank", (peak) => peaks.indexOf(peak) + 1),
    wordColumn("lon", "", (peak) => peak.lon),
    { ...wordColumn("lat", "Centre", (peak) => peak.lat), text: centre },
    wordColumn("country", "Booked under", (peak) => shares(peak.places, (code) => placeName(placeOf(code)))),
    wordColumn("source", "Source", (peak) => shares(peak.sources, (source) => DATA.sources[source].name)),
    massColumn("mass_kg", "Mass in the year", (peak) => peak.kg),
  ];
  return { columns, rows: peaks, empty: "No cell has mass." };
}

function setUpMap() {
  for (const own of kindButtons) own.onclick = () => change({ map: own.dataset.kind });
  byId("view").onchange = (event) => change({ view: event.target.value });
  byId("zoom-in").onclick = () => zoomBy(2);
  byId("zoom-out").onclick = () => zoomBy(0.5);
  byId("save-map").onclick = () => byId("map").getAttribute("aria-busy") === "false" && savePicture(map.layer);
  byId("peaks").ontoggle = repaintSoon;
  followPointers(byId("map"), (point) => { map.hovered = point; readOut(); });
  followKeys(byId("map"));
  addEventListener("resize", repaintSoon);
  addEventListener("scroll", () => byId("readout").hidden || readOut(), { passive: true });
  watch([...CHOICE, "map"], showLayer);
  watch(["view", "at"], showView);
  watchTable("peak", peakTable);
  // The canvas takes its height now, so that a link to a section below it lands there.
  paintMap();
}
