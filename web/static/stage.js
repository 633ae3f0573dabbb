// The panes that slices are drawn in: where a slice lies in each, and what is under the pointer.
// Both panes always show the same pixels of the patient, so they share one camera.
import { element } from "./session.js";
import { colourOf, greys, heat, likeliest, shapes } from "./paint.js";

/** @typedef {import("./slices.js").Slice} Slice */
/** @typedef {import("./slices.js").Scene} Scene */
/** @typedef {import("./geometry.js").Point} Point */
/** @typedef {import("./paint.js").Look} Look */

/**
 * The pixel at the middle of a pane, and the zoom, where 1 fits the slice. While `frames`
 * names a box, the camera follows that box through any change of scene or size. It then also keeps `including` in view.
 * @type {{column: number, row: number, zoom: number, frames: "slice" | "box" | "whole_box" | "", including?: import("./slices.js").Box}}
 */
export const camera = { column: 0, row: 0, zoom: 1, frames: "slice" };

/** @type {WeakMap<Uint8Array | Slice, ReturnType<typeof shapes>>} */
const knownShapes = new WeakMap();

/**
 * Must be called when labels have been painted on.
 * @param {Uint8Array} labels
 */
export const changed = (labels) => knownShapes.delete(labels);

/**
 * @param {Uint8Array | Slice} source an expert's labels, or a slice for its most likely classes
 * @param {Scene} scene
 */
function shapesOf(source, scene) {
  const found = knownShapes.get(source) ?? shapes(source instanceof Uint8Array ? source : likeliest(source), scene);
  knownShapes.set(source, found);
  return found;
}

export class Pane {
  /** @type {import("./slices.js").Stack | undefined} */
  stack;
  /** @type {import("./paint.js").Contrast} A window of 0 is one that is still to be chosen. */
  contrast = { level: 0, window: 0 };
  /** @type {{slice: Slice, level: number, window: number, sheet: HTMLCanvasElement} | undefined} */
  #greys;

  /** @param {string} suffix of the IDs of the pane's elements */
  constructor(suffix) {
    this.canvas = element(`#picture${suffix}`, HTMLCanvasElement);
    this.chooser = element(`#series${suffix}`, HTMLSelectElement);
    this.status = element(`#source${suffix}`, HTMLElement);
    this.place = element(`#place${suffix}`, HTMLElement);
    this.probe = element(`#probe${suffix}`, HTMLElement);
  }

  /**
   * @param {string} words
   * @param {boolean} warning
   */
  say(words, warning) {
    this.status.textContent = words;
    this.status.classList.toggle("warning", warning);
  }

  /**
   * The page's pixels for each millimetre, at a zoom of 1.
   * @param {Scene} scene
   */
  fit(scene) {
    return Math.min(this.canvas.clientWidth / (scene.columns * scene.column_mm), this.canvas.clientHeight / (scene.rows * scene.row_mm));
  }

  /**
   * Takes a scene's pixels, which need not be square, to the page's pixels within the canvas.
   * @param {Scene} scene
   */
  matrix(scene) {
    const [width, height] = [this.fit(scene) * camera.zoom * scene.column_mm, this.fit(scene) * camera.zoom * scene.row_mm];
    return new DOMMatrix([width, 0, 0, height, this.canvas.clientWidth / 2 - camera.column * width, this.canvas.clientHeight / 2 - camera.row * height]);
  }

  /**
   * @param {Scene} scene
   * @param {{clientX: number, clientY: number}} event
   * @returns {Point}
   */
  pointOf(scene, { clientX, clientY }) {
    const [box, { a, d, e, f }] = [this.canvas.getBoundingClientRect(), this.matrix(scene)];
    return { column: (clientX - box.x - e) / a, row: (clientY - box.y - f) / d };
  }

  /**
   * Points the camera at what it frames.
   * @param {Scene} scene
   */
  aim(scene) {
    if (!camera.frames) return;
    Object.assign(camera, { column: scene.columns / 2, row: scene.rows / 2, zoom: 1 });
    if (camera.frames === "slice") return;
    const box = scene[camera.frames][2] ? scene[camera.frames] : scene.whole_box;
    if (!box[2]) return;
    const more = camera.including ?? box;
    const [left, top, right, bottom] = [Math.min(box[0], more[0]), Math.min(box[1], more[1]), Math.max(box[2], more[2]), Math.max(box[3], more[3])];
    const { a, d } = this.matrix(scene);
    const zoom = 0.78 * Math.min(this.canvas.clientWidth / (a * (right - left)), this.canvas.clientHeight / (d * (bottom - top)));
    Object.assign(camera, { column: (left + right) / 2, row: (top + bottom) / 2, zoom: Math.min(Math.max(zoom, 1), 8) });
  }

