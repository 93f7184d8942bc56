/**
 * The cycles of one load, by rising speed. Each array has a value for each cycle.
 * @typedef {object} Layer
 * @property {number} load
 * @property {number[]} speed The logarithm of its RPM.
 * @property {number[]} start In frames of the bank's sound.
 * @property {number[]} length In frames.
 * @property {number[]} bend How unevenly the crank turned within it.
 * @property {number[]} flaw Added to the cost of choosing it.
 */

/**
 * A bank without its sound, as player/packing.py describes it.
 * @typedef {object} BankData
 * @property {string} name
 * @property {number} rate_hz
 * @property {number} channels
 * @property {number} frames
 * @property {number} idle_rpm
 * @property {number} low_rpm
 * @property {number} high_rpm
 * @property {Layer[]} layers By rising load.
 */

/**
 * @typedef {object} Bank
 * @property {BankData} data
 * @property {Int16Array} samples Interleaved.
 */

export {};
