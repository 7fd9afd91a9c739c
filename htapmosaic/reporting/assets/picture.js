// The map as a PNG file that can stand alone: with the page's warnings, a title and the legend.

const PICTURE = { width: 1100, margin: 20, density: 2, line: 22, ramp: 440 };

// Each of these paints from `top` down, and gives the height at which it ends.
function paintText(pen, top, text, font, fillStyle) {
  Object.assign(pen, { font: `${font} ${MAP_FONT}`, fillStyle, textAlign: "left", textBaseline: "middle" });
  pen.fillText(text, 0, top + PICTURE.line / 2, PICTURE.width);
  return top + PICTURE.line;
}

function paintMark(pen, top, { text, color, backgroundColor }) {
  Object.assign(pen, { fillStyle: backgroundColor }).fillRect(-8, top, PICTURE.width + 8, PICTURE.line + 6);
  return paintText(pen, top + 3, text, "bold 15px", color) + 11;
}

function paintRamp(pen, top, { colours, ticks }) {
  const gradient = pen.createLinearGradient(0, 0, PICTURE.ramp, 0);
  colours.forEach((colour, n) => gradient.addColorStop(n / (colours.length - 1), colour));
  Object.assign(pen, { fillStyle: gradient }).fillRect(0, top, PICTURE.ramp, 12);
  Object.assign(pen, { fillStyle: INK, textAlign: "center" });
  ticks.forEach((tick, n) => pen.fillText(tick, (n * PICTURE.ramp) / (ticks.length - 1), top + 25));
  return top + 40;
}

function paintEntries(pen, top, { entries }) {
  let x = 0, y = top;
  for (const { name, colour } of entries) {
    const width = pen.measureText(name).width + 36;
    if (x && x + width > PICTURE.width) [x, y] = [0, y + PICTURE.line];
    Object.assign(pen, { fillStyle: colour }).fillRect(x, y + 5, 12, 12);
    Object.assign(pen, { fillStyle: INK }).fillText(name, x + 17, y + PICTURE.line / 2);
    x += width;
  }
  return y + PICTURE.line;
}

function paintPicture(pen, layer, paintFrame) {
  const { legend } = layer, shown = mapFrame();
  const frame = { width: PICTURE.width, height: Math.round((PICTURE.width * shown.height) / shown.width) };
  let top = pageMarks().reduce((y, mark) => paintMark(pen, y, mark), PICTURE.margin);
  top = paintText(pen, top, choiceInWords(), "bold 20px", INK);
  top = paintText(pen, top + 2, document.querySelector("h1").textContent, "14px", SOFT_INK) + 6;
  pen.save();
  pen.translate(0, top);
  paintFrame(frame);
  pen.restore();
  top = paintText(pen, top + frame.height + AXIS_ROOM.bottom + 8, legend.title, "14px", INK);
  if (legend.colours) top = paintRamp(pen, top + 2, legend);
  if (legend.entries) top = paintEntries(pen, top, legend);
  const notes = [layer.gaps.length ? GAP_KEY : "", ...["gaps", "coarsening", "made-with"].map((id) => byId(id).textContent)];
  return notes.filter(Boolean).reduce((y, note) => paintText(pen, y, note, "12px", SOFT_INK), top) + PICTURE.margin / 2;
}

function savePicture(layer) {
  const { width, margin, density } = PICTURE, canvas = html("canvas"), pen = canvas.getContext("2d");
  // A first pass without the map finds the height.
  canvas.height = density * paintPicture(pen, layer, () => {});
  canvas.width = density * (width + AXIS_ROOM.left + 2 * margin);
  Object.assign(pen, { fillStyle: "#fff" }).fillRect(0, 0, canvas.width, canvas.height);
  pen.setTransform(density, 0, 0, density, density * (margin + AXIS_ROOM.left), 0);
  paintPicture(pen, layer, (frame) => paintLayer(pen, layer, frame, density));
  const words = [layer.kind, chosen.sheet.year, chosen.sheet.substance, chosenSector()];
  canvas.toBlob((blob) => save(blob, words, "png"));
}
