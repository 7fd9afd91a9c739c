// The flow of mass from the sources to its fates, and from the kept mass to the sectors.

const FATE_COLOURS = { kept: "#14283a", superseded: "#7d8b97", excluded: "#b9a58b", outside: "#c5ccd3" };
const BAR = 12, SLOT = 32, GAP = 8, FLOW_HEIGHT = 260;

// Each node gets room for its label, however thin it is.
function stack(nodes, x, pixelsPerKg) {
  let y = 0;
  for (const node of nodes) {
    const height = node.kg * pixelsPerKg, slot = Math.max(height, SLOT);
    const top = y + (slot - height) / 2;
    Object.assign(node, { x, top, height, entering: top, leaving: top });
    y += slot + GAP;
  }
  return y - GAP;
}

function ribbon(from, to, kg, pixelsPerKg, colour) {
  const thickness = kg * pixelsPerKg, drawn = Math.max(thickness, 0.75);
  const [x0, x1, y0, y1] = [from.x + BAR, to.x, from.leaving, to.entering], mid = (x0 + x1) / 2;
  from.leaving += thickness;
  to.entering += thickness;
  const d = `M${x0} ${y0}C${mid} ${y0} ${mid} ${y1} ${x1} ${y1}v${drawn}` +
    `C${mid} ${y1 + drawn} ${mid} ${y0 + drawn} ${x0} ${y0 + drawn}z`;
  return svg("path", { d, fill: colour }, svg("title", {}, `${from.name} → ${to.name}: ${mass(kg)}`));
}

function nodeMarks(node, side, letters) {
  const x = side === "end" ? node.x - 6 : node.x + BAR + 6, y = node.top + node.height / 2;
  const name = node.name.length > letters ? `${node.name.slice(0, letters - 1)}…` : node.name;
  return svg("g", {}, svg("title", {}, node.name),
    svg("rect", { x: node.x, y: node.top, width: BAR, height: Math.max(node.height, 1), fill: node.colour }),
    svg("text", { x, y: y - 2, "text-anchor": side, "font-weight": 600 }, name),
    svg("text", { x, y: y + 12, "text-anchor": side, class: "soft" }, node.words ?? mass(node.kg)));
}

function flowNodes(rows) {
  // What a factor adds is booked as negative, so that a source's rows sum to what was read.
  const moved = rows.filter((row) => row.kg > 0);
  const nodes = (about, belongs) => about
    .map((item, n) => ({ ...item, rows: moved.filter((row) => belongs(row, n, item)) }))
    .map((node) => ({ ...node, kg: totalKg(node.rows) }));
  const sources = nodes(DATA.sources, (row, n) => row.source === n);
  sources.forEach((node, n) => {
    const added = -totalKg(rows.filter((row) => row.source === n && row.kg < 0));
    node.words = `${mass(node.kg - added)} read` + (added ? ` + ${mass(added)} by a factor` : "");
  });
  const fates = Object.entries(FATE_COLOURS).map(([name, colour]) => ({ name, colour }));
  return [
    sources,
    nodes(fates, (row, _, fate) => row.fate === fate.name),
    nodes(DATA.sectors, (row, n) => row.fate === "kept" && row.sector === n),
  ].map((column) => column.filter((node) => node.kg > 0));
}

function drawSankey() {
  const picture = byId("sankey"), width = picture.parentNode.clientWidth;
  const [sources, fates, allSectors] = flowNodes(rowsOf("flow"));
  const isWide = width > 760, sectors = isWide && chosen.sector === ALL ? allSectors : [];
  const pixelsPerKg = FLOW_HEIGHT / totalKg(sources);
  const longest = Math.max(...sources.map((node) => node.words.length), 18);
  const sectorRoom = 24 + 9 * Math.min(Math.max(...sectors.map((node) => node.name.length), 8), 26);
  const left = isWide ? 6.5 * longest : 0, right = width - (sectors.length ? sectorRoom : 100);
  const height = Math.max(SLOT,
    stack(sources, left, pixelsPerKg),
    stack(fates, sectors.length ? (left + right) / 2 : right, pixelsPerKg),
    stack(sectors, right, pixelsPerKg));
  const ribbons = sources.flatMap((source) => fates.flatMap((fate) => {
    const kg = totalKg(source.rows.filter((row) => row.fate === fate.name));
    return kg ? [ribbon(source, fate, kg, pixelsPerKg, source.colour)] : [];
  }));
  ribbons.push(...sectors.map((sector) => ribbon(fates[0], sector, sector.kg, pixelsPerKg, sector.colour)));
  picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
  picture.replaceChildren(...ribbons,
    ...sources.map((node) => nodeMarks(node, isWide ? "end" : "start", 15)),
    ...[...fates, ...sectors].map((node) => nodeMarks(node, "start", 26)));
}

function reasonTable() {
  const order = Object.keys(FATE_COLOURS);
  const rows = [...grouped(rowsOf("flow"), (row) => `${row.source} ${row.fate} ${row.reason}`).values()]
    .map((group) => ({ ...group[0], kg: totalKg(group) }))
    .sort((a, b) => a.source - b.source || order.indexOf(a.fate) - order.indexOf(b.fate) || b.kg - a.kg);
  const columns = [
    sourceColumn,
    wordColumn("fate", "Fate", (row) => row.fate),
    wordColumn("reason", "Reason", (row) => row.reason),
    massColumn("mass_kg", "Mass", (row) => row.kg),
  ];
  return { columns, rows, empty: "Nothing was read." };
}

function setUpFlow() {
  watch(CHOICE, drawSankey);
  watchTable("reason", reasonTable);
  addEventListener("resize", drawSankey);
}
