// Measuring: the reviewer corrects the sampled slices one by one, and the server computes the ratio from them.
// Nothing here shows the model's own numbers.
import { element, keys } from "./session.js";
import { fetchOrThrow, reason } from "./slices.js";
import "./correction.js";
import { Draft } from "./draft.js";
import { boxOf } from "./labels.js";
import { markSlices, showGrid, stepAmong, write } from "./marks.js";
import { likeliest } from "./paint.js";
import { Painter } from "./painter.js";
import { camera } from "./stage.js";
import { listTissues } from "./toolbox.js";
import { address, events, go, look, main, open, opened, redraw, showsDrawing, view, wanted } from "./view.js";

const [page, panel] = [element("#case", HTMLElement), element("#measuring", HTMLElement)];
/** @param {string} id */
const button = (id) => element(`#${id}`, HTMLButtonElement);

/** @type {Draft | undefined} */
let draft;
/** @type {Painter | undefined} */
let painter;
/** @typedef {"waiting" | "no-images" | "extent" | "slices" | "outcome" | "failed"} Step */
/** @type {Step} The part of the panel that is shown. */
let step = "waiting";
/** @type {Map<number, Uint8Array>} The model's labels, for the slices that have been shown and not yet changed. */
const starts = new Map();
/** The sampled slice to return to. */
let current = 0;
/** What went wrong, apart from saving. */
let problem = "";

/** Reports whether the screen shows exactly the pixels that the draft is drawn on, with images if it was begun with them. */
const onGrid = () => Boolean(draft && showsDrawing() && !wanted.correction && (main.stack?.scene.series || !draft.state.grid.images));

/** @param {number} index */
function labelsOf(index) {
  if (!draft?.asked.includes(index)) return undefined;
  const slice = main.stack?.get(index);
  if (slice && !starts.has(index) && onGrid()) starts.set(index, likeliest(slice));
  return draft.work.get(index)?.labels ?? starts.get(index);
}

/** The labels on the screen, if the reviewer can see them and may change them. */
const editable = () => (onGrid() && !draft?.refused && !look.hidden && main.stack?.get(view.index) ? labelsOf(view.index) : undefined);

/** @param {Step} next */
function turnTo(next) {
  step = next;
  update();
  redraw();
}

/** @param {number} index of a sampled slice */
async function visit(index) {
  if (!draft) return;
  if (!onGrid()) await showGrid(draft.state.grid);
  look.hidden = false;
  go(current = index);
  turnTo("slices");
}

/** Goes to the next slice that is not confirmed, or else to the outcome. */
function moveOn() {
  const left = draft?.asked.filter((index) => !draft?.confirmed(index)) ?? [];
  const next = left.find((index) => index >= current) ?? left.at(-1);
  if (next !== undefined) return void visit(next);
  if (!draft?.saved) return;
  // The last slice is an empty one, so show the outcome beside the slice with
  // the most tissue.
  const areas = [...draft.work].map(([index, { labels }]) => ({ index, area: labels.reduce((sum, label) => sum + Math.sign(label), 0) }));
  if (onGrid()) go(areas.reduce((a, b) => (b.area > a.area ? b : a)).index);
  turnTo("outcome");
}

/** What the main button does now, and what the caption on the image says. */
function nextAction() {
  const back = { words: `Back to slice ${current + 1}`, act: () => visit(current) };
  if (!onGrid()) {
    const lost = !wanted.plane && main.stack;
    return { ...back, caption: lost ? "The images that you measure on cannot be shown now. Your work is saved." : "This view is for looking only." };
  }
  if (!draft?.asked.includes(view.index)) return { ...back, caption: "Not a sampled slice" };
  if (look.hidden) return { words: "Show the outlines", act: () => visit(view.index), caption: "" };
  const [labels, scene] = [labelsOf(view.index), main.stack?.scene];
  const box = labels && boxOf(labels, draft.state.grid.columns);
  return {
    words: draft.confirmed(view.index) ? "Next" : labels && !box ? "Confirm as empty" : "Confirm this slice", act: confirmSlice,
    caption: box && scene && !main.shows(scene, box) ? "Some of the outline is out of view" : "",
  };
}

/** @type {Uint8Array | undefined} The labels that the camera was last widened for. */
let framed;

/**
 * Widens the view to all that a newly shown slice holds, so that no stray piece is confirmed unseen.
 * An empty slice that is far from the tumour is shown whole.
 */
