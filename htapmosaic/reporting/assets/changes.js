// What changed: from the old mosaic, and by a scenario. Rows have old_kg, new_kg and their change, kg.

const largestFirst = (rows) => [...rows].sort((a, b) => Math.abs(b.kg) - Math.abs(a.kg));

function changeColumns(oldName, newName) {
  const inPercent = (value, row) => (row.old_kg ? signed(value, percent(value / 100)) : row.kg ? "new" : "–");
  return [
    massColumn("old_kg", oldName, (row) => row.old_kg),
    massColumn("new_kg", newName, (row) => row.new_kg),
    numberColumn("change_kg", "Change", (row) => row.kg, (kg) => signed(kg, mass(kg))),
    numberColumn("change_percent", "Per cent", (row) => (100 * row.kg) / row.old_kg, inPercent),
  ];
}

function swapTable(rows, columns) {
  const isCompared = Boolean(chosenLayer().difference);
  const moved = massColumn("moved_between_cells_kg", "Moved between cells", (row) => row.moved_kg);
  return {
    columns: [...placeColumns("Country"), ...columns, ...changeColumns("Old", "New"), ...(rows.some((row) => row.moved_kg) ? [moved] : [])],
    rows: isCompared ? largestFirst(rows) : [],
    first: 12,
    empty: isCompared ? "No country's total or source changed." : NOT_COMPARED,
  };
}

// The rows for all sectors together have a country's whole total, with the sectors that stayed.
const rankingTable = () => swapTable(rowsOf("changes").filter((row) => row.sector === chosen.sector), []);

function sectorChangeTable() {
  const sources = (row) => (row.old_source === row.new_source
    ? row.new_source : `${row.old_source || "none"} → ${row.new_source || "none"}`);
  const rows = rowsOf("changes").filter((row) => row.sector !== ALL);
  return swapTable(rows, [sectorColumn, wordColumn("source", "Source", sources)]);
}

function scenarioTable() {
  const key = (row) => `${row.place} ${row.sector}`, kept = grouped(rowsOf("kept"), key);
  const rows = [...grouped(rowsOf("scenario"), key)].map(([own, changes]) => {
    const kg = totalKg(changes), new_kg = totalKg(kept.get(own) ?? []);
    return { ...changes[0], scenario: changes.map((row) => row.scenario).join(", "), kg, new_kg, old_kg: new_kg - kg };
  });
  const changed = distinct(DATA.sheets.filter((sheet) => sheet.tables.scenario.kg.length).map((sheet) => sheet.substance));
  return {
    columns: [
      ...placeColumns("Country or region"), sectorColumn, ...changeColumns("Before", "After"),
      wordColumn("scenario", "Scenario", (row) => row.scenario),
    ],
    rows: largestFirst(rows),
    first: 12,
    empty: `It leaves ${choiceInWords()} as it was.${changed.length ? ` It changes ${listing(changed, 9)}.` : ""}`,
  };
}

function setUpChanges() {
  watchTable("ranking", rankingTable);
  watchTable("change", sectorChangeTable);
  watchTable("scenario", scenarioTable);
}
