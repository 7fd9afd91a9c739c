// The three kinds of map, with their colours and legends, and the layer that is shown.
//
// A legend has a title, and either `colours` with `ticks`, or `entries`.

const MAP_KINDS = {
  flux: {
    painter({ sheet }) {
      const { colours, decades } = DATA.scales.flux, colour = ramp(colours);
      return (flux) => colour(1 + (Math.log10(flux) - sheet.top) / decades);
    },
    legend({ sheet }) {
      const { colours, decades } = DATA.scales.flux;
      const ticks = Array.from({ length: decades + 1 }, (_, n) =>
        (n === 0 ? "≤" : n === decades ? "≥" : "") + powerOfTen(sheet.top - decades + n));
      return { title: `Annual mean flux of ${sheet.substance}, ${FLUX_UNIT}`, colours, ticks };
    },
  },
  source: {
    painter({ shares }) {
      const colours = DATA.sources.map((source) => rgb(source.colour));
      return (_, block) => colours[shares.winners[block]];
    },
    legend: () => ({ title: "The source that gives most of the mass, in order of priority", entries: DATA.sources }),
  },
  difference: {
    painter({ sheet }) {
      const { colours, decades } = DATA.scales.difference, colour = ramp(colours);
      const size = (flux) => clamp(1 + (Math.log10(Math.abs(flux)) - sheet.difference_top) / decades, 0, 1);
      return (flux) => colour(0.5 + (Math.sign(flux) * size(flux)) / 2);
    },
    legend({ sheet }) {
      const { colours, decades } = DATA.scales.difference;
      const [top, middle, low] = [0, decades / 2, decades].map((n) => powerOfTen(sheet.difference_top - n));
      const ticks = [MINUS + top, MINUS + middle, `±${low}`, `+${middle}`, `+${top}`];
      return { title: `New minus old, annual mean flux of ${sheet.substance}, ${FLUX_UNIT}`, colours, ticks };
    },
  },
};
const GAP_KEY = "Hatched: no source, so a blank is a gap and not a zero";

// The sectors that have no file at all, among those chosen.
const absentSectors = () => (chosen.sector === ALL
  ? chosen.sheet.absent : [chosenSector()].filter((name) => !chosen.sheet.files.includes(name)));

// For each chosen sector that has gaps: its rows, and for each cell 1 if a part has no source, or 2 if most.
async function unpackGaps() {
  const rows = grouped(rowsOf("gaps"), (row) => row.sector), used = chosen.sheet.gap_maps.filter((own) => rows.has(own.sector));
  const maps = new Map(distinct(used.map((own) => own.map)).map((number) => [number, unpack(DATA.gap_maps[number])]));
  return Promise.all(used.map(async ({ sector, map }) => ({ sector, rows: rows.get(sector), cells: await maps.get(map) })));
}

async function unpackLayer(kind) {
  const { sheet } = chosen, stored = chosenLayer(), isDifference = kind === "difference";
  const layer = { kind, sheet, peaks: stored.peaks, edges: blockEdges(sheet.block), absent: absentSectors() };
  layer.hasNoFile = chosen.sector !== ALL && layer.absent.length > 0;
  layer.gaps = await unpackGaps();
  layer.flux = await unpackFlux((isDifference && stored.difference) || stored.flux);
  layer.shares = isDifference ? null : await unpackShares(stored.shares, layer.flux);
  layer.isUncompared = isDifference && !stored.difference;
  if (layer.isUncompared) layer.flux.bytes.fill(0);
  layer.legend = layer.flux.bytes.some(Boolean) ? MAP_KINDS[kind].legend(layer) : { title: whyBlank(layer) };
  return layer;
}

function whyBlank({ kind, isUncompared, hasNoFile, gaps }) {
  if (kind === "difference") return isUncompared ? NOT_COMPARED : "No cell changed.";
  if (hasNoFile) return "No source gives this sector.";
  return gaps.length ? "Nothing is emitted where there is a source." : "Nothing is emitted.";
}