function frameSlice() {
  const labels = editable();
  if (!draft || labels === framed || !labels && onGrid()) return;
  framed = labels;
  const [{ grid, lattice }, sizes] = [draft.state, main.stack?.scene.sizes ?? []];
  const place = lattice.indexOf(view.index);
  const far = Math.max(...sizes.slice(lattice[place - 1] ?? 0, (lattice[place + 1] ?? grid.slices) + 1)) < Math.max(...sizes) / 20;
  camera.including = labels && (boxOf(labels, grid.columns) ?? (far ? [0, 0, grid.columns, grid.rows] : undefined));
  redraw();
}

async function confirmSlice() {
  const [labels, index] = [editable(), view.index];
  if (!draft || !labels || painter?.busy) return;
  const saving = draft.confirmed(index) && draft.saved ? undefined : draft.put(index, { labels, confirmed: true });
  // Only the server's answer says whether an end needs one more slice.
  if (!draft.asked.some((other) => other > index && !draft?.confirmed(other))) await saving;
  if (view.index === index) moveOn();
}

/** @param {Draft} shown */
function listSlices(shown) {
  const [list, { asked }] = [element("#sampled", HTMLElement), shown];
  if (list.dataset.asked !== asked.join()) {
    list.dataset.asked = asked.join();
    list.replaceChildren(...asked.map((index) => Object.assign(document.createElement("button"), {
      type: "button", value: String(index), textContent: String(index + 1), onclick: () => visit(index),
    })));
  }
  for (const chip of list.querySelectorAll("button")) {
    const index = Number(chip.value);
    chip.classList.toggle("confirmed", shown.confirmed(index));
    chip.ariaLabel = `Slice ${index + 1}, ${shown.confirmed(index) ? "confirmed" : "to do"}`;
    const here = step === "slices" && onGrid() && index === view.index;
    if (here && !chip.ariaCurrent) chip.scrollIntoView({ block: "nearest" });
    chip.ariaCurrent = here ? "step" : null;
  }
  write("#progress", `${asked.filter((index) => shown.confirmed(index)).length} of ${asked.length} slices confirmed`);
  markSlices(asked, (index) => shown.confirmed(index));
}

function update() {
  if (panel.hidden) return;
  for (const part of panel.querySelectorAll("[data-step]")) part.toggleAttribute("hidden", !part.getAttribute("data-step")?.split(" ").includes(step));
  write("#measuring-fault", draft?.saveError ? `Not saved. ${draft.saveError}${draft.refused ? "" : " Keep this page open: it is trying again."}` : problem);
  write("#saved", !draft || draft.saveError ? "" : draft.saved ? "Saved" : "Saving…");
  Object.assign(panel.dataset, { at: step, editable: editable() ? String(view.index) : "" });
  if (!draft) return;
  if (onGrid() && draft.asked.includes(view.index)) current = view.index;
  frameSlice();
  listSlices(draft);
  const { words, caption } = nextAction();
  write("#confirm span", words);
  write("#whose", caption);
  button("add-slice").hidden = !onGrid() || draft.asked.includes(view.index) || !draft.state.lattice.includes(view.index);
  const history = editable() && painter?.history(view.index);
  button("undo").disabled = !history?.undo.length;
  button("redo").disabled = !history?.redo.length;
  button("clear").disabled = button("revert").disabled = !history;
  const outcome = element("#outcome", HTMLElement);
  if (step === "outcome" && outcome.dataset.revision !== draft.state.revision) {
    outcome.innerHTML = draft.state.outcome ?? "";
    outcome.dataset.revision = draft.state.revision;
  }
}

/** @param {import("./draft.js").State} state */
async function resume(state) {
  const own = draft = new Draft(state, update);
  starts.clear();
  painter = new Painter(editable, (index, labels) => { step = "slices"; void own.put(index, { labels, confirmed: false }); });
  Object.assign(view, { tool: painter, ruler: undefined, drawing: { grid: state.grid, labels: labelsOf } });
  await showGrid(state.grid);
  if (main.stack) listTissues(main.stack.scene);
  camera.frames = "whole_box";
  current = own.asked[0] ?? 0;
  moveOn();
}

/**
 * Does something that asks the server, and shows why if it fails.
 * @param {() => Promise<unknown>} work
 */
