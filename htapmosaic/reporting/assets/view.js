// The part of the world that the map shows, and where it lies on the canvas.
//
// The state's `view` is the name of a region, or the longitude and latitude of the middle and the
// height in degrees. Pixels count from the frame's upper left corner.

const AXIS_ROOM = { left: 52, bottom: 22 };
const FEWEST_CELLS = 2;
const squeezeAt = (lat) => Math.max(Math.cos(radians(lat)), 0.4);

function numbersIn(key, count) {
  const numbers = (state.get(key) ?? "").split(",").map((text) => (text ? Number(text) : NaN));
  return numbers.length === count && numbers.every(Number.isFinite) ? numbers : null;
}

function markedPoint() {
  const [lon, lat] = numbersIn("at", 2) ?? [];
  return [0, 360, -360].map((turn) => ({ lon: lon + turn, lat })).find(isOnGrid);
}

function mapFrame() {
  const width = Math.max(byId("map").clientWidth - AXIS_ROOM.left, 100);
  const natural = (NORTH - SOUTH) / ((EAST - WEST) * squeezeAt((SOUTH + NORTH) / 2));
  return { width, height: Math.round(width * clamp(natural, width < 600 ? 0.85 : 0.3, width < 600 ? 1.1 : 0.6)) };
}

function viewOfBounds([west, south, east, north], { width, height }) {
  const lat = (south + north) / 2;
  return [(west + east) / 2, lat, Math.max(north - south, ((east - west) * squeezeAt(lat) * height) / width)];
}

function spanLimits(frame) {
  const widest = viewOfBounds(DATA.grid.bounds, frame)[2];
  return [Math.min(FEWEST_CELLS * (CELLS.lat[1] - SOUTH), widest / 4), widest];
}

// The view's box has the shape of the frame, and stays on the grid where it can.
function viewBox(frame) {
  const named = DATA.views.find(({ name }) => name === state.get("view")) ?? DATA.views[0];
  const [lon, lat, wanted] = numbersIn("view", 3) ?? viewOfBounds(named.bounds, frame);
  const around = (middle, size, low, high) => {
    const centre = size >= high - low ? (low + high) / 2 : clamp(middle, low + size / 2, high - size / 2);
    return [centre - size / 2, centre + size / 2];
  };
  const span = clamp(wanted, ...spanLimits(frame)), [south, north] = around(lat, span, SOUTH, NORTH);
  const [west, east] = around(lon, (span * frame.width) / frame.height / squeezeAt((south + north) / 2), WEST, EAST);
  return { west, south, east, north };
}

function pointAt({ x, y }, frame = mapFrame()) {
  const { west, south, east, north } = viewBox(frame);
  return { lon: west + (x / frame.width) * (east - west), lat: north - (y / frame.height) * (north - south) };
}

function pixelOf({ lon, lat }, frame = mapFrame()) {
  const { west, south, east, north } = viewBox(frame);
  return { x: (frame.width * (lon - west)) / (east - west), y: (frame.height * (north - lat)) / (north - south) };
}

// Moves what is at the pixel `from` to `to`, and zooms in by a factor. False if nothing can move.
function moveView(from, to, zoom = 1) {
  const frame = mapFrame(), box = viewBox(frame), held = pointAt(from, frame), limits = spanLimits(frame);
  const span = clamp((box.north - box.south) / zoom, ...limits), perPixel = span / frame.height;
  const lat = held.lat + (to.y - frame.height / 2) * perPixel;
  const lon = held.lon - ((to.x - frame.width / 2) * perPixel) / squeezeAt(lat);
  const decimals = clamp(Math.ceil(2 - Math.log10(perPixel)), 0, 12);
  const view = span > 0.9999 * limits[1] ? "" : [lon, lat, span].map((value) => Number(value.toFixed(decimals))).join();
  if (view === (state.get("view") ?? "")) return false;
  change({ view }, { passing: true });
  return true;
}
