// The frequency response of an exhaust of three Karplus-Strong resonators, after Doerfler and Wyse.
// It matches samplebank/acoustics/karplus_strong.py and player/effects/exhausts.py, which explain the model.

/** @import { BankData, Exhaust, Resonator, Tuning } from "./types.js" */

const RATE_HZ = 16000; // the paper's sample rate for the delay lines
const SOUND_SPEED_M_S = 480; // in hot exhaust gas
const [MIN_LENGTH_M, MAX_LENGTH_M] = [0.3, 6]; // from a stub pipe to one longer than a car
const MAX_FEEDBACK = 0.85; // below 1, which keeps a resonator stable
const DECAY_FLOOR = 3e-4; // a resonator has rung out at this level, -70 dB

const roundTripS = (/** @type {Resonator} */ { length_m: lengthM }) => (2 * lengthM) / SOUND_SPEED_M_S;

/** The exhaust to use for a bank in which no pipe was detected. */
export const defaultExhaust = (/** @type {BankData} */ data) => /** @type {Exhaust} */ (data.exhausts.stock);

/** @param {Exhaust} exhaust */
export function dominantPipe([left, right, shared]) {
  const side = Math.abs(right.amount) > Math.abs(left.amount) ? right : left;
  return 2 * Math.abs(shared.amount) > Math.abs(side.amount) ? shared : side;
}

/** @type {(data: BankData, tuning: Tuning) => Exhaust | null} */
export function tunedExhaust(data, { exhaust: name, pipeM, amount }) {
  if (pipeM === undefined && amount === undefined) return data.exhausts[name];
  const exhaust = data.exhausts[name] ?? defaultExhaust(data);
  const lengthScale = pipeM === undefined ? 1 : pipeM / dominantPipe(exhaust).length_m;
  const amountScale = amount === undefined ? 1 : amount / Math.abs(dominantPipe(exhaust).amount);
  return exhaust.map((each) => ({
    length_m: Math.min(Math.max(each.length_m * lengthScale, MIN_LENGTH_M), MAX_LENGTH_M),
    amount: Math.min(Math.max(each.amount * amountScale, -1), 1),
    dulling: each.dulling,
  }));
}

/** @param {Exhaust} exhaust */
export function decayTimeS(exhaust) {
  const [left, right, shared] = exhaust.map((each) =>
    each.amount ? roundTripS(each) * (1 + Math.log(DECAY_FLOOR) / Math.log(MAX_FEEDBACK * Math.abs(each.amount))) : 0);
  return Math.max(left, right) + shared;
}

/** @type {(resonator: Resonator, hz: number) => number[]} */
function resonatorGain(resonator, hz) {
  const omega = 2 * Math.PI * Math.min(hz / RATE_HZ, 0.5);
  const delay = Math.floor(roundTripS(resonator) * RATE_HZ);
  const feedback = MAX_FEEDBACK * resonator.amount * Math.cos(omega / 2) ** resonator.dulling;
  const beta = feedback * (roundTripS(resonator) * RATE_HZ - delay);
  const real = 1 - (feedback - beta) * Math.cos(omega * delay) - beta * Math.cos(omega * (delay + 1));
  const imaginary = (feedback - beta) * Math.sin(omega * delay) + beta * Math.sin(omega * (delay + 1));
  return [real / (real ** 2 + imaginary ** 2), -imaginary / (real ** 2 + imaginary ** 2)];
}

/** @type {(exhaust: Exhaust | null, hz: number) => number[]} The complex gain, as [real, imaginary]. */
export function exhaustGain(exhaust, hz) {
  if (!exhaust || hz >= RATE_HZ / 2) return [1, 0];
  const [left, right, shared] = exhaust.map((each) => resonatorGain(each, hz));
  const [real, imaginary] = [(left[0] + right[0]) / 2, (left[1] + right[1]) / 2];
  return [real * shared[0] - imaginary * shared[1], real * shared[1] + imaginary * shared[0]];
}
