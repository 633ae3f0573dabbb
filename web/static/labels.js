// Changes to a slice's labels: one byte a pixel, row after row, with 0 for the background.
// A pixel is painted when its centre is covered.

/** @typedef {import("./geometry.js").Point} Point */
/** @typedef {{columns: number, rows: number, column_mm: number, row_mm: number}} Shape */
/** @typedef {(at: number) => void} Mark is given the index of each pixel that is covered */

/**
 * Writes labels as core/sampling stores them: a label and a length in turn.
 * @param {Uint8Array} labels
 */
export function toRuns(labels) {
  const runs = [];
  for (let start = 0, end = 0; start < labels.length; start = end) {
    while (labels[end] === labels[start]) end++;
    runs.push(labels[start] ?? 0, end - start);
  }
  return runs;
}

/**
 * @param {number[]} runs
 * @param {Uint8Array} labels to fill in
 */
export function fromRuns(runs, labels) {
  for (let i = 0, at = 0; i < runs.length; i += 2) labels.fill(runs[i] ?? 0, at, at += runs[i + 1] ?? 0);
  return labels;
}

/**
 * Finds the box that holds all tissue, if there is any.
 * @param {Uint8Array} labels
 * @param {number} columns
 * @returns {import("./slices.js").Box | undefined}
 */
export function boxOf(labels, columns) {
  let [left, top, right, bottom] = [columns, Infinity, 0, 0];
  for (let at = 0; at < labels.length; at++) {
    if (!labels[at]) continue;
    const [column, row] = [at % columns, Math.floor(at / columns)];
    left = Math.min(left, column);
    right = Math.max(right, column + 1);
    top = Math.min(top, row);
    bottom = row + 1;
  }
  return right ? [left, top, right, bottom] : undefined;
}

/**
 * Covers what a round brush touches between two points. It is round in the patient, whatever the pixels' shape.
 * @param {Shape} shape
 * @param {Point} from
 * @param {Point} to
 * @param {number} diameterMM
 * @param {Mark} mark
 */
export function sweep({ columns, rows, column_mm, row_mm }, from, to, diameterMM, mark) {
  const radius = diameterMM / 2;
  const [dx, dy] = [(to.column - from.column) * column_mm, (to.row - from.row) * row_mm];
  /** @type {(a: number, b: number, reach: number, count: number) => [number, number]} */
  const span = (a, b, reach, count) => [Math.max(0, Math.floor(Math.min(a, b) - reach)), Math.min(count - 1, Math.floor(Math.max(a, b) + reach))];
  const [[left, right], [top, bottom]] = [span(from.column, to.column, radius / column_mm, columns), span(from.row, to.row, radius / row_mm, rows)];
  for (let row = top; row <= bottom; row++) {
    for (let column = left; column <= right; column++) {
      const [x, y] = [(column + 0.5 - from.column) * column_mm, (row + 0.5 - from.row) * row_mm];
      const along = Math.min(Math.max((x * dx + y * dy) / (dx * dx + dy * dy) || 0, 0), 1);
      const [offX, offY] = [Math.abs(x - along * dx), Math.abs(y - along * dy)];
      // The pixels that the path runs through are covered too, so a brush finer than a pixel still paints.
      if (offX * offX + offY * offY <= radius * radius || offX < column_mm / 2 && offY < row_mm / 2) mark(row * columns + column);
    }
  }
}

/**
 * Covers the inside of an outline, which is closed from its last point to its first.
 * Where the outline overlaps itself, as when it overshoots its start, that is inside too.
 * @param {Shape} shape
 * @param {Point[]} outline
 * @param {Mark} mark
 */
export function enclose({ columns, rows }, outline, mark) {
  for (let row = 0; row < rows; row++) {
    const y = row + 0.5;
    const crossings = outline.flatMap((a, i) => {
      const b = outline[(i + 1) % outline.length] ?? a;
      return (a.row <= y) === (b.row <= y) ? [] : [{ x: a.column + (y - a.row) / (b.row - a.row) * (b.column - a.column), turn: Math.sign(b.row - a.row) }];
    }).sort((a, b) => a.x - b.x);
    let winding = 0;
    crossings.forEach(({ x, turn }, i) => {
      if ((winding += turn) === 0) return;
      const end = Math.min(columns, Math.ceil((crossings[i + 1]?.x ?? x) - 0.5));
      for (let column = Math.max(0, Math.ceil(x - 0.5)); column < end; column++) mark(row * columns + column);
    });
  }
}

/**
 * Lists the connected pixels that have the label at a point. Tissue is also connected at its
 * corners, so a hole is not. Background that reaches the image's edge gives an empty list.
 * @param {Shape} shape
 * @param {Uint8Array} labels
 * @param {Point} point
 */
export function pieceAt({ columns, rows }, labels, point) {
  const [column, row] = [Math.floor(point.column), Math.floor(point.row)];
  if (column < 0 || row < 0 || column >= columns || row >= rows) return [];
  const [piece, seen, label] = [[row * columns + column], new Uint8Array(labels.length), labels[row * columns + column]];
  seen[row * columns + column] = 1;
  const steps = [[1, 0], [-1, 0], [0, 1], [0, -1], ...label ? [[1, 1], [1, -1], [-1, 1], [-1, -1]] : []];
  for (const at of piece) {
    for (const [across = 0, down = 0] of steps) {
      const [x, y] = [at % columns + across, Math.floor(at / columns) + down];
      if (x < 0 || y < 0 || x >= columns || y >= rows) {
        if (!label) return [];
      } else if (labels[y * columns + x] === label && !seen[y * columns + x]) {
        seen[y * columns + x] = 1;
        piece.push(y * columns + x);
      }
    }
  }
  return piece;
}
