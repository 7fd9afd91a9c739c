// Moving about in the map, by mouse, wheel, fingers and keys.

const TAP_PIXELS = 6;
const ARROWS = new Map([["ArrowLeft", [-1, 0]], ["ArrowRight", [1, 0]], ["ArrowUp", [0, -1]], ["ArrowDown", [0, 1]]]);
const ZOOM_KEYS = new Map([["+", 2], ["=", 2], ["-", 0.5]]);

function pixelOfEvent({ clientX, clientY }) {
  const { left, top } = byId("map").getBoundingClientRect();
  return { x: clientX - left - AXIS_ROOM.left, y: clientY - top };
}
const middlePixel = () => ({ x: mapFrame().width / 2, y: mapFrame().height / 2 });
const zoomBy = (factor) => moveView(middlePixel(), middlePixel(), factor);
const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const middleOf = (pixels) => ({
  x: sum(pixels.map(({ x }) => x)) / pixels.length,
  y: sum(pixels.map(({ y }) => y)) / pixels.length,
});

// Marks a pixel's point, or takes the marker away if it is there already.
function toggleMarker(pixel) {
  const point = pointAt(pixel), marked = markedPoint();
  const isTakenAway = !isOnGrid(point) || (marked && distance(pixelOf(marked), pixel) < 2 * TAP_PIXELS);
  change({ at: isTakenAway ? "" : [point.lon, point.lat].map((value) => Number(value.toFixed(4))).join() }, { passing: true });
}

// `hover` gets the point under the mouse, or null.
function followPointers(canvas, hover) {
  const held = new Map();
  let tap = null;
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, pixelOfEvent(event));
    tap = held.size === 1 ? pixelOfEvent(event) : null;
  };
  canvas.onpointermove = (event) => {
    const pixel = pixelOfEvent(event);
    if (!held.has(event.pointerId)) return hover(pointAt(pixel));
    if (tap && distance(tap, pixel) < TAP_PIXELS) return;
    tap = null;
    const before = [...held.values()], after = [...held.set(event.pointerId, pixel).values()];
    const spread = (pixels) => Math.max(distance(pixels[0], pixels.at(-1)), 1);
    moveView(middleOf(before), middleOf(after), spread(after) / spread(before));
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (held.delete(event.pointerId) && tap && event.type === "pointerup") toggleMarker(tap);
    tap = null;
  };
  canvas.onpointerleave = () => hover(null);
  canvas.ondblclick = (event) => moveView(pixelOfEvent(event), pixelOfEvent(event), 2);
  // Once the whole grid is in view, the wheel scrolls the page on.
  canvas.addEventListener("wheel", (event) => {
    const pixel = pixelOfEvent(event), turn = clamp(event.deltaY * (event.deltaMode ? 40 : 1), -240, 240);
    if (moveView(pixel, pixel, 2 ** (-turn / 240)) || turn < 0 || state.has("view")) event.preventDefault();
  }, { passive: false });
}

function followKeys(canvas) {
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const middle = middlePixel(), [right, down] = ARROWS.get(event.key) ?? [];
    if (ARROWS.has(event.key)) moveView({ x: middle.x * (1 + right / 5), y: middle.y * (1 + down / 5) }, middle);
    else if (ZOOM_KEYS.has(event.key)) zoomBy(ZOOM_KEYS.get(event.key));
    else if (event.key === "Enter") toggleMarker(middle);
    else if (event.key === "Escape") change({ at: "" }, { passing: true });
    else return;
    event.preventDefault();
  };
}
