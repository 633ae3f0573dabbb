// Shows where the sampled slices lie in the stack, and whose outlines are on the screen.
import { element } from "./session.js";
import { go, main, open, showsDrawing, view, wanted } from "./view.js";

/**
 * @param {number[]} indices of the sampled slices
 * @param {(index: number) => boolean} confirmed
 */
export function markSlices(indices, confirmed) {
  const last = Math.max(1, (main.stack?.scene.sizes.length ?? 0) - 1);
  element("#marks", HTMLElement).replaceChildren(...(showsDrawing() ? indices : []).map((index) => {
    const mark = Object.assign(document.createElement("i"), { className: confirmed(index) ? "confirmed" : "" });
    mark.style.left = `${100 * index / last}%`;
    return mark;
  }));
}

/**
 * Writes text only when it has changed, so that a screen reader does not repeat it.
 * @param {string} selector
 * @param {string} words
 */
export function write(selector, words) {
  const target = element(selector, HTMLElement);
  if (target.textContent !== words) target.textContent = words;
}

/**
 * Goes to the next sampled slice in one direction, if there is one.
 * @param {number[]} indices in order
 * @param {number} sign
 */
export function stepAmong(indices, sign) {
  const next = (sign > 0 ? indices : [...indices].reverse()).find((index) => sign * (index - view.index) > 0);
  if (next !== undefined && showsDrawing()) go(next);
}

/**
 * Shows the slices that an expert draws on. Any other series is then resampled onto them.
 * @param {import("./geometry.js").Grid} grid
 */
export async function showGrid(grid) {
  const onto = grid.images ? "source" : "none";
  const same = (wanted.onto || view.series) === onto && !wanted.plane && !wanted.correction && (view.series !== "none" || !grid.images);
  if (same) wanted.onto = onto;
  else await open({ onto, plane: "", correction: "" });
}
