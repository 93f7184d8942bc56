// What the server says of a game. enginebank/live/relay.py is the other end.

/** @import { State } from "./types.js" */

const HIGHEST = { rpm: 30000, load: 1, speed_kmh: 600 };

/**
 * @param {string} text
 * @returns {{game: string, state: State} | undefined} None if it is damaged: one NaN would stay in the sound for good.
 */
export function readMessage(text) {
  try {
    const { game, ...state } = JSON.parse(text);
    const possible = Object.entries(HIGHEST).every(
      ([name, highest]) => typeof state[name] === "number" && state[name] >= 0 && state[name] <= highest,
    );
    return possible && typeof game === "string" ? { game, state } : undefined;
  } catch {
    return undefined;
  }
}
