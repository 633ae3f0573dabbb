// What every signed-in page shares: calls to the service, keys, and leaving when the session ends.

/**
 * Finds an element that the page's template promises.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
export function element(selector, type) {
  const found = document.querySelector(selector);
  if (!(found instanceof type)) throw new Error(`the page has no ${selector}`);
  return found;
}

export const formToken = element("meta[name=csrf]", HTMLMetaElement).content;

/**
 * Calls the service. Once the session has ended, the patient data leaves the screen.
 * @param {string} url
 * @param {RequestInit} [options]
 * @returns {Promise<Response>}
 */
export async function call(url, options) {
  const offline = element("#offline", HTMLElement);
  try {
    const response = await fetch(url, { ...options, headers: { "X-CSRF-Token": formToken } });
    offline.hidden = response.status < 500;
    if (response.status === 401) {
      element("main", HTMLElement).hidden = true;
      location.replace(`/sign-in?next=${encodeURIComponent(location.pathname + location.search)}`);
    }
    return response;
  } catch (error) {
    offline.hidden = false;
    throw error;
  }
}

/**
 * Repeats some work while the page is in view. A failure waits for the next turn.
 * @param {number} seconds
 * @param {() => Promise<unknown>} work
 */
export function every(seconds, work) {
  let busy = false;
  const turn = async () => {
    if (busy || document.hidden) return;
    busy = true;
    await work().catch(() => {});
    busy = false;
  };
  setInterval(turn, seconds * 1000);
  document.addEventListener("visibilitychange", turn);
}

/**
 * Binds single keys. They rest while someone types in a field, or a dialog is open.
 * @param {Record<string, (event: KeyboardEvent) => void>} actions by KeyboardEvent.key, letters in lower case
 */
export function keys(actions) {
  document.addEventListener("keydown", (event) => {
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (!Object.hasOwn(actions, key) || event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
    const target = event.target instanceof Element ? event.target : document.body;
    const typing = target.matches("textarea, select, input:not([type=radio], [type=checkbox], [type=range])");
    const sliding = target.matches("[type=range]") && key.length > 1;
    if ((key !== "Escape" && (typing || sliding)) || document.querySelector("dialog[open]")) return;
    event.preventDefault();
    actions[key]?.(event);
  });
}

// Reading slices that are already here makes no request, yet is not being idle.
let active = false;
for (const type of ["keydown", "pointerdown", "wheel"]) {
  addEventListener(type, () => { active = true; }, { passive: true, capture: true });
}
every(15, () => {
  const method = active ? "POST" : "GET";
  active = false;
  return call("/session", { method });
});

// A page restored by the Back button may belong to a session that has ended.
addEventListener("pageshow", (event) => { if (event.persisted) location.reload(); });
