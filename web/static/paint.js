// Turns a slice into pixels: the image through its window, the maps as a heat map, and labels as outlines.

/** @typedef {import("./slices.js").Slice} Slice */
/** @typedef {import("./slices.js").Scene} Scene */
/** @typedef {[number, number, number]} Colour */

/**
 * How the reviewer wants slices shown.
 * @typedef {object} Look
 * @property {number} opacity of the heat map, or of the fill within outlines
 * @property {boolean} outlines
 * @property {boolean} hidden
 * @property {boolean[]} shown for each layer; the last is the uncertainty
 */

/** @typedef {{level: number, window: number}} Contrast */

/** @type {Colour[]} The first is the numerator's. */
const palette = [[255, 92, 64], [64, 170, 255], [250, 228, 80], [0, 200, 150], [230, 140, 200], [255, 160, 20], [150, 130, 255], [255, 255, 255]];
/** @type {Colour} */
const uncertainColour = [235, 90, 255];

/**
 * @param {number} layer
 * @param {Scene} scene
 * @returns {Colour}
 */
export function colourOf(layer, { segments, foremost }) {
  if (layer === segments.length) return uncertainColour;
  const others = layer < foremost ? layer : layer - 1;
  return palette[layer === foremost ? 0 : 1 + others % (palette.length - 1)] ?? uncertainColour;
}

/** @param {ImageData} pixels */
function sheet(pixels) {
  const canvas = Object.assign(document.createElement("canvas"), { width: pixels.width, height: pixels.height });
  canvas.getContext("2d")?.putImageData(pixels, 0, 0);
  return canvas;
}

/**
 * @param {Slice} slice
 * @param {Scene} scene
 * @param {Contrast} contrast
 */
export function greys({ image, columns, rows, offset, scale }, scene, contrast) {
  const pixels = new ImageData(columns, rows);
  const [gain, black] = [255 / contrast.window, contrast.level - contrast.window / 2];
  for (let i = 0, at = 0; i < columns * rows; i++, at += 4) {
    const grey = image ? (offset + scale * (image[i] ?? 0) - black) * gain : 14;
    pixels.data[at] = pixels.data[at + 1] = pixels.data[at + 2] = image && scene.inverted ? 255 - grey : grey;
    pixels.data[at + 3] = 255;
  }
  return sheet(pixels);
}

/**
 * Mixes the segments' colours by their probabilities, which also set how solid
 * the mixture is. The uncertainty lies on top.
 * @param {Slice} slice with a patch that is not empty
 * @param {Scene} scene
 * @param {Look} look
 */
export function heat({ patch, maps, layers }, scene, look) {
  const pixels = new ImageData(patch.columns, patch.rows);
  const colours = look.shown.map((_, layer) => colourOf(layer, scene));
  const uncertainty = scene.segments.length;
  for (let place = 0; place < patch.columns * patch.rows; place++) {
    const doubt = look.shown[uncertainty] ? (maps[place * layers + uncertainty] ?? 0) / 255 : 0;
    let [red, green, blue, sum, inner] = [0, 0, 0, 0, 0];
    for (let layer = uncertainty; layer >= 0; layer--) {
      let weight = look.shown[layer] ? (maps[place * layers + layer] ?? 0) / 255 : 0;
      if (layer < uncertainty) {
        // A region shows only where the one within it does not.
        if (scene.regions) [weight, inner] = [Math.max(0, weight - inner), Math.max(weight, inner)];
        weight *= 1 - doubt;
      }
      const colour = colours[layer] ?? uncertainColour;
      red += weight * colour[0];
      green += weight * colour[1];
      blue += weight * colour[2];
      sum += weight;
    }
    if (sum > 0) pixels.data.set([red / sum, green / sum, blue / sum, 255 * Math.min(1, sum)], 4 * place);
  }
  return sheet(pixels);
}

/**
 * Gives each pixel of a slice the label of its most likely class: 0 for none, and i + 1 for class i.
 * @param {Slice} slice
 */
export function likeliest({ columns, rows, patch, maps, layers }) {
  const labels = new Uint8Array(columns * rows);
  for (let row = 0, at = layers - 1; row < patch.rows; row++) {
    for (let column = 0; column < patch.columns; column++, at += layers) labels[(patch.row + row) * columns + patch.column + column] = maps[at] ?? 0;
  }
  return labels;
}

/**
 * Turns labels into shapes, in pixels: for each class its area, and the edges around it.
 * The numerator comes last, so that an edge between two classes has its colour.
 * @param {Uint8Array} labels
 * @param {Scene} scene
 */
export function shapes(labels, scene) {
  const { columns, rows } = scene;
  const all = scene.classes.map(({ numerator }, layer) => ({ layer, numerator, area: new Path2D(), edge: new Path2D() }));
  for (let row = 0; row < rows; row++) {
    for (let column = 0, at = row * columns; column < columns;) {
      const [label = 0, first] = [labels[at], column];
      const shape = label ? all[label - 1] : undefined;
      for (; column < columns && labels[at] === label; column++, at++) {
        if (!shape) continue;
        if (labels[at - columns] !== label) { shape.edge.moveTo(column, row); shape.edge.lineTo(column + 1, row); }
        if (labels[at + columns] !== label) { shape.edge.moveTo(column, row + 1); shape.edge.lineTo(column + 1, row + 1); }
      }
      if (!shape) continue;
      shape.area.rect(first, row, column - first, 1);
      for (const end of [first, column]) { shape.edge.moveTo(end, row); shape.edge.lineTo(end, row + 1); }
    }
  }
  return all.sort((a, b) => Number(a.numerator) - Number(b.numerator));
}

/**
 * The range of an image's values, from its lowest to its highest.
 * @param {Slice} slice
 */
export const rangeOf = ({ image, scale }) => scale * (image?.reduce((a, b) => Math.max(a, b), 0) ?? 0);

/**
 * Draws the tumour's area along the stack, with the uncertainty as a line.
 * @param {HTMLCanvasElement} canvas
 * @param {Scene} scene
 */
export function drawProfile(canvas, { sizes, doubts }) {
  const [width, height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
  const pen = Object.assign(canvas, { width, height }).getContext("2d");
  if (!pen) return;
  /** @param {number[]} values */
  const trace = (values) => {
    const top = Math.max(...values);
    pen.beginPath();
    pen.moveTo(0, height + 1);
    values.forEach((value, i) => pen.lineTo(width * i / Math.max(1, values.length - 1), height + 1 - (top ? height * value / top : 0)));
    pen.lineTo(width, height + 1);
  };
  trace(sizes);
  pen.fillStyle = "#33465c";
  pen.fill();
  trace(doubts);
  pen.strokeStyle = `rgb(${uncertainColour.join(" ")} / 60%)`;
  pen.lineWidth = devicePixelRatio;
  pen.stroke();
}
