// A ruler: drag from one point to another to read the distance. A line stays on its slice until the ruler is put away.
import { element } from "./session.js";
import { main, view } from "./view.js";

/** @typedef {import("./geometry.js").Point} Point */

/** @returns {import("./view.js").Tool} */
export function newRuler() {
  /** @type {{from: Point, to: Point, index: number, scene: import("./slices.js").Scene}[]} */
  const lines = [];
  /** @param {typeof lines[number]} line */
  const length = ({ from, to, scene }) => `${Math.hypot((to.column - from.column) * scene.column_mm, (to.row - from.row) * scene.row_mm).toFixed(1)} mm`;
  return {
    down(at) {
      if (main.stack) lines.push({ from: at, to: at, index: view.index, scene: main.stack.scene });
      return true;
    },
    move(at) { Object.assign(lines.at(-1) ?? {}, { to: at }); },
    up() {
      const line = lines.at(-1);
      if (line && length(line) === "0.0 mm") lines.pop();
      else if (line) element("#distance", HTMLElement).textContent = length(line); // for a screen reader
    },
    cancel() { lines.pop(); },
    decorate(pen, matrix, scene) {
      for (const line of lines.filter((each) => each.index === view.index && each.scene === scene)) {
        const [from, to] = [line.from, line.to].map(({ column, row }) => matrix.transformPoint({ x: column, y: row }));
        if (!from || !to) continue;
        const path = new Path2D(`M${from.x} ${from.y}L${to.x} ${to.y}`);
        for (const { x, y } of [from, to]) path.rect(x - 1.5, y - 1.5, 3, 3);
        // The label stays within the pane.
        const [x, y] = [Math.min(Math.max(to.x, 40), pen.canvas.clientWidth - 40), Math.max(to.y + (to.y > from.y + 10 ? 18 : -8), 14)];
        Object.assign(pen, { font: "600 13px system-ui, sans-serif", textAlign: "center", lineJoin: "round", strokeStyle: "#000", lineWidth: 3.5 });
        pen.stroke(path);
        pen.strokeText(length(line), x, y);
        Object.assign(pen, { strokeStyle: "#8dffb0", fillStyle: "#8dffb0", lineWidth: 1.5 });
        pen.stroke(path);
        pen.fillText(length(line), x, y);
      }
    },
  };
}
