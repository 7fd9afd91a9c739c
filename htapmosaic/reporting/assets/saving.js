// Files that the reader saves. They carry the page's warnings, since they travel without it.

// The first words of each banner, with its colours.
const pageMarks = () => [...document.querySelectorAll(".banner")].map((banner) => {
  const { color, backgroundColor } = getComputedStyle(banner);
  return { text: banner.querySelector("b").textContent, color, backgroundColor };
});

function save(blob, words, ending) {
  const standIn = document.querySelector("#stand-in b")?.textContent.split(" ")[0];
  const name = [standIn ?? [], ...words].flat().join("_").replace(/[^\p{L}\p{N}_.-]+/gu, "-");
  const href = URL.createObjectURL(blob);
  html("a", { href, download: `${name}.${ending}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// As in ledger.csv, text that a spreadsheet would take for a formula gets a ' in front.
function csvCell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(Number(value.toPrecision(9))) : "";
  const text = /^(\s*[=+\-@]|[\t\r'])/.test(value) ? `'${value}` : value;
  return text && `"${text.replaceAll('"', '""')}"`;
}

// The byte order mark tells Excel that this is UTF-8.
function saveCsv(words, header, rows) {
  const { scenario } = DATA;
  const note = [...pageMarks().map((mark) => mark.text), ...(scenario ? [`Scenario ${scenario}.`] : [])].join(" ");
  const lines = [header, ...rows].map((cells, n) => [...cells, ...(note ? [n ? note : "note"] : [])]);
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  save(new Blob(["\ufeff", text], { type: "text/csv" }), words, "csv");
}

// With the year, substance and sector in front, unless the table has such columns of its own.
function saveChosen(name, header, rows) {
  const { year, substance } = chosen.sheet;
  const choice = Object.entries({ year, substance, sector: chosenSector() }).filter(([key]) => !header.includes(key));
  const [keys, values] = [choice.map(([key]) => key), choice.map(([, value]) => value)];
  saveCsv([name, ...values], [...keys, ...header], rows.map((cells) => [...values, ...cells]));
}

function setUpSaving() {
  byId("save-totals").onclick = () => {
    const rows = DATA.sheets.flatMap((sheet) => {
      const lacking = distinct(rowsIn(sheet, "gaps").map((row) => DATA.places[row.place].code));
      const gaps = [...sheet.absent, ...lacking].join(" ");
      return [...grouped(rowsIn(sheet, "kept"), (row) => row.source)].map(([source, own]) =>
        [sheet.year, sheet.substance, DATA.sources[source].name, totalKg(own), gaps]);
    });
    saveCsv(["totals"], ["year", "substance", "source", "mass_kg", "gaps"], rows);
  };
  byId("save-sources").onclick = () => {
    const [header, ...rows] = [...byId("source-table").rows].map((row) => [...row.cells].map((cell) => cell.textContent));
    saveCsv(["sources"], header, rows);
  };
}
