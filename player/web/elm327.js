// Asking a car for its speeds and load through an ELM327 adapter, over any link that carries text.

/** @import { State } from "./types.js" */
/** @typedef {{send: (text: string) => Promise<void>, onText: (text: string) => void}} Link */

const RPM = "0C";
const SPEED = "0D";
const LOAD = "04";
const THROTTLE = "11";
const SET_UP = ["ATE0", "ATL0", "ATS0", "ATH0", "ATSP0"];
const ANSWER_MS = 5000;
const SEARCH_MS = 20_000; // for the car's protocol
const SHORTEST_ASK_MS = 50; // some cars light warning lamps if they are asked too often
const RETRY_MS = 1000;
const OVERDUE_MS = 500;
const LONGEST_REPLY = 2000;
const MOST_MISSES = 8;
// What an engine reports with its throttle shut, and wide open. A throttle's sensor has ends of its own.
const SHUT = 0.12;
const OPEN = 0.85;
const LOWEST_OPEN = 0.7;

const pause = (/** @type {number} */ ms) => new Promise((wake) => setTimeout(wake, ms));

/**
 * The number in the first line that answers, of so many bytes. Other lines are echoes, notes or other frames.
 * @type {(reply: string, pid: string, bytes: number) => number | undefined}
 */
function valueIn(reply, pid, bytes) {
  const answer = new RegExp(`^(?:[0-9A-F]{3}0[2-7])?41${pid}([0-9A-F]{${2 * bytes}})(?:[0-9A-F]{2})*$`);
  for (const line of reply.toUpperCase().split(/[\r\n]/)) {
    const found = answer.exec(line.replace(/SEARCHING\.*|BUS INIT:?[. ]*(OK)?|[\s\0]/g, ""));
    if (found) return parseInt(found[1], 16);
  }
}

export class Adapter {
  #link;
  #reply = "";
  #askedMs = -Infinity;
  #oneAnswer = "1"; // it then need not wait for other control units. Old ones do not know it
  /** @type {((reply: string) => void) | undefined} */
  #onReply;

  /** @param {Link} link */
  constructor(link) {
    this.#link = link;
    link.onText = (text) => {
      const [reply, ...rest] = (this.#reply + text).slice(-LONGEST_REPLY).split(">");
      this.#reply = rest.at(-1) ?? reply;
      if (rest.length) this.#onReply?.(reply);
    };
  }

  /** @type {(command: string, patienceMs?: number) => Promise<string>} One at a time. */
  async #ask(command, patienceMs = ANSWER_MS) {
    await pause(this.#askedMs + SHORTEST_ASK_MS - performance.now());
    [this.#askedMs, this.#reply] = [performance.now(), ""];
    let timer = 0;
    return new Promise((resolve, reject) => {
      this.#onReply = resolve;
      timer = setTimeout(() => reject(new Error("the adapter does not answer")), patienceMs);
      this.#link.send(`${command}\r`).catch(reject);
    }).finally(() => clearTimeout(timer));
  }

  /** @type {(pid: string, bytes: number, suffix: string) => Promise<number | undefined>} */
  async #request(pid, bytes, suffix) {
    const reply = await this.#ask(`01${pid}${suffix}`);
    const value = valueIn(reply, pid, bytes);
    // After a stray prompt, each reply would be taken for that of the next request, for good. So let one go by.
    const answers = (/** @type {string} */ other) => valueIn(reply, other, 1) !== undefined;
    if (value === undefined && [RPM, SPEED, LOAD, THROTTLE].some(answers)) await pause(OVERDUE_MS);
    return value;
  }

  /** @type {(pid: string, bytes: number) => Promise<number | undefined>} */
  async #read(pid, bytes) {
    const value = await this.#request(pid, bytes, this.#oneAnswer);
    if (value !== undefined || !this.#oneAnswer) return value;
    const plain = await this.#request(pid, bytes, "");
    if (plain !== undefined) this.#oneAnswer = "";
    return plain;
  }

  /**
   * Until the link fails, or the signal stops it.
   * @param {(state: State) => void} onState
   * @param {() => void} onSilent The adapter answers, but the car does not.
   * @param {AbortSignal} signal
   */
  async follow(onState, onSilent, signal) {
    await this.#ask("ATZ").catch(() => this.#ask("ATZ")); // the first may only wake it
    for (const command of SET_UP) await this.#ask(command);
    while (!signal.aborted) {
      const offered = valueIn(await this.#ask("0100", SEARCH_MS), "00", 4) ?? 0;
      const has = (/** @type {string} */ pid) => Boolean((offered >>> (32 - parseInt(pid, 16))) & 1);
      if (offered) await this.#poll(has(LOAD) ? LOAD : THROTTLE, onState, signal);
      if (!signal.aborted) onSilent();
      await pause(RETRY_MS);
    }
  }

  /**
   * Every other request is for RPM, so that it comes evenly.
   * @type {(loadPid: string, onState: (state: State) => void, signal: AbortSignal) => Promise<void>}
   */
  async #poll(loadPid, onState, signal) {
    let [load, speedKmh, shut, open] = [0.3, 0, loadPid === LOAD ? SHUT : 0.25, loadPid === LOAD ? OPEN : LOWEST_OPEN];
    for (let turn = 0, misses = 0; misses < MOST_MISSES && !signal.aborted; turn++) {
      const quarters = await this.#read(RPM, 2);
      misses = quarters === undefined ? misses + 1 : 0;
      if (quarters === undefined) continue;
      onState({ rpm: quarters / 4, load, speed_kmh: speedKmh });
      const value = await this.#read(turn % 3 === 1 ? SPEED : loadPid, 1);
      if (value === undefined) continue;
      if (turn % 3 === 1) speedKmh = value;
      else {
        if (loadPid === THROTTLE) [shut, open] = [Math.min(shut, value / 255), Math.max(open, value / 255)];
        load = Math.min(Math.max((value / 255 - shut) / (open - shut), 0), 1);
      }
    }
  }
}
