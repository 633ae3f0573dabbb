// Holds a reviewer's corrected slices, and saves them to the server. Each
// change is sent at once, and retried until it is accepted.
import { Refusal, fetchOrThrow, reason } from "./slices.js";
import { fromRuns, toRuns } from "./labels.js";
import { address } from "./view.js";

/**
 * As web's tracingState.
 * @typedef {object} State
 * @property {string} revision
 * @property {import("./geometry.js").Grid} grid
 * @property {number[]} lattice
 * @property {number[]} asked
 * @property {Record<string, {runs: number[], confirmed: boolean}>} [slices]
 * @property {string} [outcome] HTML, once every slice that is asked for is confirmed
 */

/** @typedef {{labels: Uint8Array, confirmed: boolean}} Work */

const retryMilliseconds = 2000;
/** Lets the server tell this window's repeated request from another window's change. */
const thisWindow = crypto.getRandomValues(new Uint32Array(3)).join("-");

/**
 * @param {State} state
 * @returns {Map<number, Work>} by slice
 */
export function workOf({ grid, slices }) {
  return new Map(Object.entries(slices ?? {}).map(([index, { runs, confirmed }]) =>
    [Number(index), { labels: fromRuns(runs, new Uint8Array(grid.columns * grid.rows)), confirmed }]));
}

export class Draft {
  /** @type {Map<number, {runs: number[], confirmed: boolean}>} The slices that have changed since they were last sent. */
  #unsent = new Map();
  /** @type {Promise<void> | undefined} */
  #sending;
  #changed;
  /** Why the last change has not reached the server, or empty. */
  saveError = "";
  /** Set once the server has refused a change. The page must then be loaded again. */
  refused = false;

  /**
   * @param {State} state
   * @param {() => void} changed is called when the state or saveError has changed
   */
  constructor(state, changed) {
    this.state = state;
    this.work = workOf(state);
    this.#changed = changed;
  }

  get saved() { return this.#unsent.size === 0; }

  /** The slices that are asked for, with any that the reviewer has just added. */
  get asked() { return [...new Set([...this.state.asked, ...this.work.keys()])].sort((a, b) => a - b); }

  /** @param {number} index */
  confirmed(index) { return this.work.get(index)?.confirmed ?? false; }

  /** @param {string} path */
  #address(path) { return address(`measurement/${path}`, { revision: this.state.revision, window: thisWindow }); }

  /**
   * Records the work on a slice. The promise settles once the server has all changes, or has refused one.
   * @param {number} index
   * @param {Work} work
   */
  put(index, work) {
    this.work.set(index, work);
    this.#unsent.set(index, { runs: toRuns(work.labels), confirmed: work.confirmed });
    this.#sending ??= this.#send();
    this.#changed();
    return this.#sending;
  }

  async #send() {
    // The loop also visits what is added while it waits.
    for (const [index, slice] of this.#unsent) {
      try {
        this.state = await (await fetchOrThrow(this.#address(`slices/${index}`), { method: "PUT", body: JSON.stringify(slice) })).json();
        this.saveError = "";
      } catch (error) {
        [this.saveError, this.refused] = [reason(error), error instanceof Refusal];
        this.#changed();
        if (this.refused) break;
        await new Promise((resolve) => { setTimeout(resolve, retryMilliseconds); });
      }
      const newest = this.#unsent.get(index);
      this.#unsent.delete(index);
      if (newest && (this.saveError || newest !== slice)) this.#unsent.set(index, newest);
    }
    this.#sending = undefined;
    this.#changed();
  }

  /** Waits for what is being sent, unless the server cannot be reached. */
  settled() { return this.saveError ? undefined : this.#sending; }

  /** Asks for the slices between those that are confirmed. */
  async halve() {
    await this.#sending;
    this.state = await (await fetchOrThrow(this.#address("halve"), { method: "POST" })).json();
    this.#changed();
  }
}
