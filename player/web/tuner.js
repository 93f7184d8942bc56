// From the cabin's and the exhaust's controls to a response, by a worker.

/** @import { BankData, Paths, Tuning } from "./types.js" */

const worker = new Worker("tuning-worker.js", { type: "module" });
/** @type {Promise<unknown>} */
let earlier = Promise.resolve();
/** @type {Promise<never>} */
const broken = new Promise((_, reject) => (worker.onerror = () => reject(new Error("the cabin could not be made"))));
broken.catch(() => {}); // it is reported to whoever asks for a response

/** The bytes of spectra.wasm, or none in a browser that cannot run it. */
export const spectra = fetch("spectra.wasm")
  .then((answer) => answer.arrayBuffer())
  .then((bytes) => WebAssembly.compile(bytes).then(() => bytes))
  .catch(() => undefined);

/**
 * @param {BankData} data
 * @param {Tuning} tuning
 * @param {number} rateHz
 * @returns {Promise<Paths | null>}
 */
export function responseFor(data, tuning, rateHz) {
  const needed = { ...data, cabins: data.cabins.filter(({ name }) => name === tuning.cabin) };
  const ask = () =>
    new Promise((resolve) => {
      worker.onmessage = (event) => resolve(event.data);
      worker.postMessage([{ ...needed, layers: [], weights: [], dial: null }, tuning, rateHz]);
    });
  return (earlier = Promise.race([earlier.then(ask), broken]));
}
