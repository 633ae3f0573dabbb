// What the viewer shows: the series in each pane, the plane and the slice. It shows the maps
// at once, and lays them on the source images when those have come.
import { element } from "./session.js";
import { Stack, fetchOrThrow, reason } from "./slices.js";
import { fits, inPatient, inScene } from "./geometry.js";
import { Pane, camera, probe } from "./stage.js";

/** @typedef {import("./slices.js").Scene} Scene */
/** @typedef {import("./geometry.js").Point} Point */

/**
 * Something that takes over the main button, the pen and one finger.
 * @typedef {object} Tool
 * @property {(at: Point, event: PointerEvent) => boolean} down returns false if it cannot work here
 * @property {(at: Point) => void} move
 * @property {() => void} up
 * @property {() => void} cancel
 * @property {(pen: CanvasRenderingContext2D, matrix: DOMMatrix, scene: Scene) => void} decorate
 */

/**
 * An expert's labels, to draw in place of the maps wherever their own grid is shown.
 * @typedef {object} Drawing
 * @property {import("./geometry.js").Grid} grid
 * @property {(index: number) => Uint8Array | undefined} labels
 */

const page = element("#case", HTMLElement).dataset;
const viewer = element("#viewer", HTMLElement);
export const [main, beside] = [new Pane(""), new Pane("-beside")];

/** @type {import("./paint.js").Look} */
export const look = { opacity: 0.5, outlines: false, hidden: false, shown: [] };

/** What is asked of the service, as core/viewer's View. `second` is the series beside, or empty. */
export const wanted = { series: "source", second: "", onto: "", plane: "", correction: "" };

/**
 * @type {{index: number, series: string, active: Pane, pointer?: Point, tool?: Tool, ruler?: Tool, drawing?: Drawing}}
 * `series` is the one that the main pane does show, and `active` the pane whose contrast the sliders set.
 */
export const view = { index: 0, series: "none", active: main };

/** Sends "scene" when the main pane has a new scene, and "render" after each drawing. */
export const events = new EventTarget();

/**
 * @param {string} path under the case's own
 * @param {Record<string, string>} [query]
 */
export const address = (path, query) => `/cases/${page.id}/${path}?${new URLSearchParams({ ...query, result: page.result ?? "", seal: page.seal ?? "" })}`;

/** @param {string} name */
export const capital = (name) => name.charAt(0).toUpperCase() + name.slice(1);

/** @param {Scene} scene */
export const isMask = (scene) => !scene.doubts.some(Boolean);

/** Reports whether the main pane shows the grid of the expert's drawing. */
export const showsDrawing = () => Boolean(main.stack && view.drawing && fits(main.stack.scene, view.drawing.grid));

let framed = false;
/** Draws at the next frame, however many changes come before it. */
export function redraw() {
  if (framed) return;
  framed = true;
  requestAnimationFrame(() => { framed = false; render(); });
}

function render() {
  if (!main.stack) return;
  const { scene } = main.stack;
  main.aim(scene);
  const labels = showsDrawing() ? view.drawing?.labels(view.index) ?? "context" : undefined;
  const names = labels ? [] : [...scene.segments, "uncertainty"].map(capital);
  const round = (/** @type {number} */ value) => Number(value.toPrecision(4));
  for (const pane of wanted.second ? [main, beside] : [main]) {
    const slice = pane.stack?.get(view.index);
    if (pane.stack && !pane.contrast.window) Object.assign(pane.contrast, { level: pane.stack.scene.level, window: pane.stack.scene.window });
    const pen = pane.draw(slice, look, labels);
    if (pen) for (const tool of [view.tool, view.ruler]) tool?.decorate(pen, pane.matrix(scene), scene);
    pane.place.textContent = [
      pane === main ? `Slice ${view.index + 1} of ${scene.sizes.length}${slice ? "" : " …"}` : "",
      slice?.image ? `W ${round(pane.contrast.window)}  L ${round(pane.contrast.level)}` : "",
      look.hidden && pane === main ? `${look.outlines || labels ? "Outlines" : "Heat map"} off` : "",
    ].filter(Boolean).join("\n");
    pane.probe.textContent = slice && view.pointer ? probe(slice, pane === main ? names : [], view.pointer, isMask(scene)) : "";
  }
  element("#ramp", HTMLElement).hidden = isMask(scene) || look.outlines || labels !== undefined;
  Object.assign(viewer.dataset, {
    series: scene.series, plane: scene.plane, drawn: main.stack.get(view.index) ? String(view.index) : "",
    beside: beside.stack?.get(view.index) ? beside.stack.scene.series : "",
  });
  events.dispatchEvent(new Event("render"));
}

/** @param {number} to */
export function go(to) {
  if (!main.stack) return;
  view.index = Math.min(Math.max(to, 0), main.stack.scene.sizes.length - 1);
  for (const pane of [main, beside]) pane.stack?.want(view.index);
  redraw();
}

/** @param {"sizes" | "doubts"} by */
export function jump(by) {
  const values = main.stack?.scene[by] ?? [];
  const top = Math.max(...values);
  if (top > 0) go(values.indexOf(top));
}

