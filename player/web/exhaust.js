// Exhausts. samplebank/acoustics/karplus_strong.py and player/effects/exhausts.py do the same arithmetic, and explain it.

/** @import { BankData, Exhaust, Resonator, Tuning } from "./types.js" */

const RATE_HZ = 16000;
const GAS_M_S = 480;
const SHORTEST_M = 0.3;
const LONGEST_M = 6;
const MOST_FEEDBACK = 0.85;
const RUNG_OUT = 3e-4;

const tripS = (/** @type {Resonator} */ { length_m: lengthM }) => (2 * lengthM) / GAS_M_S;

/** For a bank in which no pipe was heard. */
export const standIn = (/** @type {BankData} */ data) => /** @type {Exhaust} */ (data.exhausts.stock);

/** @param {Exhaust} exhaust */
export function pipeOf([left, right, shared]) {
  const side = Math.abs(right.amount) > Math.abs(left.amount) ? right : left;
  return 2 * Math.abs(shared.amount) > Math.abs(side.amount) ? shared : side;
}

/** @type {(data: BankData, tuning: Tuning) => Exhaust | null} */
export function exhaustFor(data, { exhaust: name, pipeM, amount }) {
  if (pipeM === undefined && amount === undefined) return data.exhausts[name];
  const exhaust = data.exhausts[name] ?? standIn(data);
  const longer = pipeM === undefined ? 1 : pipeM / pipeOf(exhaust).length_m;
  const stronger = amount === undefined ? 1 : amount / Math.abs(pipeOf(exhaust).amount);
  return exhaust.map((each) => ({
    length_m: Math.min(Math.max(each.length_m * longer, SHORTEST_M), LONGEST_M),
    amount: Math.min(Math.max(each.amount * stronger, -1), 1),
    dulling: each.dulling,
  }));
}

/** @param {Exhaust} exhaust */
export function ringS(exhaust) {
  const [left, right, shared] = exhaust.map((each) =>
    each.amount ? tripS(each) * (1 + Math.log(RUNG_OUT) / Math.log(MOST_FEEDBACK * Math.abs(each.amount))) : 0);
  return Math.max(left, right) + shared;
}

/** @type {(resonator: Resonator, hz: number) => number[]} */
function resonatorGain(resonator, hz) {
  const turn = 2 * Math.PI * Math.min(hz / RATE_HZ, 0.5);
  const delay = Math.floor(tripS(resonator) * RATE_HZ);
  const feedback = MOST_FEEDBACK * resonator.amount * Math.cos(turn / 2) ** resonator.dulling;
  const beta = feedback * (tripS(resonator) * RATE_HZ - delay);
  const real = 1 - (feedback - beta) * Math.cos(turn * delay) - beta * Math.cos(turn * (delay + 1));
  const imaginary = (feedback - beta) * Math.sin(turn * delay) + beta * Math.sin(turn * (delay + 1));
  return [real / (real ** 2 + imaginary ** 2), -imaginary / (real ** 2 + imaginary ** 2)];
}

/** @type {(exhaust: Exhaust | null, hz: number) => number[]} The real and the imaginary part. */
export function exhaustGain(exhaust, hz) {
  if (!exhaust || hz >= RATE_HZ / 2) return [1, 0];
  const [left, right, shared] = exhaust.map((each) => resonatorGain(each, hz));
  const [real, imaginary] = [(left[0] + right[0]) / 2, (left[1] + right[1]) / 2];
  return [real * shared[0] - imaginary * shared[1], real * shared[1] + imaginary * shared[0]];
}
