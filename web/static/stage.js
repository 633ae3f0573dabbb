// The canvas that a slice is drawn on: where the slice lies in it, and what is under the pointer.
import { element } from "./session.js";
import { greys, heat } from "./paint.js";

/** @typedef {import("./slices.js").Slice} Slice */
/** @typedef {import("./slices.js").Scene} Scene */

export const canvas = element("#picture", HTMLCanvasElement);

/** The pixel at the middle of the canvas, and the zoom, where 1 fits the slice. */
export const camera = { column: 0, row: 0, zoom: 1 };

/**
 * @param {Scene} scene
 * @returns {[number, number]} the size of one of its pixels on the page, which need not be square
 */
export function pixelSize(scene) {
  const fit = Math.min(canvas.clientWidth / (scene.columns * scene.column_mm), canvas.clientHeight / (scene.rows * scene.row_mm));
  return [fit * camera.zoom * scene.column_mm, fit * camera.zoom * scene.row_mm];
}

/** @param {Scene} scene */
export function showWhole(scene) {
  Object.assign(camera, { column: scene.columns / 2, row: scene.rows / 2, zoom: 1 });
}

/** @param {Scene} scene */
export function showTumour(scene) {
  const [left, top, right, bottom] = scene.box;
  showWhole(scene);
  if (right === left) return;
  const [width, height] = pixelSize(scene);
  const zoom = 0.8 * Math.min(canvas.clientWidth / (width * (right - left)), canvas.clientHeight / (height * (bottom - top)));
  Object.assign(camera, { column: (left + right) / 2, row: (top + bottom) / 2, zoom: Math.min(Math.max(zoom, 1.5), 8) });
}

/**
 * @param {Slice | undefined} slice is absent while it is on its way, which leaves the canvas black
 * @param {Scene} scene
 * @param {import("./paint.js").Look} look
 */
export function draw(slice, scene, look) {
  const [across, down] = [canvas.clientWidth, canvas.clientHeight];
  const pen = Object.assign(canvas, { width: across * devicePixelRatio, height: down * devicePixelRatio }).getContext("2d");
  if (!pen || !slice) return;
  const [width, height] = pixelSize(scene);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.transform(width, 0, 0, height, across / 2 - camera.column * width, down / 2 - camera.row * height);
  pen.drawImage(greys(slice, scene, look), 0, 0);
  if (slice.patch.columns === 0) return;
  // Voxels keep their edges: smoothing would show a boundary that the model did not draw.
  pen.imageSmoothingEnabled = false;
  pen.globalAlpha = look.opacity;
  pen.drawImage(heat(slice, scene, look), slice.patch.column, slice.patch.row);
}

/**
 * Says what lies at a point of the canvas.
 * @param {Slice} slice
 * @param {Scene} scene
 * @param {string[]} names of the layers
 * @param {{offsetX: number, offsetY: number}} point
 */
export function probe(slice, scene, names, { offsetX, offsetY }) {
  const [width, height] = pixelSize(scene);
  const column = Math.floor(camera.column + (offsetX - canvas.clientWidth / 2) / width);
  const row = Math.floor(camera.row + (offsetY - canvas.clientHeight / 2) / height);
  if (column < 0 || row < 0 || column >= slice.columns || row >= slice.rows) return "";
  const [x, y] = [column - slice.patch.column, row - slice.patch.row];
  const inside = x >= 0 && y >= 0 && x < slice.patch.columns && y < slice.patch.rows;
  const lines = names.map((name, layer) => {
    const value = inside ? slice.maps[(y * slice.patch.columns + x) * slice.layers + layer] ?? 0 : 0;
    return `${name} ${(value / 255).toFixed(2)}`;
  });
  const pixel = slice.image?.[row * slice.columns + column];
  if (pixel !== undefined) lines.push(`Image ${Number((slice.offset + slice.scale * pixel).toPrecision(5))}`);
  return lines.join("\n");
}
