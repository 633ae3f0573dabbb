// The slice viewer's controls and keys.
import { element, keys } from "./session.js";
import { fetchOrThrow } from "./slices.js";
import { colourOf, drawProfile, rangeOf } from "./paint.js";
import { camera } from "./stage.js";
import { listen } from "./gestures.js";
import { newRuler } from "./ruler.js";
import { address, beside, capital, events, go, isMask, jump, look, main, open, openBeside, opened, redraw, view, wanted } from "./view.js";

/** @param {string} id */
const input = (id) => element(`#${id}`, HTMLInputElement);
/** @param {string} id */
const button = (id) => element(`#${id}`, HTMLButtonElement);
const planes = element("#plane", HTMLSelectElement);

/** @param {import("./slices.js").Scene} scene */
function listLayers(scene) {
  [...scene.segments, "uncertainty"].forEach((name, layer) => {
    const last = layer === scene.segments.length;
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: !last });
    box.style.accentColor = `rgb(${colourOf(layer, scene).join(" ")})`;
    box.addEventListener("change", () => { look.shown[layer] = box.checked; redraw(); });
    look.shown[layer] = box.checked;
    const label = Object.assign(document.createElement("label"), { className: "check", id: last ? "uncertainty" : `layer-${layer}` });
    label.append(box, capital(name));
    if (last || layer < 9) {
      const key = last ? "0" : String(layer + 1);
      label.append(Object.assign(document.createElement("kbd"), { textContent: key }));
      keys({ [key]: () => box.click() });
    }
    element("#layers", HTMLElement).append(label);
  });
}

/** @type {Map<string, string>} The plane that each series was stored in, which needs no cutting. */
const storedPlanes = new Map();
const slicesOf = () => wanted.onto || view.series;

events.addEventListener("scene", () => {
  if (!main.stack) return;
  const { scene } = main.stack;
  if (look.shown.length === 0) listLayers(scene);
  element("#uncertainty", HTMLElement).hidden = button("uncertain").hidden = isMask(scene);
  // Without a place in the patient there are no planes, and no millimetres.
  planes.disabled = button("ruler").disabled = !scene.plane;
  planes.value = scene.plane;
  if (!wanted.plane) storedPlanes.set(slicesOf(), scene.plane);
  if (scene.series) main.chooser.value = scene.series;
  input("slice").max = String(scene.sizes.length - 1);
  ["left", "right", "top", "bottom"].forEach((side, i) => { element(`#letter-${side}`, HTMLElement).textContent = scene.letters[i] ?? ""; });
  drawProfile(element("#profile", HTMLCanvasElement), scene);
});

/** @type {import("./paint.js").Contrast | undefined} The one that the sliders' ranges were chosen for. */
let ranged;

events.addEventListener("render", () => {
  const { contrast, stack } = view.active;
  const slice = stack?.get(view.index);
  input("window").disabled = input("level").disabled = !stack?.scene.series;
  if (slice?.image && ranged !== contrast) {
    const reach = Math.max(contrast.window, rangeOf(slice));
    Object.assign(input("window"), { min: reach / 200, max: 3 * reach });
    Object.assign(input("level"), { min: contrast.level - 1.5 * reach, max: contrast.level + 1.5 * reach });
    ranged = contrast;
  }
  for (const [id, value] of Object.entries({ slice: view.index, opacity: 100 * look.opacity, ...contrast })) input(id).valueAsNumber = value;
  for (const [id, on] of Object.entries({ outlines: look.outlines, ruler: view.ruler, two: wanted.second })) button(id).ariaPressed = String(Boolean(on));
});

/** The UID of the source series, which the service knows as "source". */
let sourceUID = "";
/** @param {import("./stage.js").Pane} pane */
const chosenIn = (pane) => (pane.chooser.value === sourceUID ? "source" : pane.chooser.value);

async function listSeries() {
  sourceUID = main.stack?.scene.series ?? "";
  /** @type {{uid: string, title: string}[]} */
  const all = await (await fetchOrThrow(address("series"))).json();
  if (all.length < (sourceUID ? 2 : 1)) return;
  if (!sourceUID) main.chooser.add(new Option("No images", "source"));
  for (const { chooser } of [main, beside]) for (const { uid, title } of all) chooser.add(new Option(title, uid));
  main.chooser.value = sourceUID || "source";
  beside.chooser.value = all.find(({ uid }) => uid !== sourceUID)?.uid ?? "";
  main.chooser.hidden = button("two").hidden = false;
}

/**
 * Moves a list on to its next choice.
 * @param {HTMLSelectElement} list
 */
function cycle(list) {
  if (list.disabled || list.length < 2) return;
  list.selectedIndex = (list.selectedIndex + 1) % list.length;
  list.dispatchEvent(new Event("change"));
}

/** @param {number} opacity */
const fade = (opacity) => { look.opacity = Math.min(Math.max(opacity, 0), 1); redraw(); };

/** @type {Record<string, [key: string, action: () => void]>} by the ID of its button */
const commands = {
  largest: ["l", () => jump("sizes")],
  uncertain: ["u", () => jump("doubts")],
  zoom: ["z", () => { camera.frames = camera.frames === "box" ? "slice" : "box"; }],
  outlines: ["f", () => { look.outlines = !look.outlines; }],
  ruler: ["g", () => { view.ruler = view.ruler ? undefined : newRuler(); }],
  two: ["t", () => { void openBeside(wanted.second ? "" : chosenIn(beside)); }],
};
for (const [id, [key, action]] of Object.entries(commands)) {
  button(id).addEventListener("click", () => { action(); redraw(); });
  keys({ [key]: () => button(id).click() });
}
keys({
  ArrowUp: () => go(view.index + 1), ArrowDown: () => go(view.index - 1), PageUp: () => go(view.index + 10), PageDown: () => go(view.index - 10),
  o: () => { look.hidden = !look.hidden; redraw(); },
  ",": () => fade(look.opacity - 0.1), ".": () => fade(look.opacity + 0.1),
  p: () => cycle(planes), s: () => cycle(view.active.chooser),
  r: () => { camera.frames = "slice"; main.contrast.window = beside.contrast.window = 0; redraw(); },
});
input("slice").addEventListener("input", () => go(input("slice").valueAsNumber));
input("opacity").addEventListener("input", () => fade(input("opacity").valueAsNumber / 100));
for (const id of ["window", "level"]) input(id).addEventListener("input", () => { Object.assign(view.active.contrast, { [id]: input(id).valueAsNumber }); redraw(); });
planes.addEventListener("change", () => { void open({ plane: planes.value === storedPlanes.get(slicesOf()) ? "" : planes.value }); });
main.chooser.addEventListener("change", () => { void open({ series: chosenIn(main) }); });
beside.chooser.addEventListener("change", () => { void openBeside(chosenIn(beside)); });

// A control that was used with a pointer gives up the focus, so that the arrow
// keys scroll and do not change its value.
let byPointer = false;
addEventListener("pointerdown", () => { byPointer = true; }, true);
addEventListener("keydown", () => { byPointer = false; }, true);
for (const type of ["change", "click"]) {
  addEventListener(type, ({ target }) => {
    const control = target instanceof Element && target.closest("#viewer, #measuring") ? target.closest(type === "click" ? "button" : "select, input") : null;
    if (byPointer && control instanceof HTMLElement) control.blur();
  });
}

listen(main);
listen(beside);
new ResizeObserver(() => {
  if (main.stack) drawProfile(element("#profile", HTMLCanvasElement), main.stack.scene);
  redraw();
}).observe(main.canvas);

opened.then(listSeries).catch(() => {}); // without the list, the source series is still shown
