// Paints a layer with its outlines, axes and marks, on the page's canvas or in a saved picture.

const MAP_FONT = "system-ui, sans-serif";
const HATCH_PITCH = 7;
const [DARK_LINE, LIGHT_LINE] = [rgb("#2b3945"), rgb("#ffffff")];

function canvasOf(image) {
  const canvas = html("canvas", { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// For each pixel, the colour of a line that shows on it: light on dark, and dark on light.
function inkFor({ data, width, height }) {
  const ink = new ImageData(width, height);
  for (let at = 0; at < data.length; at += 4) {
    const isDark = data[at + 3] && 0.3 * data[at] + 0.59 * data[at + 1] + 0.11 * data[at + 2] < 125;
    const colour = isDark ? LIGHT_LINE : DARK_LINE;
    for (let channel = 0; channel < 3; channel++) ink.data[at + channel] = colour[channel];
    ink.data[at + 3] = 255;
  }
  return ink;
}

function hatchPath(layer, box, { width, height }) {
  const path = new Path2D(), maps = distinct(layer.gaps.map((gap) => gap.cells));
  const [xStep, yStep] = [(box.east - box.west) / width, (box.north - box.south) / height];
  for (let diagonal = 0; maps.length && diagonal < width + height; diagonal += HATCH_PITCH) {
    let wasGap = false;
    for (let x = Math.max(diagonal - height, 0); x <= Math.min(diagonal, width); x++) {
      const point = { lon: box.west + x * xStep, lat: box.north - (diagonal - x) * yStep };
      const isGap = isOnGrid(point) && x < Math.min(diagonal, width) && maps.some((cells) => cells[cellAt(CELLS, point)] > 1);
      if (isGap !== wasGap) path[isGap ? "moveTo" : "lineTo"](x, diagonal - x);
      wasGap = isGap;
    }
  }
  return path;
}

// Hairlines, so that a power plant on the coast is not painted over.
function outlineCanvas(layer, box, frame, ink, density) {
  const canvas = html("canvas", { width: frame.width * density, height: frame.height * density });
  const pen = canvas.getContext("2d"), paths = Array.from({ length: 4 }, () => new Path2D());
  for (const lines of [atlas.rings, atlas.lines].filter(Boolean)) tracePaths(lines, box, frame.width, frame.height, paths);
  const weight = clamp(0.2 + Math.sqrt(frame.width / (box.east - box.west)) / 6, 0.5, 1.2);
  pen.scale(density, density);
  pen.lineJoin = "round";
  const strokes = [[paths[EDGES.coast], 0.8 * weight], [paths[EDGES.border], weight], [paths[EDGES.province], weight / 2]];
  for (const [path, lineWidth] of [...strokes, [hatchPath(layer, box, frame), 0.45]]) {
    Object.assign(pen, { lineWidth }).stroke(path);
  }
  Object.assign(pen, { globalCompositeOperation: "source-in", imageSmoothingEnabled: false });
  pen.drawImage(canvasOf(ink), 0, 0);
  return canvas;
}

function axisTicks(low, high, most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const steps = decade >= 10 ? [10, 20, 30, 60, 90, 180] : [1, 2, 5, 10].map((factor) => factor * decade);
  const step = steps.find((own) => own >= (high - low) / most) ?? 180, first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, n) => (first + n) * step);
}

function paintAxes(pen, box, frame) {
  const { width, height } = frame;
  Object.assign(pen, { font: `11px ${MAP_FONT}`, fillStyle: SOFT_INK, strokeStyle: "#a9b5bf", lineWidth: 1 });
  pen.strokeRect(0.5, 0.5, width - 1, height - 1);
  Object.assign(pen, { textAlign: "center", textBaseline: "top" });
  for (const lon of axisTicks(box.west, box.east, Math.max(width / 90, 4)).filter((own) => own >= WEST && own <= EAST)) {
    const { x } = pixelOf({ lon, lat: 0 }, frame), label = angle(lon, "EW", 6);
    pen.fillRect(clamp(x - 0.5, 0, width - 1), height, 1, 4);
    pen.fillText(label, Math.min(x, width - pen.measureText(label).width / 2), height + 7);
  }
  Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
  for (const lat of axisTicks(box.south, box.north, Math.max(height / 60, 5)).filter((own) => own >= SOUTH && own <= NORTH)) {
    const { y } = pixelOf({ lon: 0, lat }, frame);
    pen.fillRect(-4, clamp(y - 0.5, 0, height - 1), 4, 1);
    pen.fillText(angle(lat, "NS", 6), -6, Math.max(y, 6), AXIS_ROOM.left - 6);
  }
}

function paintRing(pen, { x, y }, colour, label) {
  for (const [strokeStyle, lineWidth] of [["#fff", 4.5], [colour, 2]]) {
    Object.assign(pen, { strokeStyle, lineWidth }).beginPath();
    pen.arc(x, y, 7, 0, 2 * Math.PI);
    pen.stroke();
  }
  Object.assign(pen, { font: `bold 12px ${MAP_FONT}`, fillStyle: colour, strokeStyle: "#fff", lineWidth: 3, textAlign: "left" });
  pen.strokeText(label, x + 9, y - 5);
  pen.fillText(label, x + 9, y - 5);
}

// The pen's origin is the frame's corner, with `density` pixels of the canvas to one of the frame.
function paintLayer(pen, layer, frame, density) {
  const box = viewBox(frame), { width, height } = frame, marked = markedPoint();
  const image = rasterise(layer.flux, layer.edges, box, width, height, MAP_KINDS[layer.kind].painter(layer));
  const [near, far] = [pixelOf({ lon: WEST, lat: NORTH }, frame), pixelOf({ lon: EAST, lat: SOUTH }, frame)];
  const [left, top] = [Math.max(near.x, 0), Math.max(near.y, 0)];
  pen.save();
  pen.beginPath();
  pen.rect(left, top, Math.min(far.x, width) - left, Math.min(far.y, height) - top);
  Object.assign(pen, { fillStyle: DATA.background, imageSmoothingEnabled: false }).fill();
  pen.clip();
  pen.drawImage(canvasOf(image), 0, 0);
  pen.drawImage(outlineCanvas(layer, box, frame, inkFor(image), density), 0, 0, width, height);
  if (byId("peaks").open) layer.peaks.forEach((peak, n) => paintRing(pen, pixelOf(peak, frame), INK, n + 1));
  if (marked) paintRing(pen, pixelOf(marked, frame), "#0b5c8e", "");
  pen.restore();
  paintAxes(pen, box, frame);
}
