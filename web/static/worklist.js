// Refreshes the worklist without a reload, and lets it be used by keyboard.
import { call, element, every, keys } from "./session.js";

const filters = element("#filters", HTMLFormElement);
const search = element("#filters [name=q]", HTMLInputElement);

// Do not refresh while the pointer is moving, or a row could move just before
// it is clicked.
const stillMilliseconds = 1500;
let movedAt = -Infinity;
addEventListener("pointermove", (event) => {
  if (event.target instanceof Element && event.target.closest("#cases tbody")) movedAt = performance.now();
});

async function refresh() {
  const query = new URLSearchParams(location.search);
  query.set("shown", element("#cases", HTMLElement).dataset.shown ?? "");
  const response = await call(`/worklist?${query}`);
  if (!response.ok) return;
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (performance.now() - movedAt < stillMilliseconds) return;
  const focused = document.activeElement?.id;
  for (const id of ["tabs", "cases"]) {
    const [part, replacement] = [document.getElementById(id), fresh.getElementById(id)];
    if (part && replacement && !part.isEqualNode(replacement)) part.replaceWith(replacement);
  }
  if (focused && document.activeElement === document.body) document.getElementById(focused)?.focus({ preventScroll: true });
}
every(3, refresh);

/** @param {number} by rows */
function step(by) {
  const links = [...document.querySelectorAll("a.case")];
  const at = links.findIndex((link) => link.closest("tr")?.contains(document.activeElement));
  const link = links[at < 0 ? 0 : at + by];
  if (link instanceof HTMLElement) link.focus();
}

const tabKeys = [...document.querySelectorAll("#tabs a")].map((tab, i) => [String(i + 1), () => document.getElementById(tab.id)?.click()]);
keys({
  ...Object.fromEntries(tabKeys),
  ArrowDown: () => step(1), j: () => step(1), ArrowUp: () => step(-1), k: () => step(-1),
  "/": () => search.select(),
  Escape: () => search.blur(),
});

// Empty fields stay out of the address.
filters.addEventListener("formdata", ({ formData }) => {
  for (const [name, value] of [...formData]) if (value === "") formData.delete(name);
});
