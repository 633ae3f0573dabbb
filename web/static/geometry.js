// Where a scene's pixels lie in the patient. A pixel (column, row) covers the square from there to (column + 1, row + 1).

/** @typedef {import("./slices.js").Scene} Scene */
/** @typedef {import("./slices.js").Vector} Vector */
/** @typedef {{column: number, row: number}} Point */

/**
 * As core/sampling's Grid.
 * @typedef {{columns: number, rows: number, slices: number, origin: Vector, right: Vector, down: Vector, across: Vector, images: boolean}} Grid
 */

/** @type {(a: Vector, b: Vector, times: number) => Vector} */
const plus = (a, b, times) => [a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]];
/** @type {(a: Vector, b: Vector) => number} */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** @type {(a: Vector, b: Vector) => Vector} */
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];

/**
 * @param {Scene} scene
 * @param {number} index of a slice
 * @param {Point} point
 */
export function inPatient({ origins, right, down }, index, { column, row }) {
  return plus(plus(origins[index] ?? [0, 0, 0], right, column - 0.5), down, row - 0.5);
}

/**
 * Finds the slice nearest to a place in the patient, and the place on it.
 * @param {Scene} scene
 * @param {Vector} place
 */
export function inScene({ origins, right, down }, place) {
  const normal = cross(right, down);
  const distances = origins.map((origin) => Math.abs(dot(plus(place, origin, -1), normal)));
  const index = distances.indexOf(Math.min(...distances));
  const step = plus(place, origins[index] ?? place, -1);
  return { index, column: dot(step, right) / dot(right, right) + 0.5, row: dot(step, down) / dot(down, down) + 0.5 };
}

/**
 * Reports whether a scene has exactly the pixels that an expert drew on.
 * @param {Scene} scene
 * @param {Grid} grid
 */
export function fits(scene, grid) {
  /** @type {(a: Vector | undefined, b: Vector) => boolean} */
  const same = (a, b) => a !== undefined && Math.hypot(...plus(a, b, -1)) < 0.01;
  return scene.columns === grid.columns && scene.rows === grid.rows && scene.origins.length === grid.slices
    && same(scene.right, grid.right) && same(scene.down, grid.down)
    && same(scene.origins[0], grid.origin) && same(scene.origins.at(-1), plus(grid.origin, grid.across, grid.slices - 1));
}