async function attempt(work) {
  problem = "";
  try {
    await work();
  } catch (error) {
    problem = reason(error);
    if (step === "waiting") step = "failed";
  }
  update();
}

/**
 * Starts a draft.
 * @param {string} series "source", or "none" for the segmentation's own slices
 * @param {Record<string, string>} [extent]
 */
async function begin(series, extent) {
  wanted.onto = series; // so that the slices have the same numbers in any series
  const body = new URLSearchParams({ series, ...extent });
  const state = await (await fetchOrThrow(address("measurement"), { method: "POST", body })).json();
  if (state.grid) await resume(state);
  else turnTo("extent");
}

async function start() {
  turnTo("waiting");
  await opened;
  const state = await (await fetchOrThrow(address("measurement"))).json();
  if (state.grid) return resume(state);
  problem = state.outdated ?? "";
  if (view.series !== "source" || wanted.plane || wanted.correction || wanted.onto) await open({ series: "source", onto: "", plane: "", correction: "" });
  return view.series === "source" ? begin("source") : turnTo("no-images");
}

function enter() {
  const here = new URL(`/cases/${page.dataset.id}${location.search}`, location.href);
  here.searchParams.set("measure", "1"); // so that a reload, or signing in again, comes back here
  history.replaceState(null, "", here);
  page.classList.add("measuring");
  view.drawing = undefined;
  write("#whose", "");
  panel.hidden = false;
  if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
  scrollTo(0, 0);
  void attempt(start);
}

/**
 * Returns to the case's page, whose form then offers the measurement if it is finished.
 * @param {boolean} use offers it even if an earlier review has recorded it
 */
async function leave(use) {
  await draft?.settled();
  const there = new URL(location.href);
  for (const name of ["measure", "sampled", "correction", "attachment"]) there.searchParams.delete(name);
  if (use) there.searchParams.set("sampled", "yes");
  location.replace(there);
}

/** @param {string} id */
const marked = (id) => element(`#${id}`, HTMLInputElement);
/** @param {string} id */
const mark = (id) => () => { if (!wanted.plane) marked(id).valueAsNumber = view.index + 1; };

/** @type {Record<string, () => unknown>} by `data-does` */
const actions = {
  leave: () => leave(false), sign: () => leave(true), retry: () => attempt(start), "without-images": () => attempt(() => begin("none")),
  "mark-first": mark("extent-first"), "mark-last": mark("extent-last"),
  "begin-marked": () => attempt(() => {
    const [first, last] = [marked("extent-first").valueAsNumber - 1, marked("extent-last").valueAsNumber - 1];
    if (Number.isNaN(first + last)) throw new Error("Mark both the first and the last slice.");
    return begin(wanted.onto, { first: String(Math.min(first, last)), last: String(Math.max(first, last)) });
  }),
  confirm: () => nextAction().act(),
  previous: () => stepAmong(draft?.asked ?? [], -1), next: () => stepAmong(draft?.asked ?? [], 1),
  undo: () => painter?.step("undo"), redo: () => painter?.step("redo"),
  clear: () => painter?.replace((labels) => labels.fill(0)),
  revert: () => painter?.replace((labels) => { const slice = main.stack?.get(view.index); if (slice) labels.set(likeliest(slice)); }),
  add() {
    const slice = main.stack?.get(view.index);
    if (slice) void draft?.put(view.index, { labels: likeliest(slice), confirmed: false });
    turnTo("slices");
  },
  halve: () => attempt(async () => { await draft?.halve(); current = 0; moveOn(); }),
  discard: () => confirm("Discard your corrections on every slice, and start again from the model's outline?") && attempt(async () => {
    await fetchOrThrow(address("measurement"), { method: "DELETE" });
    location.reload();
  }),
};
panel.addEventListener("click", ({ target }) => {
  const control = target instanceof Element ? target.closest("[data-does]") : null;
  void actions[control?.getAttribute("data-does") ?? ""]?.();
});
events.addEventListener("render", update);
addEventListener("beforeunload", (event) => { if (draft && !draft.saved && !draft.refused && !element("main", HTMLElement).hidden) event.preventDefault(); });

for (const opener of document.querySelectorAll("[data-measure]")) opener.addEventListener("click", enter);
keys({ d: () => { if (panel.hidden) enter(); } });
if (new URLSearchParams(location.search).has("measure")) enter();
