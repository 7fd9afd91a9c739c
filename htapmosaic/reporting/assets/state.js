// All that the reader has chosen lives after the # of the page's address, so that reloading, Back
// and links keep it. Controls only call `change`, and the parts of the page draw what it says.

const CHOICE = ["substance", "sector", "year"];
let state = new URLSearchParams();
// The sheet holds one substance and year.
const chosen = { sheet: null, sector: ALL };
const watchers = [];
let addressTimer = 0;

const chosenLayer = () => chosen.sheet.layers.find((layer) => layer.sector === chosen.sector);
const chosenSector = () => DATA.sectors[chosen.sector]?.name ?? "all sectors";
const choiceInWords = () => `${chosen.sheet.substance}, ${chosenSector()}, ${chosen.sheet.year}`;
const rowsOf = (name, sheet = chosen.sheet) =>
  rowsIn(sheet, name).filter((row) => chosen.sector === ALL || row.sector === chosen.sector);

// `draw` runs at the start, and whenever one of these keys changes.
function watch(keys, draw) {
  watchers.push({ keys, draw, drawn: null });
}

function settleChoice() {
  const narrowed = (sheets, fits) => (sheets.some(fits) ? sheets.filter(fits) : sheets);
  let sheets = narrowed(DATA.sheets, (sheet) => String(sheet.year) === state.get("year"));
  sheets = narrowed(sheets, (sheet) => sheet.substance === state.get("substance"));
  chosen.sheet = narrowed(sheets, (sheet) => sheet.tables.scenario.kg.length)[0];
  const isWanted = ({ sector }) => DATA.sectors[sector]?.name === state.get("sector");
  chosen.sector = chosen.sheet.layers.find(isWanted)?.sector ?? ALL;
  state.set("substance", chosen.sheet.substance);
  state.set("year", chosen.sheet.year);
  if (chosen.sector === ALL) state.delete("sector");
}

// What was asked for and cannot be shown is said, or other figures would pass for it.
function showState() {
  const asked = new URLSearchParams(state);
  settleChoice();
  const lacking = CHOICE.filter((key) => asked.has(key) && asked.get(key) !== state.get(key));
  byId("unmet").textContent = lacking.length
    ? `There is no ${CHOICE.map((key) => asked.get(key)).filter(Boolean).join(", ")}. This is ${choiceInWords()}.` : "";
  for (const watcher of watchers) {
    const now = JSON.stringify(watcher.keys.map((key) => state.get(key)));
    if (now !== watcher.drawn) watcher.draw();
    watcher.drawn = now;
  }
}

function address(changes = {}) {
  const own = new URLSearchParams(state);
  for (const [key, value] of Object.entries(changes)) {
    if (value) own.set(key, value);
    else own.delete(key);
  }
  return `#${own.toString().replaceAll("%2C", ",")}`;
}

function writeAddress(method) {
  clearTimeout(addressTimer);
  addressTimer = 0;
  try {
    history[method](null, "", address());
  } catch {
    // A preview in a sandboxed frame has no address to change, and works without one.
  }
}

// An empty value takes its key out. A `passing` change, such as a drag, is no step for Back.
// Browsers limit how often an address may change, so such changes are written when they pause.
function change(changes, { passing = false } = {}) {
  if (addressTimer && !passing) writeAddress("replaceState");
  const before = address();
  state = new URLSearchParams(address(changes).slice(1));
  showState();
  clearTimeout(addressTimer);
  if (passing) addressTimer = setTimeout(() => writeAddress("replaceState"), 100);
  else writeAddress(address() === before ? "replaceState" : "pushState");
}

function readAddress() {
  clearTimeout(addressTimer);
  addressTimer = 0;
  const hash = location.hash.slice(1);
  state = new URLSearchParams(hash && !hash.includes("=") ? { section: hash } : hash);
  showState();
}

function scrollToSection() {
  [...document.querySelectorAll("section")].find(({ id }) => id === state.get("section"))?.scrollIntoView();
}

// Links within the page keep the choice, also when they are copied or opened in another tab.
function followAddress() {
  for (const link of document.querySelectorAll("a[href^='#']")) {
    const section = link.hash.slice(1);
    watch([...CHOICE, "map", "view", "at", "filter", "country"], () => { link.href = address({ section }); });
    link.onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      change({ section });
      scrollToSection();
    };
  }
  addEventListener("hashchange", () => {
    const section = state.get("section");
    readAddress();
    if (state.get("section") !== section) scrollToSection();
  });
  readAddress();
  if (performance.getEntriesByType("navigation")[0]?.type === "navigate") scrollToSection();
}
