// What the page knows, and what it shows. Whoever changes either tells the views.

import { ask } from "./server.js";

/** @import { Job, State } from "./types.js" */
/** @typedef {{job: string, file: File, share: number, cancel: AbortController}} Sending */

export const session = {
  /** @type {State} */
  state: { folder: "", limit_bytes: Infinity, jobs: [], banks: [] },
  online: true,
  /** The key of the job or the bank that is shown. It is in the address, so that a reload keeps it. */
  shown: location.hash.slice(1),
  /** @type {Sending[]} */
  sending: [],
};

export const changes = new EventTarget();
export const redraw = () => changes.dispatchEvent(new Event("change"));
export const shownJob = () => session.state.jobs.find(({ key }) => key === session.shown);
export const shownBank = () => session.state.banks.find(({ key }) => key === session.shown);
export const isBusy = (/** @type {Job} */ { state }) => state === "queued" || state === "building";
export const sendingFor = (/** @type {string} */ key) => session.sending.filter(({ job }) => job === key);

/** @param {string} key */
export function show(key) {
  session.shown = key;
  history.replaceState(null, "", `#${key}`);
  redraw();
}

let asked = 0;
let heard = 0;

/** A build that is watched to its end gives way to its bank. */
export async function refresh() {
  const turn = ++asked;
  /** @type {State | undefined} */
  const state = await ask("GET", "state").then((answer) => answer.json()).catch(() => undefined);
  if (turn < heard) return;
  const before = shownJob();
  heard = turn;
  session.online = Boolean(state);
  session.state = state ?? session.state;
  const after = shownJob();
  if (before?.state !== "done" && after?.state === "done") show(after.bank ?? "");
  else redraw();
}
