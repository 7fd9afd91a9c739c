// The chosen substance and sector over the years, by source, for all countries or for one.

const YEARS = distinct(DATA.sheets.map((sheet) => sheet.year));
const seriesSheets = () => DATA.sheets.filter((sheet) => sheet.substance === chosen.sheet.substance);
const seriesSteps = () => DATA.steps.filter((step) => step.substance === chosen.sheet.substance);

// The countries that have mass or a gap in some year, and the one chosen, if it is among them.
function seriesCountries() {
  const places = seriesSheets().flatMap(({ tables }) => [...tables.kept.place, ...tables.gaps.place]);
  const countries = distinct(places.map(countryOf)).sort((a, b) => placeName(a).localeCompare(placeName(b), "en"));
  return [countries, countries.find((place) => DATA.places[place].code === state.get("country"))];
}

// Whether some country's sector has mass in both years, but not from the same sources.
function changesHands(before, after) {
  const sources = (rows) => new Map([...grouped(rows, (row) => `${row.place} ${row.sector}`)]
    .map(([key, own]) => [key, distinct(own.map((row) => row.source)).sort().join()]));
  const was = sources(before);
  return [...sources(after)].some(([key, now]) => was.has(key) && was.get(key) !== now);
}

// A year without any source has NaN for its mass.
function seriesRows() {
  const [, country] = seriesCountries(), isIn = (row) => country === undefined || countryOf(row.place) === country;
  const years = YEARS.map((year) => {
    const sheet = seriesSheets().find((own) => own.year === year);
    const [rows, gaps] = ["kept", "gaps"].map((name) => (sheet ? rowsOf(name, sheet).filter(isIn) : []));
    const hasFile = sheet && (chosen.sector === ALL || sheet.files.includes(chosenSector()));
    const lacking = [...gaps.map((gap) => `${gap.place} ${gap.sector}`), ...(chosen.sector === ALL && sheet ? sheet.absent : [])].join();
    const isGap = !hasFile || (!rows.length && country !== undefined && gaps.some((gap) => gap.national));
    return { year, rows, lacking: isGap ? "" : lacking, kg: isGap ? NaN : totalKg(rows) };
  });
  return years.map((own, n) => {
    const before = years[n - 1], isHandedOver = before && changesHands(before.rows, own.rows);
    const isStep = Boolean(isHandedOver) && seriesSteps().some((step) => step.year === own.year);
    const remarks = [isStep ? "step" : isHandedOver && "the source changes", own.lacking && "has gaps"];
    if (before && before.lacking !== own.lacking && !Number.isNaN(before.kg + own.kg)) remarks.push("the gaps change");
    return { ...own, isStep, growth: own.kg / before?.kg - 1, remark: remarks.filter(Boolean).join(", ") };
  });
}

const growthInWords = (growth) => (Number.isFinite(growth) ? signed(growth, percent(growth)) : "–");

function yearMarks(own, chart, limit, pitch) {
  const x = chart.left + (own.year - YEARS[0] + 0.5) * pitch, width = Math.min(0.8 * pitch, 70), foot = chart.top + chart.height;
  let y = foot;
  const bars = [...grouped(own.rows, (row) => row.source)].sort(([a], [b]) => a - b).map(([source, rows]) => {
    const height = (chart.height * totalKg(rows)) / limit;
    return svg("rect", { x: x - width / 2, y: (y -= height), width, height, fill: DATA.sources[source].colour });
  });
  const words = (at, text, kind) => svg("text", { x, y: at, "text-anchor": "middle", class: kind }, text);
  const every = [1, 2, 5, 10, 20, 50].find((years) => years * pitch >= 40) ?? 100;
  const isLabelled = own.year % every === 0 || (YEARS.length < 5 && own.year === YEARS[0]);
  return svg("g", {}, svg("title", {}, `${own.year}: ${Number.isNaN(own.kg) ? "no source" : mass(own.kg)}`), ...bars,
    Number.isNaN(own.kg) ? words(foot - 5, pitch < 26 ? "×" : "gap", "gap") : "",
    own.lacking ? words(y - 4, GAP_SIGN, "gap") : "",
    own.isStep ? words(y - (own.lacking ? 18 : 5), "step", "step") : "",
    isLabelled ? words(foot + 16, own.year, own.year === chosen.sheet.year ? "current" : "soft") : "");
}

function drawSeries() {
  const [countries, country] = seriesCountries(), years = seriesRows(), picture = byId("series-chart");
  const options = countries.map((place) => [DATA.places[place].code, placeName(place)]);
  offer(byId("country"), [["", "All countries"], ...options], DATA.places[country]?.code ?? "");
  const chart = { left: 40, top: 34, width: picture.parentNode.clientWidth - 44, height: 190 };
  const limit = roundUp(Math.max(...years.map((own) => own.kg || 0)) || 1), pitch = chart.width / (YEARS.at(-1) - YEARS[0] + 1);
  picture.setAttribute("viewBox", `0 0 ${chart.width + 44} ${chart.top + chart.height + 22}`);
  picture.replaceChildren(...massAxis(chart, limit, "year"), ...years.map((own) => yearMarks(own, chart, limit, pitch)));
  byId("series-choice").textContent = `${chosen.sheet.substance}, ${chosenSector()}`;
  byId("series-key").replaceChildren(
    ...DATA.sources.filter((_, n) => years.some((own) => own.rows.some((row) => row.source === n))).map(keyEntry));
  const shown = seriesSteps().filter((step) => years.some((own) => own.isStep && own.year === step.year));
  const regapped = years.filter((own) => own.remark.includes("the gaps change")).map((own) => own.year);
  byId("series-gaps").textContent = !years.some((own) => own.lacking) ? "" : `${GAP_SIGN} marks a year with gaps.` +
    (regapped.length ? ` They change in ${listing(regapped)}, so the years before and after do not cover the same.` : "");
  byId("steps").replaceChildren(...shown.map((step) => html("li", { class: "warning" }, step.message)));
}

function seriesTable() {
  const code = DATA.places[seriesCountries()[1]]?.code ?? "all countries";
  const columns = [
    wordColumn("year", "Year", (row) => row.year),
    wordColumn("country", "", () => code),
    numberColumn("mass_kg", "Mass", (row) => row.kg, (kg) => (Number.isNaN(kg) ? "no source" : mass(kg))),
    numberColumn("change_percent", "From the year before", (row) => 100 * row.growth, (value) => growthInWords(value / 100)),
    wordColumn("source", "Source", (row) => sourcesInWords(row.rows)),
    wordColumn("remark", "Remark", (row) => row.remark),
  ];
  return { columns, rows: seriesRows(), first: 50 };
}

function setUpSeries() {
  if (!byId("series")) return;
  byId("country").onchange = (event) => change({ country: event.target.value });
  watch([...CHOICE, "country"], drawSeries);
  watchTable("year", seriesTable, ["country"]);
  addEventListener("resize", drawSeries);
}
