// What a worker makes: a response from the cabin's and the exhaust's controls, and the road's noise.

/** @import { BankData, Paths, Sound, Tuning } from "./types.js" */
/** @typedef {({data: BankData, tuning: Tuning} | {spectraDb: number[][]}) & {rateHz: number}} Job */

const worker = new Worker("effect-worker.js", { type: "module" });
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

/** @type {(job: Job) => Promise<any>} One at a time. */
function ask(job) {
  const answer = () =>
    new Promise((resolve) => {
      worker.onmessage = (event) => resolve(event.data);
      worker.postMessage(job);
    });
  return (earlier = Promise.race([earlier.then(answer), broken]));
}

/** @type {(data: BankData, tuning: Tuning, rateHz: number) => Promise<Paths | null>} */
export function responseFor(data, tuning, rateHz) {
  const cabins = data.cabins.filter(({ name }) => name === tuning.cabin);
  return ask({ data: { ...data, cabins, layers: [], weights: [], dial: null }, tuning, rateHz });
}

/** @type {(data: BankData) => Promise<Sound[]>} The loops of the synthetic road and wind. */
export function noiseFor(data) {
  return ask({ spectraDb: data.road.spectra_db, rateHz: data.rate_hz });
}
