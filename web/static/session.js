// What every signed-in page shares: calls to the service, keys, and leaving when the session ends.

/**
 * Finds an element that the page's template must have, and throws if it is missing.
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
 * Calls the service. If the session has ended, it hides the patient data and goes to the sign-in page.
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
 * Repeats some work while the page is in view. After a failure it waits for the next interval.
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
 * Binds single keys. They are ignored while someone types in a field, or a dialog is open.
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

const ending = element("#ending", HTMLElement);
const stay = element("#ending button", HTMLButtonElement);
const pollSeconds = 15;
/** The warning comes this long before the end. */
const warnSeconds = { idle: 120, lifetime: 600 };

// Scrolling through cached slices makes no request, but must still count as
// activity.
let active = false;
async function checkSession() {
  const method = active ? "POST" : "GET";
  active = false;
  const response = await call("/session", { method });
  if (!response.ok) return;
  const [idle, lifetime] = [Number(response.headers.get("X-Session-Idle")), Number(response.headers.get("X-Session-Lifetime"))];
  const final = lifetime <= warnSeconds.lifetime;
  const minutes = Math.ceil(Math.min(lifetime, final ? Infinity : idle) / 60);
  const when = minutes > 1 ? `within ${minutes} minutes` : "within a minute";
  const words = final ? `Your session reaches its time limit ${when}. Sign in again then: what you have typed in a review is kept.`
    : `You have been idle, so your session ends ${when}.`;
  const text = element("#ending p", HTMLElement);
  ending.hidden = !final && (method === "POST" || idle > warnSeconds.idle);
  stay.hidden = final;
  if (!ending.hidden && text.textContent !== words) text.textContent = words;
}
for (const type of ["keydown", "pointerdown", "wheel", "click"]) {
  addEventListener(type, () => {
    const waiting = !active && !ending.hidden && !stay.hidden;
    active = true;
    if (waiting && type !== "wheel") checkSession().catch(() => {});
  }, { passive: true, capture: true });
}
every(pollSeconds, checkSession);

// Typed text is kept only in this tab and for this user, until they sign out.
const typedKey = `typed ${element("meta[name=user]", HTMLMetaElement).content} `;
element("form[action='/sign-out']", HTMLFormElement).addEventListener("submit", () => sessionStorage.clear());

/**
 * Keeps a form's text through a reload or a new sign-in. It does not keep radio buttons, so a verdict must always be chosen again.
 * @param {HTMLFormElement} form
 * @param {string} state what the text was typed for. Text that was typed for another state is dropped.
 */
export function keepTyped(form, state) {
  const key = typedKey + form.getAttribute("action");
  const fields = [...form.querySelectorAll("textarea, input:not([type])")].filter((field) => field instanceof HTMLTextAreaElement || field instanceof HTMLInputElement);
  /** @type {{state?: string, values?: Record<string, string>}} */
  const kept = JSON.parse(sessionStorage.getItem(key) ?? "{}");
  if (kept.state !== state) sessionStorage.removeItem(key);
  for (const field of fields) {
    const value = kept.state === state ? kept.values?.[field.name] : undefined;
    if (value === undefined || value === field.value) continue;
    field.value = value;
    form.closest("details")?.setAttribute("open", "");
  }
  form.addEventListener("input", () => {
    sessionStorage.setItem(key, JSON.stringify({ state, values: Object.fromEntries(fields.map((field) => [field.name, field.value])) }));
  });
}

// A page restored by the Back button may belong to a session that has ended.
addEventListener("pageshow", (event) => { if (event.persisted) location.reload(); });
