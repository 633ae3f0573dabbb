// What the mouse, a pen and fingers do in a pane.
import { camera } from "./stage.js";
import { go, redraw, view } from "./view.js";

/** @typedef {import("./stage.js").Pane} Pane */
/** @typedef {import("./slices.js").Scene} Scene */
/** @typedef {{clientX: number, clientY: number}} Position */

/**
 * Zooms and pans, so that what was at one position on the page comes to lie at another.
 * @param {Pane} pane
 * @param {Scene} scene
 * @param {Position} from
 * @param {Position} to
 * @param {number} factor
 */
function moveCamera(pane, scene, from, to, factor) {
  const held = pane.pointOf(scene, from);
  camera.zoom = Math.min(Math.max(camera.zoom * factor, 1), 16);
  const now = pane.pointOf(scene, to);
  Object.assign(camera, { column: camera.column + held.column - now.column, row: camera.row + held.row - now.row });
  camera.frames = factor < 1 && camera.zoom === 1 ? "slice" : "";
}

/** @type {(a: Position, b: Position) => Position} */
const between = (a, b) => ({ clientX: (a.clientX + b.clientX) / 2, clientY: (a.clientY + b.clientY) / 2 });
/** @type {(a: Position, b: Position) => number} */
const apart = (a, b) => Math.max(1, Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY));

/** @type {Map<number, PointerEvent>} The pointers that are down, where each was last. */
const held = new Map();
/** @type {{tool: import("./view.js").Tool, id: number} | undefined} */
let stroke;
let rolled = 0;

function cancelStroke() {
  stroke?.tool.cancel();
  stroke = undefined;
}

/**
 * @param {Pane} pane
 * @param {Scene} scene
 * @param {PointerEvent} event
 */
function press(pane, scene, event) {
  const byPen = [...held.values()].some(({ pointerType }) => pointerType === "pen");
  if (byPen && event.pointerType === "touch") return; // the hand that holds the pen
  cancelStroke(); // a second finger makes it a pinch
  if (event.pointerType !== "touch") held.clear();
  held.set(event.pointerId, event);
  pane.canvas.setPointerCapture(event.pointerId);
  if (document.activeElement instanceof HTMLElement) document.activeElement.blur(); // so that the keys are the viewer's
  const [tool, at] = [view.ruler ?? view.tool, pane.pointOf(scene, event)];
  Object.assign(view, { active: pane, pointer: at });
  const draws = held.size === 1 && !event.shiftKey && (event.button === 0 || event.button === 5); // 5 is a pen's eraser
  if (draws && tool?.down(at, event)) stroke = { tool, id: event.pointerId };
}

/**
 * @param {Pane} pane
 * @param {Scene} scene
 * @param {PointerEvent} event
 */
function drag(pane, scene, event) {
  const last = held.get(event.pointerId);
  if (!last && event.pointerType === "touch") return;
  view.pointer = pane.pointOf(scene, event);
  if (!last) return;
  held.set(event.pointerId, event);
  const [x, y] = [event.clientX - last.clientX, event.clientY - last.clientY];
  const other = [...held.values()].find(({ pointerId }) => pointerId !== event.pointerId);
  if (stroke) {
    // The browser sends one event a frame, and keeps the points between
    // them. Only a secure page can read those.
    for (const step of [...event.getCoalescedEvents?.() ?? [], event]) stroke.tool.move(pane.pointOf(scene, step));
  } else if (other) {
    moveCamera(pane, scene, between(last, other), between(event, other), apart(event, other) / apart(last, other));
  } else if (event.pointerType === "touch") { // a finger scrolls, as there is no wheel
    if (view.tool) return;
    const by = Math.trunc((rolled += y) / 12);
    rolled -= 12 * by;
    go(view.index - by);
  } else if (event.buttons & 4 || event.shiftKey) {
    moveCamera(pane, scene, last, event, 1);
  } else if (pane.contrast.window && (event.buttons & 2 || !view.tool)) {
    const { level, window } = pane.contrast;
    Object.assign(pane.contrast, { window: Math.max(window * 1.004 ** x, 1e-6), level: level + y * window / 400 });
  }
}

/**
 * @param {Pane} pane
 * @param {Scene} scene
 * @param {PointerEvent} event
 */
function release(pane, scene, event) {
  held.delete(event.pointerId);
  if (stroke?.id !== event.pointerId) return;
  if (event.type === "pointercancel") return cancelStroke();
  stroke.tool.move(pane.pointOf(scene, event));
  stroke.tool.up();
  stroke = undefined;
}

/** @param {Pane} pane */
export function listen(pane) {
  const { canvas } = pane;
  for (const [type, handle] of Object.entries({ pointerdown: press, pointermove: drag, pointerup: release, pointercancel: release })) {
    canvas.addEventListener(type, (event) => {
      if (pane.stack && event instanceof PointerEvent) handle(pane, pane.stack.scene, event);
      redraw();
    });
  }
  canvas.addEventListener("pointerleave", () => { view.pointer = undefined; redraw(); });
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  // A wheel's notch is one slice. A touchpad sends many small steps, which add up.
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    if (!pane.stack || stroke) return;
    if (event.ctrlKey) {
      moveCamera(pane, pane.stack.scene, event, event, event.deltaY < 0 ? 1.1 : 1 / 1.1);
      return redraw();
    }
    rolled += event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 40 * event.deltaY;
    if (Math.abs(rolled) < 30) return;
    go(view.index - Math.sign(rolled));
    rolled = 0;
  }, { passive: false });
}
