/** @typedef {{cabin: string, exhaust: string, pipeM?: number, amount?: number}} Tuning */

/**
 * @typedef {object} FilmedDial
 * @property {string} jpeg A square picture in base64, with the needle removed and the pivot at its centre.
 * @property {[number, number][]} marks Pairs of RPM and degrees clockwise from three o'clock, by rising RPM.
 */

/**
 * Telemetry from a game or a real car. Only a game has the last three.
 * @typedef {object} CarState
 * @property {number} rpm
 * @property {number} load
 * @property {number} speed_kmh
 * @property {number} [gear]
 * @property {boolean} [ignition]
 * @property {boolean} [limiter]
 */

/**
 * What the page shows of a bank, as written by player/static_site.py. The sound is all in the pack.
 * @typedef {object} BankData
 * @property {string} name
 * @property {string} author It may be empty, as may the licence.
 * @property {string} licence
 * @property {number} channels 2 if a microphone or any cabin is stereo.
 * @property {{name: string, inside: boolean}[]} microphones
 * @property {number} idle_rpm
 * @property {number} limit_rpm
 * @property {number} inertia
 * @property {number} low_rpm
 * @property {number} high_rpm
 * @property {{name: string, synthetic: boolean}[]} cabins
 * @property {string} cabin The default cabin's name.
 * @property {Record<string, {pipeM: number, amount: number}>} exhausts Where the sliders stand for each.
 * @property {Omit<Tuning, "cabin">} exhaust The one to start with.
 * @property {FilmedDial | null} dial
 */

/** @typedef {Pick<BankData, "idle_rpm" | "limit_rpm">} EngineData What the processor needs of it. */
/** @typedef {{data: BankData, file: ArrayBuffer, address: string}} Bank The file is its pack. */

/**
 * The settings that the page sends to the processor.
 * @typedef {object} Controls
 * @property {"manual" | "auto" | "hold" | "live" | "drive"} mode Unlike "drive", "hold" waits for a start to end.
 * @property {boolean} ignition
 * @property {number} pedal
 * @property {number} inertia
 * @property {number} rpm This and the next three are for "hold" and "drive".
 * @property {number} load
 * @property {number} [gear]
 * @property {boolean} [limiter]
 * @property {number} [road] The gain of road and wind.
 * @property {boolean} [recording]
 */

/**
 * A message from the page to the processor.
 * @typedef {object} Command
 * @property {Controls} [controls]
 * @property {number[]} [gains] A factor for each microphone.
 * @property {Uint8Array} [acoustics]
 * @property {CarState} [state]
 * @property {number} [shift]
 * @property {boolean} [stop]
 */

/**
 * A message from the processor to the page.
 * @typedef {object} Report
 * @property {number} [rpm]
 * @property {number} [gear]
 * @property {boolean} [silent] Whether nothing has been heard for a moment.
 * @property {Float32Array} [recorded] Interleaved.
 * @property {boolean} [last] Whether `recorded` ends the recording.
 */

export {};
