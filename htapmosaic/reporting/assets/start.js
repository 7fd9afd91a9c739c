// The selectors, and the start of the page.

function showChoice() {
  const { substance, year, layers } = chosen.sheet, pair = (name) => [name, name];
  const sectors = layers.filter(({ sector }) => sector !== ALL).map(({ sector }) => pair(DATA.sectors[sector].name));
  offer(byId("year"), YEARS.map(pair), year);
  offer(byId("substance"), DATA.sheets.filter((sheet) => sheet.year === year).map((sheet) => pair(sheet.substance)), substance);
  offer(byId("sector"), [["", "All sectors"], ...sectors], state.get("sector") ?? "");
  byId("meaning").textContent = DATA.sectors[chosen.sector]?.meaning ?? "";
  for (const node of document.querySelectorAll(".chosen")) node.textContent = choiceInWords();
  for (const node of document.querySelectorAll("[data-year]")) node.hidden = Number(node.dataset.year) !== year;
  for (const card of document.querySelectorAll(".card")) card.classList.toggle("current", card.dataset.substance === substance);
}

function setUpChoice() {
  for (const key of CHOICE) byId(key).onchange = () => change({ [key]: byId(key).value });
  for (const card of document.querySelectorAll(".card")) card.onclick = () => change({ substance: card.dataset.substance });
  watch(CHOICE, showChoice);
}

function setUpPrinting() {
  let opened = [];
  addEventListener("beforeprint", () => {
    opened = document.querySelectorAll("details:not([open]):not(#peaks)");
    for (const details of opened) details.open = true;
  });
  addEventListener("afterprint", () => opened.forEach((details) => { details.open = false; }));
}

for (const node of document.querySelectorAll(".scripted")) node.hidden = false;
for (const setUp of [
  setUpChoice, setUpMap, setUpChanges, setUpSeries, setUpFlow, setUpCategories, setUpSeasons,
  setUpFilter, setUpCountries, setUpSaving, setUpPrinting, followAddress,
]) setUp();
