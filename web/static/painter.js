// The painting tools, and each slice's history for undo and redo.
import { enclose, fromRuns, pieceAt, sweep, toRuns } from "./labels.js";
import { colourOf } from "./paint.js";
import { changed } from "./stage.js";
import { main, redraw, view } from "./view.js";

/** @typedef {import("./geometry.js").Point} Point */

const mostUndone = 100;

/** What the reviewer has chosen. `label` is the tissue, and `inside` keeps the outer edge as it is. */
export const palette = { tool: "brush", label: 1, diameterMM: 5, inside: false };

export class Painter {
  /** @type {Map<number, {undo: number[][], redo: number[][]}>} by slice, as runs */
  #histories = new Map();
  /** @type {{index: number, labels: Uint8Array, before: Uint8Array, tool: string, label: number, path: Point[]} | undefined} */
  #stroke;
  #editable;
  #edited;

  /**
   * @param {() => Uint8Array | undefined} editable gives the labels on the screen, if they may be changed
   * @param {(index: number, labels: Uint8Array) => void} edited
   */
  constructor(editable, edited) {
    this.#editable = editable;
    this.#edited = edited;
  }

  get busy() { return this.#stroke !== undefined; }

  /** @param {number} index */
  history(index) {
    const history = this.#histories.get(index) ?? { undo: [], redo: [] };
    this.#histories.set(index, history);
    return history;
  }

  /**
   * @param {Point} at
   * @param {PointerEvent} event
   */
  down(at, event) {
    const [labels, scene] = [this.#editable(), main.stack?.scene];
    if (!labels || !scene) return false;
    const tool = event.button === 5 ? "eraser" : palette.tool;
    const label = tool === "eraser" || tool === "remove" ? 0 : palette.label;
    this.#stroke = { index: view.index, labels, before: labels.slice(), tool, label, path: [at] };
    if (tool === "relabel" || tool === "remove") for (const pixel of pieceAt(scene, labels, at)) labels[pixel] = label;
    changed(labels);
    this.move(at);
    return true;
  }

  /** @type {import("./labels.js").Mark} */
  #mark = (pixel) => {
    const stroke = this.#stroke;
    if (stroke && (!palette.inside || stroke.before[pixel])) stroke.labels[pixel] = stroke.label;
  };

  /** @param {Point} at */
  move(at) {
    const [stroke, scene] = [this.#stroke, main.stack?.scene];
    if (!stroke || !scene) return;
    if (stroke.index !== view.index) return this.up(); // a key has changed the slice
    if (stroke.tool === "brush" || stroke.tool === "eraser") {
      sweep(scene, stroke.path.at(-1) ?? at, at, palette.diameterMM, this.#mark);
      changed(stroke.labels);
    }
    stroke.path.push(at);
  }

  up() {
    const [stroke, scene] = [this.#stroke, main.stack?.scene];
    if (!stroke || !scene) return;
    if (stroke.tool === "outline" && stroke.index === view.index) enclose(scene, stroke.path, this.#mark);
    this.#stroke = undefined;
    this.#record(stroke.index, stroke.labels, stroke.before);
  }

  cancel() {
    if (!this.#stroke) return;
    this.#stroke.labels.set(this.#stroke.before);
    changed(this.#stroke.labels);
    this.#stroke = undefined;
  }

  /**
   * Replaces the whole slice, as one step that can be undone.
   * @param {(labels: Uint8Array) => void} change
   */
  replace(change) {
    const labels = this.#editable();
    if (!labels || this.busy) return;
    const before = labels.slice();
    change(labels);
    this.#record(view.index, labels, before);
  }

  /** @param {"undo" | "redo"} way */
  step(way) {
    const [labels, history] = [this.#editable(), this.history(view.index)];
    const runs = labels && !this.busy && history[way].pop();
    if (!runs) return;
    history[way === "undo" ? "redo" : "undo"].push(toRuns(labels));
    this.#announce(view.index, fromRuns(runs, labels));
  }

  /**
   * @param {number} index
   * @param {Uint8Array} labels
   * @param {Uint8Array} before
   */
  #record(index, labels, before) {
    if (labels.every((label, at) => label === before[at])) return;
    const history = this.history(index);
    Object.assign(history, { undo: [...history.undo.slice(1 - mostUndone), toRuns(before)], redo: [] });
    this.#announce(index, labels);
  }

  /**
   * @param {number} index
   * @param {Uint8Array} labels
   */
  #announce(index, labels) {
    changed(labels);
    this.#edited(index, labels);
    redraw();
  }

  /**
   * Draws the outline that is being traced, or the brush's edge.
   * @param {CanvasRenderingContext2D} pen
   * @param {DOMMatrix} matrix
   * @param {import("./slices.js").Scene} scene
   */
  decorate(pen, matrix, scene) {
    const { tool, label } = this.#stroke ?? palette;
    const path = new Path2D();
    if (this.#stroke && tool === "outline") {
      for (const { column, row } of this.#stroke.path) path.lineTo(matrix.a * column + matrix.e, matrix.d * row + matrix.f);
      path.closePath();
    } else if (view.pointer && !view.ruler && (tool === "brush" || tool === "eraser") && this.#editable()) {
      const { x, y } = matrix.transformPoint({ x: view.pointer.column, y: view.pointer.row });
      path.arc(x, y, palette.diameterMM / 2 * matrix.a / scene.column_mm, 0, 2 * Math.PI);
    }
    Object.assign(pen, { strokeStyle: "#000", lineWidth: 3, lineJoin: "round" }).stroke(path);
    const colour = label && tool !== "eraser" ? `rgb(${colourOf(label - 1, scene).join(" ")})` : "#fff";
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 }).stroke(path);
  }
}
