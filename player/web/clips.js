// A bank's road sounds and its starter as plain samples, and noise for a bank that has no road sounds.

import { signalOf } from "./fourier.js";

/** @import { Bank, ClipData, Sound } from "./types.js" */

const NOISE_FRAMES = 2 ** 18;
const LOWEST_BAND_HZ = 1000 * 2 ** (-17 / 3);
const BAND_WIDTH = 2 ** (1 / 6) - 2 ** (-1 / 6);

/** @type {(bank: Bank, clip: ClipData) => Sound} */
export function soundOf({ samples }, { start, frames, channels, gain }) {
  const all = new Float32Array(samples.subarray(start, start + channels * frames)).map((value) => value * gain);
  return Array.from({ length: channels }, (_, channel) => all.slice(channel * frames, (channel + 1) * frames));
}

/**
 * @param {number[]} levelsDb The power in each third of an octave from 20 Hz, as a smooth curve.
 * @param {number} rateHz
 * @returns {Sound} A loop.
 */
export function shapedNoise(levelsDb, rateHz) {
  const [spectrum, binHz, last] = [new Float64Array(NOISE_FRAMES + 2), rateHz / NOISE_FRAMES, levelsDb.length - 1];
  for (let bin = 1; bin < NOISE_FRAMES / 2; bin++) {
    const band = 3 * Math.log2((bin * binHz) / LOWEST_BAND_HZ);
    if (band < -0.5 || band > last + 0.5) continue;
    const below = Math.min(Math.max(Math.floor(band), 0), last - 1);
    const levelDb = levelsDb[below] + (band - below) * (levelsDb[below + 1] - levelsDb[below]);
    const size = NOISE_FRAMES * Math.sqrt(10 ** (levelDb / 10) / (2 * BAND_WIDTH * bin));
    const phase = 2 * Math.PI * Math.random();
    spectrum[2 * bin] = size * Math.cos(phase);
    spectrum[2 * bin + 1] = size * Math.sin(phase);
  }
  return [signalOf(spectrum, NOISE_FRAMES)];
}
