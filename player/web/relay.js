// Parses the game telemetry that enginebank/live/relay.py sends.

/** @import { CarState } from "./types.js" */

const MAXIMA = { rpm: 30000, load: 1, speed_kmh: 600 }; // beyond any real car, so more means a damaged message

/**
 * @param {string} text
 * @returns {{game: string, state: CarState} | undefined} Undefined if invalid: one NaN would ruin the sound for good.
 */
export function parseTelemetry(text) {
  try {
    const { game, ...state } = JSON.parse(text);
    const valid = Object.entries(MAXIMA).every(
      ([name, maximum]) => typeof state[name] === "number" && state[name] >= 0 && state[name] <= maximum,
    );
    const { gear = 0, ignition = true, limiter = false } = state;
    const switches = Number.isInteger(gear) && typeof ignition === "boolean" && typeof limiter === "boolean";
    return valid && switches && typeof game === "string" ? { game, state } : undefined;
  } catch {
    return undefined;
  }
}
