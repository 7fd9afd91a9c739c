// The mass by category, and what lower sources fill in for higher ones.

const categoryColumn = {
  ...wordColumn("category", "Category", (row) => DATA.categories[row.category].name),
  text(row) {
    const { name, meaning } = DATA.categories[row.category];
    return html("span", { title: meaning }, name.replaceAll("_", " ").replaceAll("+", " + "));
  },
};

// One row for each value of these columns, with the `rows` that it joins, and the largest first.
function joinedRows(rows, keys) {
  return [...grouped(rows, (row) => JSON.stringify(keys.map((key) => row[key]))).values()]
    .map((own) => ({ ...own[0], rows: own, kg: totalKg(own) })).sort((a, b) => b.kg - a.kg);
}

function massAndShareColumns() {
  const all = totalKg(rowsOf("kept"));
  return [massColumn("mass_kg", "Mass", (row) => row.kg), percentColumn("share_percent", "Share", (row) => row.kg / all)];
}

function categoryTable() {
  const sources = wordColumn("source", "Source", (row) => sourcesInWords(row.rows));
  return {
    columns: [categoryColumn, sectorColumn, ...massAndShareColumns(), sources],
    rows: joinedRows(rowsOf("categories"), ["sector", "category"]),
    first: 12,
    empty: "There is no mass.",
  };
}

function filledTable() {
  const countries = (row) => joinedRows(row.rows.map((own) => ({ ...own, place: countryOf(own.place) })), ["place"]);
  const where = {
    ...wordColumn("countries", "Where", (row) => countries(row).map(({ place }) => DATA.places[place].code).join(" ")),
    text: (row) => listing(countries(row).map(({ place }) => placeName(place)), 3),
  };
  const reason = wordColumn("reason", "Why", (row) => row.reason);
  return {
    columns: [categoryColumn, sectorColumn, ...massAndShareColumns(), sourceColumn, reason, where],
    rows: joinedRows(rowsOf("filled"), ["sector", "category", "source", "reason"]),
    first: 12,
    empty: "No source fills in for a higher one.",
  };
}

function setUpCategories() {
  watchTable("category", categoryTable);
  watchTable("filled", filledTable);
}
