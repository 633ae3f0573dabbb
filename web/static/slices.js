// Fetches a scene's slices, and keeps those near the one on the screen.
import { call } from "./session.js";

/** @typedef {[number, number, number]} Vector in the patient, in mm */
/** @typedef {[number, number, number, number]} Box the first column and row, and those after the last */

/**
 * As core/viewer's Scene.
 * @typedef {object} Scene
 * @property {string} series
 * @property {string[]} notes
 * @property {number} columns
 * @property {number} rows
 * @property {number} column_mm
 * @property {number} row_mm
 * @property {string[]} letters
 * @property {string} plane
 * @property {Vector[]} origins
 * @property {Vector} right
 * @property {Vector} down
 * @property {Box} box
 * @property {Box} whole_box
 * @property {{name: string, numerator: boolean, denominator: boolean}[]} classes
 * @property {string[]} segments
 * @property {number} foremost
 * @property {boolean} regions
 * @property {number} level
 * @property {number} window
 * @property {boolean} inverted
 * @property {number[]} sizes
 * @property {number[]} doubts
 */

/**
 * @typedef {object} Slice
 * @property {number} columns
 * @property {number} rows
 * @property {Uint16Array | null} image a pixel's value is offset + scale × its number
 * @property {number} offset
 * @property {number} scale
 * @property {{column: number, row: number, columns: number, rows: number}} patch where the maps hold anything
 * @property {number} layers
 * @property {Uint8Array} maps the patch, with all of a place's layers together: the segments, the uncertainty and the most likely class
 */

const keptBytes = 96 << 20;
const ahead = 12;
const atOnce = 3;

/**
 * Reads the record that core/viewer/encode.go lays out.
 * @param {ArrayBuffer} record
 * @returns {Slice}
 */
function parse(record) {
  const head = new DataView(record);
  /** @param {number} i */
  const word = (i) => head.getUint16(2 * i, true);
  const image = word(7) ? new Uint16Array(record, 24, word(0) * word(1)) : null;
  return {
    columns: word(0), rows: word(1), image, offset: head.getFloat32(16, true), scale: head.getFloat32(20, true),
    patch: { column: word(2), row: word(3), columns: word(4), rows: word(5) },
    layers: word(6), maps: new Uint8Array(record, 24 + (image?.byteLength ?? 0)),
  };
}

/**
 * Fetches a URL. If the response is not a success, it throws an error with the service's message.
 * @param {string} url
 * @param {RequestInit} [options]
 */
export async function fetchOrThrow(url, options) {
  const response = await call(url, options).catch(() => { throw new Error("The service did not answer."); });
  if (response.ok) return response;
  const words = (await response.json().catch(() => null))?.detail ?? "The service did not answer.";
  throw response.status < 500 ? new Refusal(words) : new Error(words);
}

/** An error that a retry would not change. */
export class Refusal extends Error {}

/** @param {unknown} error */
export const reason = (error) => (error instanceof Error ? error.message : String(error));

export class Stack {
  /** @type {Map<number, Slice>} */
  #kept = new Map();
  /** @type {Set<number>} */
  #asked = new Set();
  #wanted = 0;
  #url;
  #arrived;

  /**
   * @param {Scene} scene
   * @param {(index: number) => string} url
   * @param {(error?: Error) => void} arrived is called when a slice comes, or fails to
   */
  constructor(scene, url, arrived) {
    this.scene = scene;
    this.#url = url;
    this.#arrived = arrived;
  }

  /** @param {number} index */
  get(index) { return this.#kept.get(index); }

  /**
   * Fetches a slice, and then its neighbours.
   * @param {number} index
   */
  want(index) {
    this.#wanted = index;
    const steps = this.#kept.has(index) ? 2 * ahead : 0; // neighbours would only slow it down
    for (let step = 0; step <= steps; step++) {
      const near = index + (step % 2 ? (step + 1) / 2 : -step / 2);
      if (this.#asked.size >= atOnce + (step === 0 ? 1 : 0)) return;
      if (near >= 0 && near < this.scene.sizes.length && !this.#kept.has(near) && !this.#asked.has(near)) void this.#fetch(near);
    }
  }

  /** @param {number} index */
  async #fetch(index) {
    this.#asked.add(index);
    try {
      this.#kept.set(index, parse(await (await fetchOrThrow(this.#url(index))).arrayBuffer()));
    } catch (error) {
      if (error instanceof Error) this.#arrived(error);
      return;
    } finally {
      this.#asked.delete(index);
    }
    const room = Math.max(2 * ahead + 1, keptBytes / (this.scene.columns * this.scene.rows * 4));
    for (const kept of this.#kept.keys()) if (Math.abs(kept - this.#wanted) > room / 2) this.#kept.delete(kept);
    this.#arrived();
    this.want(this.#wanted);
  }
}
