// The exhaust and the cabin as one impulse response. player/effects/impulse_response.py does the same arithmetic, and explains it.

import { exhaustFor, exhaustGain, ringS, standIn } from "./exhaust.js";
import { signalOf, spectrumOf } from "./fourier.js";

/** @import { BankData, Exhaust, Paths, Tuning } from "./types.js" */
/** @typedef {(Float64Array | null)[][]} Gains A spectrum for each output and channel, where there is a path. */

const SINC_FRAMES = 16;
const LONGEST_RING_S = 1.5;
const SMALLEST_SIZE = 8192;
const MOST_GAIN = 1000;
const SPECTRUM_FRAMES = 4096;

/** @param {string} text In base 64. */
const floatsOf = (text) => new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);

/** @type {(taps: Float32Array, step: number) => Float32Array | Float64Array} `step` is the old rate over the new. */
function atRate(taps, step) {
  if (step === 1) return taps;
  const width = Math.max(step, 1);
  const reach = Math.ceil(SINC_FRAMES * width);
  return new Float64Array(Math.ceil((taps.length + 2 * reach) / step)).map((_, frame) => {
    let sum = 0;
    const place = frame * step - reach;
    const stop = Math.min(place + SINC_FRAMES * width, taps.length);
    for (let at = Math.max(Math.ceil(place - SINC_FRAMES * width), 0); at < stop; at++) {
      const turn = (Math.PI * (place - at)) / width;
      sum += taps[at] * (turn ? Math.sin(turn) / turn : 1) * Math.cos(turn / (2 * SINC_FRAMES)) ** 2;
    }
    return (sum * step) / width;
  });
}

/** @type {(spectrum: Float64Array, binHz: number, undone: Exhaust | null, chosen: Exhaust | null) => Float64Array} */
function withExhaust(spectrum, binHz, undone, chosen) {
  for (let at = 0; at < spectrum.length; at += 2) {
    const [a, b] = exhaustGain(chosen, (at / 2) * binHz);
    const [c, d] = exhaustGain(undone, (at / 2) * binHz);
    const [real, imaginary] = [(a * c + b * d) / (c * c + d * d), (b * c - a * d) / (c * c + d * d)];
    const was = spectrum[at];
    spectrum[at] = was * real - spectrum[at + 1] * imaginary;
    spectrum[at + 1] = was * imaginary + spectrum[at + 1] * real;
  }
  return spectrum;
}

/** @type {(gains: Float64Array[][], channels: number) => Gains} */
function routed(gains, channels) {
  const [[first, second]] = gains;
  if (channels === gains[0].length) return gains;
  if (second) return gains.map(([one, other]) => [one.map((value, at) => value + other[at])]);
  if (gains.length === 1) return [[first, null], [null, first]];
  return gains.map(([only]) => [0, 1].map(() => only.map((value) => value / 2)));
}

/** @type {(gains: Gains, data: BankData, binHz: number) => number} How much louder they make the bank. */
function levelOf(gains, { spectrum, channels, rate_hz: rateHz }, binHz) {
  const heard = floatsOf(spectrum);
  const bins = SPECTRUM_FRAMES / 2 + 1;
  const size = gains[0][0]?.length ?? 0;
  let [before, after, peak] = [0, 0, 0];
  for (let at = 0; at < size; at += 2) {
    const nearest = Math.floor(((at / 2) * binHz * SPECTRUM_FRAMES) / rateHz + 0.5);
    for (let pair = 0; pair < channels * channels; pair++) {
      const [i, j] = [Math.floor(pair / channels), pair % channels];
      const [real, imaginary] = [0, 1].map((part) => (nearest < bins ? heard[2 * (pair * bins + nearest) + part] : 0));
      if (i === j) before += real / channels;
      for (const { [i]: a, [j]: b } of gains) {
        if (!a || !b) continue;
        const alike = a[at] * b[at] + a[at + 1] * b[at + 1];
        after += (real * alike - imaginary * (a[at + 1] * b[at] - a[at] * b[at + 1])) / gains.length;
        if (i === j) peak = Math.max(peak, alike);
      }
    }
  }
  return Math.sqrt(Math.max(after / before, peak / MOST_GAIN ** 2, 1e-60));
}

/**
 * @param {BankData} data
 * @param {Tuning} tuning
 * @param {number} rateHz Of the output.
 * @returns {Paths | null} None if it would change nothing.
 */
export function chainResponse(data, tuning, rateHz) {
  const cabin = data.cabins.find(({ name }) => name === tuning.cabin);
  const [own, chosen] = [data.exhausts.own, exhaustFor(data, tuning)];
  const changed = JSON.stringify(own) !== JSON.stringify(chosen);
  if (!cabin && !changed) return null;
  const tapsOf = (/** @type {string} */ text) => atRate(floatsOf(text), (cabin?.rate_hz ?? rateHz) / rateHz);
  const body = cabin?.taps.map((ear) => ear.map(tapsOf)) ?? [[Float32Array.of(1)]];
  const rear = cabin?.exhaust_path ? tapsOf(cabin.exhaust_path) : null;
  const ringing = rear || changed ? ringS(chosen ?? standIn(data)) + (own ? ringS(own) : 0) : 0;
  const frames = body[0][0].length + Math.ceil(Math.min(ringing, LONGEST_RING_S) * rateHz);
  const size = Math.max(2 ** Math.ceil(Math.log2(frames)), SMALLEST_SIZE);
  const binHz = rateHz / size;

  const gains = body.map((ear) => ear.map((taps) => withExhaust(spectrumOf(taps, size), binHz, own, chosen)));
  if (rear) {
    const added = withExhaust(spectrumOf(rear, size), binHz, own, chosen ?? standIn(data));
    added.forEach((value, at) => (gains[0][0][at] += value));
  }
  const paths = routed(gains, data.channels);
  const level = levelOf(paths, data, binHz);
  return paths.map((output) => output.map((gain) => gain && signalOf(gain, frames).map((tap) => tap / level)));
}
