// What the map has at a point, in a box beside it.

function fluxWords({ kind, flux, edges, shares, isUncompared }, point) {
  const block = cellAt(edges, point), byte = flux.bytes[block];
  if (!byte) return isUncompared ? [] : [kind === "difference" ? "No change" : null];
  const [digits, exponent] = flux.values[byte].toExponential(1).split("e");
  const size = `${digits.replace("-", MINUS)} × ${powerOfTen(Number(exponent))} ${FLUX_UNIT}`;
  const roughly = (byte & 127) === 1 ? "at most" : "about";
  if (kind === "difference") return [`Changed by ${roughly} ${size}`];
  const sources = shares.at(block).map(([source, value]) => [DATA.sources[source].name, value]);
  return [`Flux: ${roughly} ${size}`, `From ${sharesInWords(sources)}`];
}

// A gap is certain if every place that the point may be in has it.
function gapWords({ gaps, absent }, point, places) {
  const cell = cellAt(CELLS, point), certain = [...absent], partial = [];
  for (const { sector, rows, cells } of gaps) {
    const own = rows.filter((row) => places.includes(row.place));
    if (!cells[cell] || !own.length) continue;
    const isCertain = places.every((place) => own.some((row) => row.place === place && (row.whole || cells[cell] > 1)));
    (isCertain && own.every((row) => row.whole) ? certain : partial).push(DATA.sectors[sector].name);
  }
  return [
    ...(certain.length ? [`Gap: no source for ${listing(certain)}`] : []),
    ...(partial.length ? [`Gap: no source for all or part of ${listing(partial)}`] : []),
  ];
}

function readoutLines(layer, point) {
  const { places, name } = placesAt(point), gaps = gapWords(layer, point, places);
  const blank = gaps.length ? [] : ["Nothing is emitted"];
  return [
    html("b", {}, name),
    html("span", { class: "soft" }, position(point, 2)),
    ...fluxWords(layer, point).flatMap((words) => words ?? blank).map((words) => html("span", {}, words)),
    ...gaps.map((words) => html("span", { class: "gap" }, words)),
  ];
}

// It stays within the part of the map that is on the screen, and clear of the point if it can.
function showReadout(layer, point) {
  const box = byId("readout"), frame = mapFrame(), { x, y } = point ? pixelOf(point, frame) : {};
  const isInView = x >= 0 && x <= frame.width && y >= 0 && y <= frame.height;
  box.hidden = !(layer && isInView && isOnGrid(point));
  box.replaceChildren(...(box.hidden ? [] : readoutLines(layer, point)));
  if (box.hidden) return;
  const map = byId("map").getBoundingClientRect(), [width, height] = [box.offsetWidth, box.offsetHeight];
  const top = Math.max(byId("choices").getBoundingClientRect().bottom - map.top, 0);
  const bottom = Math.min(document.documentElement.clientHeight - map.top, map.height);
  const beside = (at, size, low, high) => clamp(at + 16 + size <= high ? at + 16 : at - 16 - size, low, high - size);
  box.style.left = `${beside(x + AXIS_ROOM.left, width, 0, map.width)}px`;
  box.style.top = `${clamp(beside(y, height, top, bottom), 0, Math.max(map.height - height, 0))}px`;
}
