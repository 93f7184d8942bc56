// Collects the app's output, and saves it as a WAV file.

import { encodePcm24, wavFile } from "./wav.js";

export const MAX_RECORDING_S = 600; // about 170 MB at 48 kHz, which the browser must hold until it is saved

export class Recording {
  /** @type {Blob[]} */
  #parts = [];
  seconds = 0;

  /**
   * @param {string} name The bank's name.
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
    this.#parts.push(encodePcm24(samples));
    this.seconds += samples.length / this.channels / this.rateHz;
  }

  /** @returns {string} The file's name. */
  save() {
    const link = document.createElement("a");
    const time = new Date().toTimeString().slice(0, 8).replaceAll(":", "-");
    link.download = `${this.name} ${time}.wav`;
    link.href = URL.createObjectURL(wavFile(this.#parts, this.channels, this.rateHz));
    link.click();
    // A phone asks before it saves, and its owner may be on the call that ended the recording. So wait an hour.
    setTimeout(() => URL.revokeObjectURL(link.href), 3_600_000);
    return link.download;
  }
}
