// The case page, apart from its viewer. It shows who else has the case open,
// and lets a reviewer sign by keyboard.
import { call, element, every, keepTyped, keys } from "./session.js";

const page = element("#case", HTMLElement);
const presence = `/cases/${page.dataset.id}/presence`;
const form = document.querySelector("form#review");

// A refused form is shown under the form's own URL, which cannot be reloaded.
// Put the case's URL back.
if (location.pathname !== `/cases/${page.dataset.id}`) {
  history.replaceState(null, "", `/cases/${page.dataset.id}${new URL(element("#skip", HTMLAnchorElement).href).search}`);
}
for (const typedIn of document.querySelectorAll("form[data-state]")) {
  if (typedIn instanceof HTMLFormElement) keepTyped(typedIn, typedIn.dataset.state ?? "");
}

async function renew() {
  const response = await call(presence, { method: "POST" });
  if (!response.ok) return;
  /** @type {{others: string, stamp: string}} */
  const { others, stamp } = await response.json();
  const badge = element("#others", HTMLElement);
  if (badge.textContent !== others) badge.textContent = others;
  badge.hidden = !others;
  if (stamp === page.dataset.stamp) return;
  // A page with no result has no input to lose, so reload it at once.
  if (page.dataset.result === "0") location.replace(`/cases/${page.dataset.id}`);
  else element("#changed", HTMLElement).hidden = false;
}
renew().catch(() => {});
every(5, renew);
addEventListener("pagehide", () => { call(presence, { method: "DELETE", keepalive: true }).catch(() => {}); });

/** @param {string} id of a link that the page may have */
const follow = (id) => () => document.getElementById(id)?.click();
const help = () => element("#keys", HTMLDialogElement).showModal();
element("#help", HTMLElement).addEventListener("click", help);
keys({
  n: follow("skip"), w: follow("back"), v: follow("outside"), "?": help,
  Escape: () => { if (document.activeElement instanceof HTMLElement) document.activeElement.blur(); },
});

/**
 * Asks before a verdict is signed by a reviewer whom the viewer has shown no source image.
 * @param {HTMLFormElement} form
 * @param {() => unknown} signs whether the form has a verdict
 */
function askAboutImages(form, signs) {
  const viewer = element("#viewer", HTMLElement);
  const dialog = element("#no-images", HTMLDialogElement);
  const answer = element("#review [name=images]", HTMLInputElement);
  let shown = false;
  const look = () => { shown ||= Boolean(viewer.dataset.series && viewer.dataset.drawn); };
  new MutationObserver(look).observe(viewer, { attributes: true });
  look();
  form.addEventListener("submit", (event) => {
    if (shown || !signs()) answer.value = "";
    else if (!answer.value) {
      event.preventDefault();
      dialog.returnValue = "";
      dialog.showModal();
    }
  });
  dialog.addEventListener("close", () => {
    answer.value = dialog.returnValue;
    if (answer.value) form.requestSubmit();
  });
}

/** @param {HTMLFormElement} form */
function prepare(form) {
  const sign = element("#sign", HTMLButtonElement);
  const words = element("#sign span", HTMLElement);
  const withoutVerdict = words.textContent;
  const verdicts = [...form.querySelectorAll("input")].filter((input) => input.name === "verdict");
  const chosen = () => verdicts.find((input) => input.checked);

  // The button always says what pressing it will put in the report.
  const label = () => { words.textContent = chosen() ? `${sign.dataset.signs} as “${chosen()?.value}”` : withoutVerdict; };
  /** @param {Element | null} field */
  const reach = (field) => {
    form.closest("details")?.setAttribute("open", "");
    if (field instanceof HTMLElement) field.focus();
  };

  /** @type {HTMLInputElement | undefined} */
  let before = chosen();
  for (const input of verdicts) {
    // A spot check needs no verdict, so choosing the same one again clears
    // it.
    input.addEventListener("click", (event) => {
      if (event.detail > 0) input.blur(); // after a pointer's click, the arrow keys must not choose another verdict
      if (input === before && !input.required) input.checked = false;
      before = chosen();
      label();
    });
    keys({ [input.dataset.key?.toLowerCase() ?? ""]: () => { reach(sign); input.click(); } });
  }
  keys({ m: () => reach(form.querySelector("[name=ratio]")), c: () => reach(form.querySelector("textarea")) });
  document.addEventListener("keydown", (event) => {
    const free = event.target instanceof Element && !event.target.closest("a, button, summary, textarea, select, dialog, form");
    const inForm = event.target instanceof Node && form.contains(event.target);
    if (event.key !== "Enter" || !(free && chosen() || inForm && (event.ctrlKey || event.metaKey))) return;
    event.preventDefault();
    if (!event.repeat) form.requestSubmit();
  });
  askAboutImages(form, chosen);
  form.addEventListener("submit", (event) => { sign.disabled = !event.defaultPrevented; });
  label();
}
if (form instanceof HTMLFormElement) prepare(form);
