// The slice viewer. It shows the maps at once, and lays them on the source images when those have come.
import { element, keys } from "./session.js";
import { Stack, demand } from "./slices.js";
import { colourOf, drawProfile, ownWindow } from "./paint.js";
import { camera, canvas, draw, pixelSize, probe, showTumour, showWhole } from "./stage.js";

const page = element("#case", HTMLElement).dataset;
const viewer = element("#viewer", HTMLElement);
/** @param {string} id */
const input = (id) => element(`#${id}`, HTMLInputElement);
/** @param {string} id */
const part = (id) => element(`#${id}`, HTMLElement);
const chooser = element("#series", HTMLSelectElement);

/** @type {import("./paint.js").Look} */
const look = { level: 0, window: 0, opacity: 0.5, shown: [] };
/** @type {Stack | undefined} */
let stack;
/** @type {string[]} */
let names = [];
/** @type {PointerEvent | undefined} */
let pointer;
let [index, hidden, framed] = [0, false, false];

/**
 * @param {string} path
 * @param {string} series
 */
const address = (path, series) => `/cases/${page.id}/${path}?${new URLSearchParams({ series, result: page.result ?? "", seal: page.seal ?? "" })}`;

/**
 * @param {string} words
 * @param {boolean} warning
 */
function say(words, warning) {
  part("source").textContent = words;
  part("source").classList.toggle("warning", warning);
}

/** Draws at the next frame, however many changes come before it. */
function redraw() {
  if (framed) return;
  framed = true;
  requestAnimationFrame(() => { framed = false; render(); });
}

function render() {
  if (!stack) return;
  const { scene } = stack;
  const slice = stack.get(index);
  if (slice?.image && !look.window) resetWindow(slice);
  draw(slice, scene, { ...look, opacity: hidden ? 0 : look.opacity });
  const round = (/** @type {number} */ value) => Number(value.toPrecision(4));
  part("place").textContent = [
    `Slice ${index + 1} of ${scene.sizes.length}${slice ? "" : " …"}`,
    slice?.image ? `W ${round(look.window)}  L ${round(look.level)}` : "", hidden ? "Heat map off" : "",
  ].filter(Boolean).join("\n");
  part("probe").textContent = slice && pointer ? probe(slice, scene, names, pointer) : "";
  for (const [id, value] of Object.entries({ slice: index, opacity: 100 * look.opacity, window: look.window, level: look.level })) input(id).valueAsNumber = value;
  Object.assign(viewer.dataset, { series: scene.series, drawn: slice ? String(index) : "" });
}

/** @param {import("./slices.js").Slice} slice */
function resetWindow(slice) {
  const { level, window } = stack?.scene.window ? stack.scene : ownWindow(slice);
  Object.assign(look, { level, window });
  const reach = Math.max(window, ownWindow(slice).window);
  Object.assign(input("window"), { min: reach / 200, max: 3 * reach, disabled: false });
  Object.assign(input("level"), { min: level - 1.5 * reach, max: level + 1.5 * reach, disabled: false });
}

/** @param {number} to */
function go(to) {
  if (!stack) return;
  index = Math.min(Math.max(to, 0), stack.scene.sizes.length - 1);
  stack.want(index);
  redraw();
}

/** @param {"sizes" | "doubts"} by */
function jump(by) {
  const values = stack?.scene[by] ?? [];
  const top = Math.max(...values);
  if (top > 0) go(values.indexOf(top));
}

/** @param {import("./slices.js").Scene} scene */
function listLayers(scene) {
  names = [...scene.segments, "uncertainty"].map((name) => name.charAt(0).toUpperCase() + name.slice(1));
  names.forEach((name, layer) => {
    const last = layer === names.length - 1;
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: !last });
    box.style.accentColor = `rgb(${colourOf(layer, scene).join(" ")})`;
    box.addEventListener("change", () => { look.shown[layer] = box.checked; redraw(); });
    look.shown[layer] = box.checked;
    const label = Object.assign(document.createElement("label"), { className: "check" });
    label.append(box, name);
    if (last && !scene.doubts.some(Boolean)) {
      box.disabled = element("#uncertain", HTMLButtonElement).disabled = true;
      label.append(" (none in a mask)");
    } else if (last || layer < 9) {
      const key = last ? "0" : String(layer + 1);
      label.append(Object.assign(document.createElement("kbd"), { textContent: key }));
      keys({ [key]: () => box.click() });
    }
    part("layers").append(label);
  });
}

/**
 * @param {import("./slices.js").Scene} scene
 * @param {string} series as it was asked for
 */
function show(scene, series) {
  if (!stack) listLayers(scene);
  const own = new Stack(scene, (at) => address(`slices/${at}`, series), (error) => {
    if (stack === own && error) say(error.message, true);
    if (stack === own) redraw();
  });
  // Whoever has begun to scroll through the maps keeps their place when the same slices get their images.
  const keepsPlace = stack?.scene.sizes.join() === scene.sizes.join();
  stack = own;
  Object.assign(look, { window: 0, opacity: scene.series ? 0.45 : 0.9 });
  input("slice").max = String(scene.sizes.length - 1);
  input("window").disabled = input("level").disabled = true;
  ["left", "right", "top", "bottom"].forEach((side, i) => { part(`letter-${side}`).textContent = scene.letters[i] ?? ""; });
  showWhole(scene);
  drawProfile(element("#profile", HTMLCanvasElement), scene);
  if (!keepsPlace) {
    index = Math.floor(scene.sizes.length / 2);
    jump("sizes");
  }
  go(index);
}

