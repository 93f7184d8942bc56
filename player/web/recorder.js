// What was played, on its way to a WAV file.

import { as24Bits, wavFile } from "./wav.js";

export const LONGEST_RECORDING_S = 600;

export class Recording {
  /** @type {Blob[]} */
  #parts = [];
  seconds = 0;

  /**
   * @param {string} name The bank's.
   * @param {number} channels
   * @param {number} rateHz
   */
  constructor(name, channels, rateHz) {
    this.name = [...name.replace(/[^\p{L}\p{N}]+/gu, " ").trim()].slice(0, 50).join("") || "engine";
    this.channels = channels;
    this.rateHz = rateHz;
  }

  /** @param {Float32Array} samples Interleaved. */
  add(samples) {
    this.#parts.push(as24Bits(samples));
    this.seconds += samples.length / this.channels / this.rateHz;
  }

  /** @returns {string} The file's name. */
  save() {
    const link = document.createElement("a");
    const time = new Date().toTimeString().slice(0, 8).replaceAll(":", "-");
    link.download = `${this.name} ${time}.wav`;
    link.href = URL.createObjectURL(wavFile(this.#parts, this.channels, this.rateHz));
    link.click();
    // A phone first asks whether to save it, and its owner may be on the call that ended the recording.
    setTimeout(() => URL.revokeObjectURL(link.href), 3_600_000);
    return link.download;
  }
}
