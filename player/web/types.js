/**
 * The cycles of one load, by rising speed. Each array has a value for each cycle.
 * @typedef {object} Layer
 * @property {number} load
 * @property {number[]} speed The logarithm of its RPM.
 * @property {number[]} start In frames of the bank's noise.
 * @property {number[]} length In frames.
 * @property {number[]} bend How unevenly the crank turned within it.
 * @property {number[]} flaw Added to the cost of choosing it.
 */

/**
 * @typedef {object} CabinData Its responses are 32-bit floats in base 64.
 * @property {string} name
 * @property {number} rate_hz
 * @property {string[][]} taps [ear, source]
 * @property {string | null} exhaust_path Only a synthetic cabin has one.
 */

/** @typedef {{length_m: number, amount: number, dulling: number}} Resonator */
/** @typedef {Resonator[]} Exhaust Two side by side, then the shared one. */
/** @typedef {{cabin: string, exhaust: string, pipeM?: number, amount?: number}} Tuning */
/** @typedef {(Float32Array | null)[][]} Paths A response for each output and channel, where there is a path. */

/**
 * @typedef {object} FilmedDial
 * @property {string} jpeg In base 64. It is square, has no needle, and has the pivot at its centre.
 * @property {[number, number][]} marks RPM, rising, and degrees clockwise from three o'clock.
 */

/** @typedef {{start: number, frames: number, channels: number, gain: number}} ClipData In the bank's samples. */
/** @typedef {Float32Array[]} Sound One channel or two, at the bank's rate. */
/** @typedef {{rpm: number, load: number, speed_kmh: number}} State Of a game or a real car. */

/**
 * @typedef {object} RoadData It has clips, or else the spectra of noise to make.
 * @property {ClipData[]} clips
 * @property {number[][]} spectra_db
 * @property {number[][]} gains [loop, speed]
 * @property {number} step_kmh Between those speeds, which begin at 0.
 */

/**
 * A bank without its sound, as player/static_site.py describes it.
 * @typedef {object} BankData
 * @property {string} name
 * @property {string} author It may be empty, as may the licence.
 * @property {string} licence
 * @property {number} channels
 * @property {number} frames
 * @property {number} idle_rpm
 * @property {number} limit_rpm
 * @property {number} low_rpm
 * @property {number} high_rpm
 * @property {number} first_speed That of the first row of the waves and the weights.
 * @property {number[]} weights [speed, layer, load]
 * @property {Layer[]} layers By rising load.
 * @property {number} rate_hz
 * @property {string} spectrum Where its loudness lies: complex [channel, channel, bin], in base 64.
 * @property {CabinData[]} cabins
 * @property {string} cabin The one to start in.
 * @property {Record<string, Exhaust | null>} exhausts Only `own` may be null.
 * @property {FilmedDial | null} dial
 * @property {RoadData} road
 * @property {ClipData | null} starter
 */

/**
 * @typedef {object} Bank
 * @property {BankData} data
 * @property {Int16Array} samples The noise as [channel, frame], the waves as [speed, load, channel, point], then
 *   the clips as [channel, frame].
 */

/** @typedef {{process: (sound: Float64Array[]) => Float64Array[]}} Stage From a block of each channel to others. */

/**
 * What the page tells the sound.
 * @typedef {object} Controls
 * @property {"manual" | "auto" | "hold" | "live"} mode
 * @property {number} pedal
 * @property {number} holdRpm
 * @property {number} holdLoad
 * @property {number} inertia
 * @property {number} road Its gain.
 * @property {boolean} recording
 */

/**
 * @typedef {object} Order
 * @property {Controls} [controls]
 * @property {Paths | null} [response]
 * @property {Sound[]} [road] Its loops.
 * @property {State} [state]
 * @property {number} [shift]
 * @property {boolean} [stop]
 */

/**
 * What the sound tells the page.
 * @typedef {object} Report
 * @property {number} [rpm]
 * @property {number} [gear]
 * @property {Float32Array} [recorded] Interleaved.
 * @property {boolean} [last] Whether `recorded` ends the recording.
 */

export {};
