// The measuring panel's choice of tissue, tool and size, and the keys of the whole panel.
import { element } from "./session.js";
import { colourOf } from "./paint.js";
import { palette } from "./painter.js";
import { capital, redraw, view } from "./view.js";

const panel = element("#measuring", HTMLElement);
const size = element("#brush-size", HTMLInputElement);
const diametersMM = [0.5, 1, 2, 3, 4, 5, 7, 10, 14, 20, 30, 45];

/**
 * Offers a scene's classes, with the numerator's chosen.
 * @param {import("./slices.js").Scene} scene
 */
export function listTissues(scene) {
  const [list, none] = [element("#tissues", HTMLElement), element("#tissues label:has([value='0'])", HTMLElement)];
  if (list.querySelectorAll("input").length > 1) return;
  scene.classes.forEach(({ name }, layer) => {
    const choice = Object.assign(document.createElement("input"), { type: "radio", name: "label", value: String(layer + 1) });
    const [label, swatch] = [document.createElement("label"), document.createElement("i")];
    swatch.style.background = `rgb(${colourOf(layer, scene).join(" ")})`;
    label.append(choice, swatch, Object.assign(document.createElement("span"), { textContent: capital(name) }));
    if (layer < 9) {
      choice.dataset.key = choice.value;
      label.append(Object.assign(document.createElement("kbd"), { textContent: choice.value }));
    }
    none.before(label);
  });
  palette.label = Math.max(0, scene.classes.findIndex(({ numerator }) => numerator)) + 1;
  element(`#tissues [value="${palette.label}"]`, HTMLInputElement).checked = true;
}

/** @param {number} step an index into the diameters */
function resize(step) {
  size.valueAsNumber = step; // which keeps it within its range
  palette.diameterMM = diametersMM[size.valueAsNumber] ?? palette.diameterMM;
  element("#brush-mm", HTMLElement).textContent = size.ariaValueText = `${palette.diameterMM} mm`;
  redraw();
}
size.max = String(diametersMM.length - 1);
size.addEventListener("input", () => resize(size.valueAsNumber));
resize(diametersMM.indexOf(palette.diameterMM));
// Some browsers bring a control's state back after a reload, so the controls are set from the palette.
element(`#measuring [name=tool][value=${palette.tool}]`, HTMLInputElement).checked = true;
element("#measuring [name=inside]", HTMLInputElement).checked = palette.inside;

panel.addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLInputElement)) return;
  if (target.name === "inside") palette.inside = target.checked;
  if (target.name === "tool") palette.tool = target.value;
  if (target.name === "label") {
    palette.label = Number(target.value);
    // Whoever chooses a tissue means to paint with it.
    const instead = { eraser: "brush", remove: "relabel" }[palette.tool];
    if (instead) element(`#measuring [name=tool][value=${instead}]`, HTMLInputElement).click();
  }
  if (target.name) view.ruler = undefined;
  redraw();
});

/**
 * Does what a key means in the panel: it works the control in view that has that key in `data-key`.
 * @param {KeyboardEvent} event
 * @returns {boolean} whether the key is the panel's
 */
function press(event) {
  const name = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  // A square bracket needs AltGr on many keyboards, which some systems report as Ctrl and Alt.
  if (name === "[" || name === "]") {
    if (event.metaKey) return false;
    resize(size.valueAsNumber + (name === "[" ? -1 : 1));
    return true;
  }
  if (event.altKey) return false;
  const key = event.ctrlKey || event.metaKey ? `Ctrl+${name === "z" && event.shiftKey ? "y" : name}` : name.replace(/^ $/, "Space").replace("Backspace", "Delete");
  const controls = [...panel.querySelectorAll(`[data-key="${CSS.escape(key)}"]`)];
  const control = controls.find((each) => each.checkVisibility());
  // A key that is held down must not confirm slices that no one has looked at.
  if (control instanceof HTMLElement && !(event.repeat && key === "Space")) control.click();
  return controls.length > 0 || ["Space", "m", "n", "w"].includes(key) || /^\d$/.test(key);
}

// While the panel is open it handles keys first, so that none of them chooses a
// verdict, signs or leaves the case.
addEventListener("keydown", (event) => {
  if (panel.hidden || document.querySelector("dialog[open]")) return;
  const target = event.target instanceof Element ? event.target : document.body;
  const native = [" ", "Enter"].includes(event.key) && target.matches("a, button, [type=checkbox]")
    || event.key.startsWith("Arrow") && target.matches("input") || target.matches("select, textarea, [type=number]");
  if (event.key === "Enter") event.stopPropagation();
  if (native) return;
  if (!press(event)) return;
  event.preventDefault();
  event.stopPropagation();
}, true);
