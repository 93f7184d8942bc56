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

/** @typedef {{name: string, rate_hz: number, taps: number[]}} CabinData */

/**
 * @typedef {object} FilmedDial
 * @property {string} jpeg In base 64. It is square, has no needle, and has the pivot at its centre.
 * @property {[number, number][]} marks RPM, rising, and degrees clockwise from three o'clock.
 */

/**
 * A bank without its sound, as player/site.py describes it.
 * @typedef {object} BankData
 * @property {string} name
 * @property {number} channels
 * @property {number} frames
 * @property {number} idle_rpm
 * @property {number} limit_rpm
 * @property {number} low_rpm
 * @property {number} high_rpm
 * @property {number} first_speed That of the first row of the waves and the weights.
 * @property {number[]} weights [speed, layer, load]
 * @property {Layer[]} layers By rising load.
 * @property {CabinData[]} cabins
 * @property {FilmedDial | null} dial
 */

/**
 * @typedef {object} Bank
 * @property {BankData} data
 * @property {Int16Array} samples The noise as [channel, frame], then the waves as [speed, load, channel, point].
 */

/** @typedef {{process: (sound: Float64Array[], frames: number) => void}} Stage It changes sound in place. */

/**
 * What the page tells the sound.
 * @typedef {object} Controls
 * @property {"manual" | "auto" | "hold"} mode
 * @property {number} pedal
 * @property {number} holdRpm
 * @property {number} holdLoad
 * @property {number} inertia
 * @property {number} cabin Its number in the bank, or -1 for none.
 * @property {boolean} recording
 */

/** @typedef {{controls?: Controls, shift?: number, stop?: boolean}} Order */

/**
 * What the sound tells the page.
 * @typedef {object} Report
 * @property {number} [rpm]
 * @property {number} [gear]
 * @property {Float32Array} [recorded] Interleaved.
 * @property {boolean} [last] Whether `recorded` ends the recording.
 */

export {};
