// Combines the exhaust and the cabin into one impulse response, as player/effects/impulse_response.py does.

import { tunedExhaust, exhaustGain, decayTimeS, defaultExhaust } from "./exhaust.js";
import { irfft, rfft } from "./fourier.js";

/** @import { BankData, Exhaust, ImpulseResponse, Tuning } from "./types.js" */
/** @typedef {(Float64Array | null)[][]} Gains Frequency responses as [output, channel]. Null is no path. */

const SINC_HALF_WIDTH = 16; // frames on each side, when a cabin is resampled to another rate
const MAX_DECAY_S = 1.5; // of the exhaust's ringing. It bounds the cost of the convolution
const MIN_FFT_SIZE = 8192; // so that the loudness is summed over fine bins, even for a short response
const MAX_GAIN = 1000; // at any frequency, however little of the engine a cabin lets through
const SPECTRUM_FRAMES = 4096; // the FFT size of the bank's `spectrum`

/** @param {string} text In base64. */
const decodeFloats = (text) => new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);

/** @type {(taps: Float32Array, step: number) => Float32Array | Float64Array} `step` is old rate / new rate. */
function resample(taps, step) {
  if (step === 1) return taps;
  const width = Math.max(step, 1);
  const reach = Math.ceil(SINC_HALF_WIDTH * width);
  return new Float64Array(Math.ceil((taps.length + 2 * reach) / step)).map((_, frame) => {
    let sum = 0;
    const position = frame * step - reach;
    const stop = Math.min(position + SINC_HALF_WIDTH * width, taps.length);
    for (let at = Math.max(Math.ceil(position - SINC_HALF_WIDTH * width), 0); at < stop; at++) {
      const radians = (Math.PI * (position - at)) / width;
      sum += taps[at] * (radians ? Math.sin(radians) / radians : 1) * Math.cos(radians / (2 * SINC_HALF_WIDTH)) ** 2;
    }
    return (sum * step) / width;
  });
}

/** @type {(spectrum: Float64Array, binHz: number, removed: Exhaust | null, chosen: Exhaust | null) => Float64Array} */
function swapExhaust(spectrum, binHz, removed, chosen) {
  for (let at = 0; at < spectrum.length; at += 2) {
    const [a, b] = exhaustGain(chosen, (at / 2) * binHz);
    const [c, d] = exhaustGain(removed, (at / 2) * binHz);
    const [real, imaginary] = [(a * c + b * d) / (c * c + d * d), (b * c - a * d) / (c * c + d * d)];
    const oldReal = spectrum[at];
    spectrum[at] = oldReal * real - spectrum[at + 1] * imaginary;
    spectrum[at + 1] = oldReal * imaginary + spectrum[at + 1] * real;
  }
  return spectrum;
}

/** @type {(gains: Float64Array[][], channels: number) => Gains} */
function routeChannels(gains, channels) {
  const [[first, second]] = gains;
  if (channels === gains[0].length) return gains;
  if (second) return gains.map(([one, other]) => [one.map((value, at) => value + other[at])]);
  if (gains.length === 1) return [[first, null], [null, first]];
  return gains.map(([only]) => [0, 1].map(() => only.map((value) => value / 2)));
}

/** @type {(gains: Gains, data: BankData, binHz: number) => number} The gain in the bank's loudness. */
function loudnessGain(gains, { spectrum, channels, rate_hz: rateHz }, binHz) {
  const power = decodeFloats(spectrum);
  const bins = SPECTRUM_FRAMES / 2 + 1;
  const size = gains[0][0]?.length ?? 0;
  let [before, after, peak] = [0, 0, 0];
  for (let at = 0; at < size; at += 2) {
    const nearest = Math.floor(((at / 2) * binHz * SPECTRUM_FRAMES) / rateHz + 0.5);
    for (let pair = 0; pair < channels * channels; pair++) {
      const [i, j] = [Math.floor(pair / channels), pair % channels];
      const [real, imaginary] = [0, 1].map((part) => (nearest < bins ? power[2 * (pair * bins + nearest) + part] : 0));
      if (i === j) before += real / channels;
      for (const { [i]: a, [j]: b } of gains) {
        if (!a || !b) continue;
        const dot = a[at] * b[at] + a[at + 1] * b[at + 1];
        after += (real * dot - imaginary * (a[at + 1] * b[at] - a[at] * b[at + 1])) / gains.length;
        if (i === j) peak = Math.max(peak, dot);
      }
    }
  }
  return Math.sqrt(Math.max(after / before, peak / MAX_GAIN ** 2, 1e-60));
}

/**
 * @param {BankData} data
 * @param {Tuning} tuning
 * @param {number} rateHz The output's sample rate.
 * @returns {ImpulseResponse | null} A response that keeps the bank's loudness, or null if it would change nothing.
 */
export function chainResponse(data, tuning, rateHz) {
  const cabin = data.cabins.find(({ name }) => name === tuning.cabin);
  const [own, chosen] = [data.exhausts.own, tunedExhaust(data, tuning)];
  const changed = JSON.stringify(own) !== JSON.stringify(chosen);
  if (!cabin && !changed) return null;
  const decodeTaps = (/** @type {string} */ text) => resample(decodeFloats(text), (cabin?.rate_hz ?? rateHz) / rateHz);
  const cabinTaps = cabin?.taps.map((ear) => ear.map(decodeTaps)) ?? [[Float32Array.of(1)]];
  const tailpipePath = cabin?.exhaust_path ? decodeTaps(cabin.exhaust_path) : null;
  const decayS = tailpipePath || changed ? decayTimeS(chosen ?? defaultExhaust(data)) + (own ? decayTimeS(own) : 0) : 0;
  const frames = cabinTaps[0][0].length + Math.ceil(Math.min(decayS, MAX_DECAY_S) * rateHz);
  const size = Math.max(2 ** Math.ceil(Math.log2(frames)), MIN_FFT_SIZE);
  const binHz = rateHz / size;

  const gains = cabinTaps.map((ear) => ear.map((taps) => swapExhaust(rfft(taps, size), binHz, own, chosen)));
  if (tailpipePath) {
    const added = swapExhaust(rfft(tailpipePath, size), binHz, own, chosen ?? defaultExhaust(data));
    added.forEach((value, at) => (gains[0][0][at] += value));
  }
  const paths = routeChannels(gains, data.channels);
  const level = loudnessGain(paths, data, binHz);
  return paths.map((output) => output.map((gain) => gain && irfft(gain, frames).map((tap) => tap / level)));
}
