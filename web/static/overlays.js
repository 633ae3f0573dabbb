// Lets the viewer show an expert's work in place of the model's maps: corrected slices, or a corrected segmentation.
import { element, keys } from "./session.js";
import { fetchOrThrow, reason } from "./slices.js";
import { workOf } from "./draft.js";
import { markSlices, showGrid, stepAmong, write } from "./marks.js";
import { address, events, go, main, open, opened, redraw, showsDrawing, view, wanted } from "./view.js";

const chooser = element("#overlay", HTMLSelectElement);
const measuring = () => element("#case", HTMLElement).classList.contains("measuring");
/** @type {number[]} The corrected slices that are being shown. */
let corrected = [];

async function choose() {
  const option = chooser.selectedOptions[0];
  const { tracing, correction = "" } = option?.dataset ?? {};
  [corrected, view.drawing] = [[], undefined];
  if (!tracing) {
    if (correction !== wanted.correction || wanted.onto) await open({ correction, onto: "" });
    return redraw();
  }
  /** @type {import("./draft.js").State} */
  const state = await (await fetchOrThrow(address(tracing))).json();
  if (!option?.selected || measuring()) return;
  const work = workOf(state);
  [corrected, view.drawing] = [state.asked, { grid: state.grid, labels: (index) => work.get(index)?.labels }];
  await showGrid(state.grid);
  const distances = corrected.map((index) => Math.abs(index - view.index));
  if (showsDrawing() && !measuring()) go(corrected[distances.indexOf(Math.min(...distances))] ?? view.index);
  redraw();
}

function caption() {
  if (!view.drawing) return "";
  if (!showsDrawing()) return "The model's maps: the corrected slices are not in this view";
  const place = corrected.indexOf(view.index);
  return `${place < 0 ? "Not a corrected slice: the model's outline" : `Corrected slice ${place + 1} of ${corrected.length}`} (← →)`;
}

const change = () => choose().catch((error) => { chooser.selectedIndex = 0; main.say(reason(error), true); });
chooser.addEventListener("change", change);
events.addEventListener("render", () => {
  if (measuring()) return;
  write("#whose", caption());
  markSlices(corrected, () => true);
});
keys({
  ArrowLeft: () => stepAmong(corrected, -1), ArrowRight: () => stepAmong(corrected, 1),
  h() {
    if (measuring()) return;
    chooser.selectedIndex = (chooser.selectedIndex + 1) % chooser.length;
    void change();
  },
});
void opened.then(() => (measuring() ? undefined : change()));
