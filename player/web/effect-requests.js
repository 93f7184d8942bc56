// Asks the worker for impulse responses and for the road's noise loops.

/** @import { BankData, ImpulseResponse, Sound, Tuning } from "./types.js" */
/** @typedef {({data: BankData, tuning: Tuning} | {spectraDb: number[][]}) & {rateHz: number}} Job */

const worker = new Worker("effect-worker.js", { type: "module" });
/** @type {Promise<unknown>} */
let lastJob = Promise.resolve();
/** @type {Promise<never>} */
const failure = new Promise((_, reject) => (worker.onerror = () => reject(new Error("the cabin could not be made"))));
failure.catch(() => {}); // the error is reported to the caller of each request instead

/** The bytes of spectra.wasm, or undefined in a browser that cannot run it. */
export const convolverWasmPromise = fetch("spectra.wasm")
  .then((response) => response.arrayBuffer())
  .then((bytes) => WebAssembly.compile(bytes).then(() => bytes))
  .catch(() => undefined);

/** @type {(job: Job) => Promise<any>} Jobs run one at a time, in order. */
function runInWorker(job) {
  const run = () =>
    new Promise((resolve) => {
      worker.onmessage = (event) => resolve(event.data);
      worker.postMessage(job);
    });
  return (lastJob = Promise.race([lastJob.then(run), failure]));
}

/** @type {(data: BankData, tuning: Tuning, rateHz: number) => Promise<ImpulseResponse | null>} */
export function requestResponse(data, tuning, rateHz) {
  const cabins = data.cabins.filter(({ name }) => name === tuning.cabin);
  return runInWorker({ data: { ...data, cabins, layers: [], weights: [], dial: null }, tuning, rateHz });
}

/** @type {(data: BankData) => Promise<Sound[]>} Make the noise loops of the synthetic road and wind. */
export function requestRoadNoise(data) {
  return runInWorker({ spectraDb: data.road.spectra_db, rateHz: data.rate_hz });
}
