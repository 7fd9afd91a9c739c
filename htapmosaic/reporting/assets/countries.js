// The tables by country and by region. A row has a place, its `rows` of kept mass and its `gaps`.

// By the finest places, or else by countries. Those that have only gaps are listed too.
function placeRows(isRegion, takes) {
  const keyOf = (place) => (isRegion ? place : countryOf(place));
  const [kept, gaps] = ["kept", "gaps"].map((name) => grouped(rowsOf(name).filter(takes), (row) => keyOf(row.place)));
  return distinct([...kept.keys(), ...gaps.keys()]).map((place) =>
    ({ place, isRegion, rows: kept.get(place) ?? [], gaps: gaps.get(place) ?? [] }));
}

const ofSector = (rows, sector) => rows.filter((row) => sector === ALL || row.sector === sector);
const shownSectors = () => chosen.sheet.layers.map(({ sector }) => sector)
  .filter((sector) => chosen.sheet.files.includes(DATA.sectors[sector]?.name) && [ALL, sector].includes(chosen.sector));

// NaN where no source covers the place, so that a gap is never taken for a zero.
function knownKg({ place, isRegion, rows, gaps }, sector) {
  const isGap = (own) => place !== undefined && gaps.some((gap) => gap.sector === own && (isRegion ? gap.whole : gap.national));
  const kg = totalKg(ofSector(rows, sector));
  return !kg && (sector === ALL ? shownSectors() : [sector]).every(isGap) ? NaN : kg;
}

function amountColumn(id, name, sector, unit) {
  return numberColumn(id, name, (row) => knownKg(row, sector), (kg, row) => {
    if (Number.isNaN(kg)) return html("span", { class: "gap" }, "no source");
    if (!ofSector(row.gaps, sector).length) return amount(kg / unit.size);
    return html("span", { class: "gap", title: "A part has no source" }, `${amount(kg / unit.size)} ${GAP_SIGN}`);
  });
}

// Only for a whole country, since the population is that of all of it.
function perPersonColumn() {
  const nationalKg = (rows) => totalKg(rows.filter((row) => !row.abroad));
  const whole = grouped(rowsOf("kept"), (row) => countryOf(row.place));
  const perPerson = (row) => {
    const kg = nationalKg(row.rows), isKnown = kg === nationalKg(whole.get(row.place) ?? []) && knownKg(row, ALL) >= 0;
    return isKnown ? kg / (DATA.places[row.place]?.population || NaN) : NaN;
  };
  return numberColumn("kg_per_person", "kg per person", perPerson, (kg) => (Number.isNaN(kg) ? "–" : figure(kg, 3)));
}

function placeTable(rows, heading, name, further) {
  const unit = massUnit(rows.reduce((most, row) => Math.max(most, totalKg(row.rows)), 0) / 100), all = totalKg(rowsOf("kept"));
  const ofPlace = (value, otherwise) => (row) => (row.place === undefined ? otherwise : value(row.place));
  const columns = [
    wordColumn("name", heading, ofPlace(name, `All ${rows.length}`)),
    wordColumn("code", "Code", ofPlace((place) => DATA.places[place].code, "")),
    amountColumn("mass_kg", `Total, ${unit.name}`, ALL, unit),
    percentColumn("share_percent", "Share", (row) => knownKg(row, ALL) / all),
    ...further,
    { ...wordColumn("source", "Source", (row) => sourcesInWords(row.rows)), text: (row) => html("span", { class: "sources" }, sourcesInWords(row.rows) || "none") },
    ...(chosen.sector === ALL ? shownSectors() : []).map((sector) =>
      amountColumn(`${DATA.sectors[sector].name}_kg`, DATA.sectors[sector].name.replaceAll("_", " "), sector, unit)),
    wordColumn("gaps", "", (row) => [...distinct(row.gaps.map((gap) => DATA.sectors[gap.sector].name)), ...absentSectors()].join(" ")),
  ];
  const together = { rows: rows.flatMap((row) => row.rows), gaps: rows.flatMap((row) => row.gaps) };
  const empty = state.has("filter") ? "Nothing with mass or a gap fits the filter." : "There is no mass.";
  return { columns, rows, together, empty, order: "-mass_kg" };
}

function countryTable() {
  const rows = placeRows(false, chosenFilter().takes), absent = absentSectors();
  byId("about-gaps").textContent = [
    rows.some((row) => row.gaps.length) ? `${GAP_SIGN} marks a figure that lacks a part, which no source covers.` : "",
    absent.length ? `No source gives ${listing(absent)}.` : "",
  ].join(" ").trim();
  return placeTable(rows, "Country", placeName, DATA.places.some((place) => place.population) ? [perPersonColumn()] : []);
}

function regionTable() {
  const regions = [...rowsOf("kept"), ...rowsOf("gaps")].map((row) => row.place).filter((place) => countryOf(place) !== place);
  const divided = new Set(regions.map(countryOf));
  const { takes } = chosenFilter(), rows = placeRows(true, (row) => divided.has(countryOf(row.place)) && takes(row));
  const table = placeTable(rows, "Region", (place) => (divided.has(place) ? `Rest of ${placeName(place)}` : placeName(place)), []);
  return divided.size ? table : { ...table, empty: "No region has mass or a gap." };
}

function setUpCountries() {
  watchTable("country", countryTable, ["filter"]);
  watchTable("region", regionTable, ["filter"]);
}
