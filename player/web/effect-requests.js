// Asks the worker for the acoustics of a cabin and an exhaust.

/** @import { Options } from "./synth.js" */
/** @typedef {{file?: ArrayBuffer, rateHz: number, options: Options}} Job With no file, the pack is the last one. */

// It is made at once, while the server that has its script is surely there.
const worker = new Worker("effect-worker.js", { type: "module" });
/** @type {Promise<never>} */
const failure = new Promise((_, reject) => (worker.onerror = () => reject(new Error("the cabin could not be made"))));
failure.catch(() => {}); // the error is reported to the caller of each request instead
/** @type {ArrayBuffer | undefined} */
let sentFile;

/** @type {(file: ArrayBuffer, rateHz: number, options: Options) => Promise<Uint8Array>} Ask for one at a time. */
export function requestAcoustics(file, rateHz, options) {
  const answer = new Promise((resolve) => (worker.onmessage = (event) => resolve(event.data)));
  worker.postMessage({ file: file === sentFile ? undefined : file, rateHz, options });
  sentFile = file;
  return Promise.race([answer, failure]);
}