/**
 * @param {string} series
 * @returns {Promise<import("./slices.js").Scene>}
 */
const fetchScene = async (series) => (await demand(address("scene", series))).json();

/** @param {unknown} error */
const reason = (error) => (error instanceof Error ? error.message : String(error));

let latest = 0;
/**
 * Shows a series. Until it is here, and if it cannot be had, the maps are shown alone.
 * @param {string} series
 */
async function open(series) {
  const turn = ++latest;
  let done = false;
  const wanted = fetchScene(series).finally(() => { done = true; });
  // A scene that is cached comes at once, and then the maps alone are not prepared.
  await Promise.race([wanted.catch(() => {}), new Promise((resolve) => { setTimeout(resolve, 150); })]);
  const showAlone = async () => {
    const scene = await fetchScene("none");
    if (turn === latest && (!stack || stack.scene.series)) show(scene, "none");
  };
  let settled = Promise.resolve();
  if (!done) {
    say("Fetching the source images…", false);
    settled = fetchScene("none").then((scene) => { if (!done && turn === latest) show(scene, "none"); }, () => {});
  }
  try {
    const scene = await wanted;
    if (turn !== latest) return;
    show(scene, series);
    say(scene.notes.join("\n"), true);
  } catch (error) {
    await settled;
    await showAlone().then(() => `The maps are shown alone, without source images. ${reason(error)}`, (fault) => `Nothing can be shown. ${reason(fault)}`)
      .then((words) => { if (turn === latest) say(words, true); });
  }
}

async function listSeries() {
  /** @type {{uid: string, title: string}[]} */
  const all = await (await demand(address("series", ""))).json();
  const shown = stack?.scene.series ?? "";
  if (all.length < (shown ? 2 : 1)) return;
  if (!shown) chooser.add(new Option("None", "source"));
  for (const { uid, title } of all) chooser.add(new Option(title, uid, false, uid === shown));
  chooser.closest("label")?.removeAttribute("hidden");
}

function zoom() {
  if (stack) (camera.zoom === 1 ? showTumour : showWhole)(stack.scene);
  redraw();
}

/** @param {Partial<typeof look>} change */
function adjust(change) {
  Object.assign(look, change);
  look.opacity = Math.min(Math.max(look.opacity, 0), 1);
  redraw();
}

keys({
  ArrowUp: () => go(index + 1), ArrowDown: () => go(index - 1), PageUp: () => go(index + 10), PageDown: () => go(index - 10),
  l: () => jump("sizes"), u: () => jump("doubts"), z: zoom,
  o: () => { hidden = !hidden; redraw(); },
  ",": () => adjust({ opacity: look.opacity - 0.1 }), ".": () => adjust({ opacity: look.opacity + 0.1 }),
  r: () => { if (stack) showWhole(stack.scene); adjust({ window: 0 }); },
});
part("largest").addEventListener("click", () => jump("sizes"));
part("uncertain").addEventListener("click", () => jump("doubts"));
part("zoom").addEventListener("click", zoom);
input("slice").addEventListener("input", () => go(input("slice").valueAsNumber));
input("opacity").addEventListener("input", () => adjust({ opacity: input("opacity").valueAsNumber / 100 }));
for (const id of ["window", "level"]) input(id).addEventListener("input", () => adjust({ [id]: input(id).valueAsNumber }));
chooser.addEventListener("change", () => { void open(chooser.value); });

// A wheel's notch is one slice. A touchpad sends many small steps, which add up.
let rolled = 0;
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  if (event.ctrlKey) {
    camera.zoom = Math.min(Math.max(camera.zoom * (event.deltaY < 0 ? 1.1 : 1 / 1.1), 1), 16);
    return redraw();
  }
  rolled += event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 40 * event.deltaY;
  if (Math.abs(rolled) < 30) return;
  go(index - Math.sign(rolled));
  rolled = 0;
}, { passive: false });

canvas.addEventListener("pointerdown", (event) => { canvas.setPointerCapture(event.pointerId); pointer = event; });
canvas.addEventListener("pointerleave", () => { pointer = undefined; redraw(); });
canvas.addEventListener("pointermove", (event) => {
  const [x, y] = [event.clientX - (pointer ?? event).clientX, event.clientY - (pointer ?? event).clientY];
  pointer = event;
  if (stack && event.buttons && event.pointerType === "touch") { // a finger scrolls, as there is no wheel
    const by = Math.trunc((rolled += y) / 12);
    rolled -= 12 * by;
    go(index - by);
  } else if (stack && (event.buttons & 4 || event.buttons && event.shiftKey)) {
    const [width, height] = pixelSize(stack.scene);
    Object.assign(camera, { column: camera.column - x / width, row: camera.row - y / height });
  } else if (event.buttons & 1 && look.window) {
    adjust({ window: Math.max(look.window * 1.004 ** x, Number(input("window").min)), level: look.level + y * look.window / 400 });
  }
  redraw();
});
new ResizeObserver(() => {
  if (stack) drawProfile(element("#profile", HTMLCanvasElement), stack.scene);
  redraw();
}).observe(canvas);

open("source").then(listSeries).catch(() => {}); // without the list, the source series is still shown
