// Turns a slice into pixels: the image through its window, and the maps as a heat map.

/** @typedef {import("./slices.js").Slice} Slice */
/** @typedef {import("./slices.js").Scene} Scene */
/** @typedef {[number, number, number]} Colour */

/**
 * How the reviewer wants slices shown.
 * @typedef {object} Look
 * @property {number} level
 * @property {number} window
 * @property {number} opacity
 * @property {boolean[]} shown for each layer; the last is the uncertainty
 */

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
 * @param {Look} look
 */
export function greys({ image, columns, rows, offset, scale }, scene, look) {
  const pixels = new ImageData(columns, rows);
  const [gain, black] = [255 / look.window, look.level - look.window / 2];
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
  for (let place = 0; place < patch.columns * patch.rows; place++) {
    const doubt = look.shown[layers - 1] ? (maps[(place + 1) * layers - 1] ?? 0) / 255 : 0;
    let [red, green, blue, sum, inner] = [0, 0, 0, 0, 0];
    for (let layer = layers - 1; layer >= 0; layer--) {
      let weight = look.shown[layer] ? (maps[place * layers + layer] ?? 0) / 255 : 0;
      if (layer < layers - 1) {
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
 * A window for an image that suggests none: it leaves room above all but the brightest thousandth.
 * @param {Slice} slice
 */
export function ownWindow({ image, offset, scale }) {
  const sorted = image?.slice().sort() ?? [];
  const window = 1.2 * scale * Math.max(1, sorted[Math.floor(0.999 * sorted.length)] ?? 0);
  return { level: offset + window / 2, window };
}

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
