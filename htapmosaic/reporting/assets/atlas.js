// What lies under the maps: coasts and borders, and the place that a position is in.

const EDGES = { coast: 1, border: 2, province: 3 };
const atlas = { rings: null, lines: null, owners: null, shared: null };

// Each line is a stretch of the lists of vertices. A vertex has the kind of the edge that leads to it.
async function unpackLines(stored) {
  if (!stored) return null;
  const degrees = async (text, origin) => Float64Array.from(await unpackSteps(text)).map((n) => origin + n * stored.step);
  const [lon, lat] = [await degrees(stored.across, WEST), await degrees(stored.up, SOUTH)];
  const countries = stored.countries && await unpack(stored.countries, Uint16Array);
  let end = 0;
  const stretches = Array.from(await unpack(stored.sizes, Uint32Array), (size, number) => {
    const line = { start: end, end: (end += size), place: stored.places?.[countries[number]] };
    let [west, south, east, north] = [Infinity, Infinity, -Infinity, -Infinity];
    for (let n = line.start; n < line.end; n++) {
      west = Math.min(west, lon[n]);
      east = Math.max(east, lon[n]);
      south = Math.min(south, lat[n]);
      north = Math.max(north, lat[n]);
    }
    return { ...line, west, south, east, north };
  });
  return { lon, lat, kinds: await unpack(stored.kinds), stretches };
}

async function unpackAtlas() {
  const { rings, lines, owners, shared } = DATA.atlas;
  atlas.rings = await unpackLines(rings);
  atlas.lines = await unpackLines(lines);
  atlas.owners = await unpack(owners, Uint16Array);
  const [places, percents] = [await unpack(shared.places, Uint16Array), await unpack(shared.percents)];
  const entries = Array.from(await unpackSteps(shared.cells), (cell, n) => ({ cell, place: places[n], share: percents[n] }));
  atlas.shared = grouped(entries, (entry) => entry.cell);
}

// A ray to the east crosses the rings of the country that holds the point an odd number of times.
function holderOf(point) {
  const { lon, lat, stretches } = atlas.rings, holders = new Set();
  for (const { start, end, place, south, east, north } of stretches) {
    if (point.lat < south || point.lat > north || point.lon > east) continue;
    for (let n = start + 1; n < end; n++) {
      if (lat[n] > point.lat === lat[n - 1] > point.lat) continue;
      const crossing = lon[n] + ((point.lat - lat[n]) * (lon[n - 1] - lon[n])) / (lat[n - 1] - lat[n]);
      if (crossing > point.lon && !holders.delete(place)) holders.add(place);
    }
  }
  return [...holders][0];
}

// The places that a point may be in, and their `name`. Where polygons cannot tell, these are all
// that share its cell.
function placesAt(point) {
  const cell = cellAt(CELLS, point), holder = atlas.rings ? holderOf(point) : undefined;
  let parts = atlas.shared.get(cell) ?? [{ place: atlas.owners[cell], share: 100 }];
  if (holder !== undefined) parts = parts.filter(({ place }) => countryOf(place) === countryOf(holder));
  if (!parts.length) parts = [{ place: holder, share: 100 }];
  parts = [...parts].sort((a, b) => b.share - a.share);
  const places = parts.map(({ place }) => place);
  const isWater = atlas.rings && holder === undefined && DATA.places[places[0]].code !== "SEA";
  const names = parts.map(({ place, share }) => placeName(place) + (places[1] === undefined ? "" : ` (${wholePercent(share)} of the cell)`));
  return { places, name: (isWater ? "Off " : "") + names.join(" or ") };
}

// A path in pixels for each kind of edge, without what is out of view or finer than a pixel.
function tracePaths({ lon, lat, kinds, stretches }, box, width, height, paths) {
  const [xScale, yScale] = [width / (box.east - box.west), height / (box.north - box.south)];
  for (const { start, end, west, south, east, north } of stretches) {
    if (east < box.west || west > box.east || north < box.south || south > box.north) continue;
    if ((east - west) * xScale + (north - south) * yScale < 1.5 && lon[start] === lon[end - 1]) continue;
    let lastX = (lon[start] - box.west) * xScale, lastY = (box.north - lat[start]) * yScale, drawing = 0;
    for (let n = start + 1; n < end; n++) {
      const x = (lon[n] - box.west) * xScale, y = (box.north - lat[n]) * yScale, kind = kinds[n];
      if (n + 1 < end && kinds[n + 1] === kind && Math.abs(x - lastX) + Math.abs(y - lastY) < 1.2) continue;
      const isBeyond = Math.max(x, lastX) < 0 || Math.min(x, lastX) > width || Math.max(y, lastY) < 0 || Math.min(y, lastY) > height;
      if (kind && !isBeyond) {
        if (drawing !== kind) paths[kind].moveTo(lastX, lastY);
        paths[kind].lineTo(x, y);
      }
      drawing = isBeyond ? 0 : kind;
      lastX = x;
      lastY = y;
    }
  }
}