  /**
   * Reports whether the whole of a box is in view.
   * @param {Scene} scene
   * @param {import("./slices.js").Box} box
   */
  shows(scene, [left, top, right, bottom]) {
    const { a, d, e, f } = this.matrix(scene);
    return a * left + e > -1 && d * top + f > -1 && a * right + e < this.canvas.clientWidth + 1 && d * bottom + f < this.canvas.clientHeight + 1;
  }

  /**
   * Draws a slice, and returns a pen that works in the page's pixels.
   * @param {Slice | undefined} slice is absent while it is on its way, which leaves the canvas black
   * @param {Look} look
   * @param {Uint8Array | "context" | undefined} labels are an expert's, drawn in place of the maps; "context" draws the model's outline faintly
   */
  draw(slice, look, labels) {
    const { canvas } = this;
    const [width, height] = [Math.round(canvas.clientWidth * devicePixelRatio), Math.round(canvas.clientHeight * devicePixelRatio)];
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const [pen, scene] = [canvas.getContext("2d"), this.stack?.scene];
    pen?.reset();
    if (!pen || !slice || !scene) return undefined;
    const matrix = this.matrix(scene);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.save();
    pen.transform(matrix.a, 0, 0, matrix.d, matrix.e, matrix.f);
    const { level, window } = this.contrast;
    if (this.#greys?.slice !== slice || this.#greys.level !== level || this.#greys.window !== window) {
      this.#greys = { slice, level, window, sheet: greys(slice, scene, this.contrast) };
    }
    pen.drawImage(this.#greys.sheet, 0, 0);
    const outlined = look.outlines || labels !== undefined;
    if (!look.hidden && !labels && slice.patch.columns > 0) {
      // Voxels keep their edges: smoothing would show a boundary that the model did not draw.
      Object.assign(pen, { imageSmoothingEnabled: false, globalAlpha: look.opacity });
      const shown = look.shown.map((on, layer) => on && (!outlined || layer === scene.segments.length));
      pen.drawImage(heat(slice, scene, { ...look, shown }), slice.patch.column, slice.patch.row);
    }
    pen.restore();
    if (look.hidden || !outlined) return pen;
    const own = labels instanceof Uint8Array;
    for (const { layer, area, edge } of shapesOf(own ? labels : slice, scene)) {
      if (!look.shown[layer] && !labels) continue; // what counts in a measurement is never hidden
      const colour = `rgb(${colourOf(layer, scene).join(" ")})`;
      Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineCap: "square", lineWidth: 1.25, globalAlpha: look.opacity / 2 });
      if (own && !look.outlines) pen.fill(placed(area, matrix));
      pen.globalAlpha = labels === "context" ? 0.4 : 1;
      pen.stroke(placed(edge, matrix));
    }
    pen.globalAlpha = 1;
    return pen;
  }
}

/**
 * Moves a path from a scene's pixels to the page's, so that its line keeps its width at any zoom.
 * @param {Path2D} path
 * @param {DOMMatrix} matrix
 */
export function placed(path, matrix) {
  const moved = new Path2D();
  moved.addPath(path, matrix);
  return moved;
}

/**
 * Says what lies at a point of a slice.
 * @param {Slice} slice
 * @param {string[]} names of the layers to list
 * @param {Point} point
 * @param {boolean} mask names what is there, and gives no probabilities
 */
export function probe(slice, names, point, mask) {
  const [column, row] = [Math.floor(point.column), Math.floor(point.row)];
  if (column < 0 || row < 0 || column >= slice.columns || row >= slice.rows) return "";
  const [x, y] = [column - slice.patch.column, row - slice.patch.row];
  const inside = x >= 0 && y >= 0 && x < slice.patch.columns && y < slice.patch.rows;
  const lines = names.map((name, layer) => {
    const value = inside ? slice.maps[(y * slice.patch.columns + x) * slice.layers + layer] ?? 0 : 0;
    if (mask) return value ? name : "";
    return `${name} ${(value / 255).toFixed(2)}`;
  });
  const pixel = slice.image?.[row * slice.columns + column];
  if (pixel !== undefined) lines.push(`Image ${Number((slice.offset + slice.scale * pixel).toPrecision(5))}`);
  return lines.filter(Boolean).join("\n");
}
