// Decodes a bank's road sounds and its starter, and synthesises noise for a bank that has no road sounds.

import { irfft } from "./fourier.js";

/** @import { Bank, ClipData, Sound } from "./types.js" */

const NOISE_FRAMES = 2 ** 18; // 5.5 s at 48 kHz. A longer loop repeats less, and takes a phone longer to make
const LOWEST_BAND_HZ = 1000 * 2 ** (-17 / 3); // the centre of the 20 Hz third-octave band
const RELATIVE_BANDWIDTH = 2 ** (1 / 6) - 2 ** (-1 / 6); // of a third of an octave

/** @type {(bank: Bank, clip: ClipData) => Sound} */
export function decodeClip({ samples }, { start, frames, channels, gain }) {
  const all = new Float32Array(samples.subarray(start, start + channels * frames)).map((value) => value * gain);
  return Array.from({ length: channels }, (_, channel) => all.slice(channel * frames, (channel + 1) * frames));
}

/**
 * Synthesise a seamless loop of noise, by giving a spectrum random phases.
 * @param {number[]} levelsDb The power in each third-octave band from 20 Hz. It is interpolated between bands.
 * @param {number} rateHz
 * @returns {Sound}
 */
export function shapedNoise(levelsDb, rateHz) {
  const [spectrum, binHz, last] = [new Float64Array(NOISE_FRAMES + 2), rateHz / NOISE_FRAMES, levelsDb.length - 1];
  for (let bin = 1; bin < NOISE_FRAMES / 2; bin++) {
    const band = 3 * Math.log2((bin * binHz) / LOWEST_BAND_HZ);
    if (band < -0.5 || band > last + 0.5) continue;
    const below = Math.min(Math.max(Math.floor(band), 0), last - 1);
    const levelDb = levelsDb[below] + (band - below) * (levelsDb[below + 1] - levelsDb[below]);
    const magnitude = NOISE_FRAMES * Math.sqrt(10 ** (levelDb / 10) / (2 * RELATIVE_BANDWIDTH * bin));
    const phase = 2 * Math.PI * Math.random();
    spectrum[2 * bin] = magnitude * Math.cos(phase);
    spectrum[2 * bin + 1] = magnitude * Math.sin(phase);
  }
  return [irfft(spectrum, NOISE_FRAMES)];
}
