// Seasonal cycles: one chart for each region, stacked by sector.

const MONTHS = "January February March April May June July August September October November December".split(" ");
const CHART = { left: 34, top: 20, width: 216, height: 84 };

// Lines for zero, the middle and `limit`, with the unit above them.
function massAxis({ left, top, width, height }, limit, per) {
  const unit = massUnit(limit);
  return [svg("text", { x: left, y: top - 5, class: "soft" }, `${unit.name} a ${per}`), ...[0, 0.5, 1].flatMap((part) => {
    const y = top + height * (1 - part), value = Number(((part * limit) / unit.size).toPrecision(3));
    return [
      svg("line", { x1: left, x2: left + width, y1: y, y2: y, stroke: FAINT_INK }),
      svg("text", { x: left - 5, y: y + 4, "text-anchor": "end", class: "soft" }, value),
    ];
  })];
}

function cycleChart(region, rows) {
  const { days } = chosen.sheet, { left, top, width, height } = CHART;
  const perDay = days.map((length, month) => sum(rows.map((row) => row.months_kg[month])) / length);
  const [lowest, highest] = [Math.min(...perDay), Math.max(...perDay)];
  const limit = roundUp(highest), pitch = width / 12;
  const yearKg = sum(rows.flatMap((row) => row.months_kg));
  const marks = massAxis(CHART, limit, "day");
  MONTHS.forEach((name, month) => {
    const x = left + month * pitch;
    let y = top + height;
    const bars = rows.map((row) => {
      const bar = (height * row.months_kg[month]) / days[month] / limit;
      y -= bar;
      return svg("rect", { x: x + 1, y, width: pitch - 2, height: bar, fill: DATA.sectors[row.sector].colour });
    });
    marks.push(
      svg("g", {}, svg("title", {}, `${name}: ${mass(perDay[month])} a day`), ...bars),
      svg("text", { x: x + pitch / 2, y: top + height + 13, "text-anchor": "middle", class: "soft" }, name[0]));
  });
  const peak = highest - lowest < 1e-3 * highest ? "constant" : `most in ${MONTHS[perDay.indexOf(highest)]}`;
  const about = { viewBox: "0 0 250 122", role: "img", "aria-label": `${region}: ${peak}` };
  return html("figure", {}, html("h3", {}, region),
    html("p", {}, `${mass(yearKg)} a year · ${peak}`), svg("svg", about, ...marks));
}

function drawSeasons() {
  const rows = rowsOf("seasons");
  const massOf = (group) => sum(group.flatMap((row) => row.months_kg));
  const regions = [...grouped(rows, (row) => row.region)].sort((a, b) => massOf(b[1]) - massOf(a[1]));
  byId("cycle-key").replaceChildren(
    ...DATA.sectors.filter((_, n) => rows.some((row) => row.sector === n)).map(keyEntry));
  byId("cycles").replaceChildren(...regions.map(([region, group]) => cycleChart(DATA.regions[region], group)));
}

function setUpSeasons() {
  watch(CHOICE, drawSeasons);
  byId("save-seasons").onclick = () => saveChosen("seasons", ["region", "sector", "month", "mass_kg"],
    rowsOf("seasons").flatMap((row) =>
      row.months_kg.map((kg, month) => [DATA.regions[row.region], DATA.sectors[row.sector].name, month + 1, kg])));
}
