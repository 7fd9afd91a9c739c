// Tables that sort by any column, and can be saved.
//
// A column has an `id`, which heads it in the CSV file, a `name`, and `value(row)`. It may have
// `text(row)` for the page, and `number: true`. Without a name it is only in the file.

const FIRST_ROWS = 20;
const tablesShownWhole = new Set();

const wordColumn = (id, name, value) => ({ id, name, value });
const numberColumn = (id, name, value, format) =>
  ({ id, name, value, number: true, text: (row) => format(value(row), row) });
const massColumn = (id, name, value) => numberColumn(id, name, value, mass);
const percentColumn = (id, name, part) =>
  numberColumn(id, name, (row) => 100 * part(row), (value) => percent(value / 100));
const sectorColumn = wordColumn("sector", "Sector", (row) => DATA.sectors[row.sector].name);
const sourceColumn = {
  ...wordColumn("source", "Source", (row) => DATA.sources[row.source].name),
  text: (row) => keyEntry(DATA.sources[row.source]),
};
const placeColumns = (heading) => [
  wordColumn("name", heading, (row) => placeName(row.place)),
  wordColumn("code", "", (row) => DATA.places[row.place].code),
];

function tableRow(columns, row) {
  return html("tr", {}, ...columns.map((column, n) => html(
    n ? "td" : "th",
    n ? { class: column.number ? "number" : "" } : { scope: "row" },
    (column.text ?? column.value)(row),
  )));
}

// `order` is a column's id, with "-" in front for descending. Rows without a figure come last.
function sortedRows(rows, columns, order) {
  const column = columns.find(({ id }) => [id, `-${id}`].includes(order));
  if (!column) return rows;
  const sign = order === column.id ? 1 : -1, words = new Intl.Collator("en", { numeric: true });
  const compare = column.number
    ? (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * (a - b)
    : (a, b) => sign * words.compare(a, b);
  return rows.map((row) => [column.value(row), row]).sort(([a], [b]) => compare(a, b)).map(([, row]) => row);
}

function heading(id, column, order) {
  const way = { [column.id]: "ascending", [`-${column.id}`]: "descending" };
  const next = (Object.hasOwn(way, order) ? order === column.id : column.number) ? `-${column.id}` : column.id;
  const sort = button(column.name, () => {
    change({ [`sort-${id}`]: next }, { passing: true });
    byId(sort.id).focus({ preventScroll: true });
  }, { class: "", id: `${id}-${column.id}` });
  const sorted = Object.hasOwn(way, order) ? { "aria-sort": way[order] } : {};
  return html("th", { scope: "col", class: column.number ? "number" : "", ...sorted }, sort);
}

// Fills the element `${id}-table`. `together` is a last row, and `empty` is said if there are none.
function showTable(id, table) {
  const { columns, together, empty = "", first = FIRST_ROWS } = table, holder = byId(`${id}-table`);
  if (!table.rows.length) return holder.replaceChildren(html("p", { class: "empty" }, empty));
  const order = state.get(`sort-${id}`) ?? table.order ?? "", rows = sortedRows(table.rows, columns, order);
  const named = columns.filter((column) => column.name), isWhole = tablesShownWhole.has(id);
  const body = html("tbody");
  for (const row of isWhole ? rows : rows.slice(0, first)) body.append(tableRow(named, row));
  const scroll = html("div", { class: isWhole ? "scroll long" : "scroll" }, html("table", {},
    html("thead", {}, html("tr", {}, ...named.map((column) => heading(id, column, order)))),
    body,
    together ? html("tfoot", {}, tableRow(named, together)) : ""));
  const more = button(isWhole ? `Show the first ${first}` : `Show all ${rows.length}`, () => {
    if (!tablesShownWhole.delete(id)) tablesShownWhole.add(id);
    showTable(id, table);
    byId(more.id).focus();
  }, { id: `more-${id}` });
  const saveAll = button("Save as CSV", () => {
    saveChosen(id, columns.map((column) => column.id), rows.map((row) => columns.map((column) => column.value(row))));
  }, { id: `save-${id}` });
  const scrolled = holder.firstElementChild?.scrollLeft ?? 0;
  holder.replaceChildren(scroll, html("p", { class: "actions" },
    rows.length > first ? more : "", saveAll,
    html("span", { class: "paper" }, `${body.rows.length} of ${rows.length} rows`)));
  scroll.scrollLeft = scrolled;
}

// Shows what `make` gives, anew when the choice, the table's order or one of `keys` changes.
function watchTable(id, make, keys = []) {
  if (byId(`${id}-table`)) watch([...CHOICE, `sort-${id}`, ...keys], () => showTable(id, make()));
}

// Largest first, and with each one's share if there are several.
function sourcesInWords(rows) {
  const total = totalKg(rows);
  return !total ? "" : sharesInWords([...grouped(rows, (row) => row.source)]
    .map(([source, own]) => [DATA.sources[source].name, (100 * totalKg(own)) / total]));
}