/** @type {Map<string, import("./paint.js").Contrast>} Each series keeps its own window. */
const contrasts = new Map();

/**
 * @param {Pane} pane
 * @param {Scene} scene
 * @param {Record<string, string>} query that gave the scene
 */
function fill(pane, scene, query) {
  const own = new Stack(scene, (at) => address(`slices/${at}`, query), (error) => {
    if (pane.stack === own && error) pane.say(error.message, true);
    if (pane.stack === own) redraw();
  });
  pane.stack = own;
  pane.contrast = contrasts.get(scene.series) ?? { level: 0, window: 0 };
  contrasts.set(scene.series, pane.contrast);
}

/**
 * Moves the slice and the camera to the same place in the patient in a new scene. Across planes,
 * that place is the one under the pointer, or else what the camera was moved to, or else the tumour's middle.
 * @param {Scene} old
 * @param {Scene} scene
 */
function keepPlace(old, scene) {
  main.aim(old);
  const [left, top, right, bottom] = old.box;
  const middle = camera.frames && right ? { column: (left + right) / 2, row: (top + bottom) / 2 } : camera;
  const { index, column, row } = inScene(scene, inPatient(old, view.index, old.plane === scene.plane ? camera : view.pointer ?? middle));
  Object.assign(camera, { column, row, zoom: camera.zoom * main.fit(old) / main.fit(scene) });
  Object.assign(view, { index, pointer: undefined });
}

/**
 * @param {Scene} scene
 * @param {{series: string} & Record<string, string>} query
 */
function show(scene, query) {
  const old = main.stack?.scene;
  fill(main, scene, query);
  [view.series, beside.stack] = [query.series, undefined];
  if (!old || !old.series !== !scene.series) look.opacity = scene.series ? 0.45 : 0.9;
  if (old) {
    keepPlace(old, scene);
  } else {
    view.index = Math.floor(scene.sizes.length / 2);
    jump("sizes");
  }
  events.dispatchEvent(new Event("scene"));
  go(view.index);
}

/** @param {string} series */
const queryFor = (series) => ({ series, onto: series === "none" && wanted.series !== "none" ? "" : wanted.onto, plane: wanted.plane, correction: wanted.correction });

/**
 * @param {Record<string, string>} query
 * @returns {Promise<Scene>}
 */
const fetchScene = async (query) => (await fetchOrThrow(address("scene", query))).json();

let [latest, latestBeside] = [0, 0];

/**
 * Changes what is wanted, and shows it. Until the first images are here, and if a series cannot be fetched, the maps are shown alone.
 * @param {Partial<typeof wanted>} change
 */
export async function open(change) {
  Object.assign(wanted, change);
  const [turn, query, alone] = [++latest, queryFor(wanted.series), queryFor("none")];
  latestBeside++;
  let done = false;
  const coming = fetchScene(query).finally(() => { done = true; });
  // A cached scene arrives at once. Wait briefly for it, to avoid preparing
  // the maps-only scene as well.
  await Promise.race([coming.catch(() => {}), new Promise((resolve) => { setTimeout(resolve, 150); })]);
  if (!done && turn === latest) {
    main.say(main.stack ? "Preparing the images…" : "Fetching the source images…", false);
    if (!main.stack) fetchScene(alone).then((scene) => { if (!done && turn === latest) show(scene, alone); }, () => {});
  }
  let [scene, shown, words] = [main.stack?.scene, query, ""];
  try {
    scene = await coming;
    words = scene.notes.join("\n");
  } catch (error) {
    [shown, words] = [alone, `The maps are shown alone, without source images. ${reason(error)}`];
    scene = await fetchScene(alone).catch((cause) => { words = `Nothing can be shown. ${reason(cause)}`; return undefined; });
  }
  if (turn !== latest) return;
  main.say(words, true);
  if (scene) {
    show(scene, shown);
    void openBeside(wanted.second);
  } else { // what was shown before must not be mistaken for what was asked for
    for (const pane of [main, beside]) { pane.stack = undefined; pane.draw(undefined, look, undefined); }
    events.dispatchEvent(new Event("render"));
  }
}

/**
 * Shows a second series on the main pane's slices, or none.
 * @param {string} series
 */
export async function openBeside(series) {
  const turn = ++latestBeside;
  [wanted.second, beside.stack] = [series, undefined];
  element("#pane-beside", HTMLElement).hidden = !series;
  if (!series) view.active = main;
  redraw();
  if (!series) return;
  beside.say("Fetching the images…", false);
  const query = { ...queryFor(series), onto: queryFor(view.series).onto || view.series };
  try {
    const scene = await fetchScene(query);
    if (turn !== latestBeside) return;
    fill(beside, scene, query);
    beside.say(scene.notes.join("\n"), true);
    go(view.index);
  } catch (error) {
    if (turn === latestBeside) beside.say(`This series cannot be shown. ${reason(error)}`, true);
  }
}

/** Settles once the source series, or else the maps alone, are first shown. */
export const opened = open({});
