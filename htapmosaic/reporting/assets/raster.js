// Averages a map's blocks over the pixels of a view.

const [WEST, SOUTH, EAST, NORTH] = DATA.grid.bounds;
const radians = (degrees) => (degrees * Math.PI) / 180;

// The edges of the grid's cells, joined `block` at a time. The last may be narrower.
function blockEdges(block) {
  const [rows, columns] = DATA.grid.shape;
  const edges = (first, last, count) =>
    Array.from({ length: Math.ceil(count / block) + 1 }, (_, n) =>
      first + ((last - first) * Math.min(n * block, count)) / count);
  return { lon: edges(WEST, EAST, columns), lat: edges(SOUTH, NORTH, rows) };
}
const CELLS = blockEdges(1);
const isOnGrid = ({ lon, lat }) => lon >= WEST && lon <= EAST && lat >= SOUTH && lat <= NORTH;

function indexAt(edges, position) {
  return clamp(Math.floor((position - edges[0]) / (edges[1] - edges[0])), 0, edges.length - 2);
}
const cellAt = (edges, { lon, lat }) =>
  indexAt(edges.lat, lat) * (edges.lon.length - 1) + indexAt(edges.lon, lon);

// For each pixel along one axis: its first cell, and the part of it that each cell covers.
// Every cell counts in some pixel, so no point source can fall between two.
function overlaps(edges, from, to, pixels, measure) {
  return Array.from({ length: pixels }, (_, pixel) => {
    const low = Math.max(from + ((to - from) * pixel) / pixels, edges[0]);
    const high = Math.min(from + ((to - from) * (pixel + 1)) / pixels, edges.at(-1));
    const first = indexAt(edges, low);
    const weights = [];
    for (let n = first; high > low && n < edges.length - 1 && edges[n] < high - 1e-9; n++) {
      const covered = measure(Math.min(high, edges[n + 1])) - measure(Math.max(low, edges[n]));
      weights.push(covered < 1e-12 ? 0 : covered / (measure(high) - measure(low)));
    }
    return { first, weights };
  });
}

// `paint(mean flux, the cell that adds most)` gives a pixel's [red, green, blue].
function rasterise(flux, edges, box, width, height, paint) {
  const across = overlaps(edges.lon, box.west, box.east, width, (lon) => lon);
  const up = overlaps(edges.lat, box.south, box.north, height, (lat) => Math.sin(radians(lat)));
  const columns = edges.lon.length - 1;
  const image = new ImageData(width, height);
  for (let y = 0; y < height; y++) {
    const row = up[height - 1 - y];
    for (let x = 0; x < width; x++) {
      const column = across[x];
      let mean = 0, most = 0, largest = 0;
      for (let i = 0; i < row.weights.length; i++) {
        for (let j = 0; j < column.weights.length; j++) {
          const cell = (row.first + i) * columns + column.first + j;
          const part = flux.values[flux.bytes[cell]] * row.weights[i] * column.weights[j];
          mean += part;
          if (part > most) { most = part; largest = cell; }
        }
      }
      if (mean === 0) continue;
      const colour = paint(mean, largest), at = 4 * (y * width + x);
      for (let channel = 0; channel < 3; channel++) image.data[at + channel] = colour[channel];
      image.data[at + 3] = 255;
    }
  }
  return image;
}

const rgb = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

// A function from 0..1 to a colour.
function ramp(colours) {
  const stops = colours.map(rgb);
  const table = Array.from({ length: 257 }, (_, n) => {
    const position = (n / 256) * (stops.length - 1);
    const low = Math.min(Math.floor(position), stops.length - 2);
    return stops[low].map((value, c) => value + (stops[low + 1][c] - value) * (position - low));
  });
  return (fraction) => table[Math.round(256 * clamp(fraction, 0, 1))];
}
