// The page's state. Code that changes it calls redraw().

import { callApi } from "./server.js";

/** @import { Job, State } from "./types.js" */
/** @typedef {{job: string, file: File, share: number, cancel: AbortController}} Upload */

export const session = {
  /** @type {State} */
  state: { folder: "", limit_bytes: Infinity, jobs: [], banks: [] },
  online: true,
  /** The key of the job or bank that is shown. It is also in the URL, so that it survives a reload. */
  shown: location.hash.slice(1),
  /** @type {Upload[]} */
  uploads: [],
};

export const changes = new EventTarget();
export const redraw = () => changes.dispatchEvent(new Event("change"));
export const shownJob = () => session.state.jobs.find(({ key }) => key === session.shown);
export const shownBank = () => session.state.banks.find(({ key }) => key === session.shown);
export const isBusy = (/** @type {Job} */ { state }) => state === "queued" || state === "building";
export const uploadsFor = (/** @type {string} */ key) => session.uploads.filter(({ job }) => job === key);

/** @param {string} key */
export function show(key) {
  session.shown = key;
  history.replaceState(null, "", `#${key}`);
  redraw();
}

let lastRequested = 0;
let lastAnswered = 0;

/** Fetch the server's state. If the job that is shown has just finished, show its bank instead. */
export async function refresh() {
  const requestId = ++lastRequested;
  /** @type {State | undefined} */
  const state = await callApi("GET", "state").then((response) => response.json()).catch(() => undefined);
  if (requestId < lastAnswered) return; // a later request has been answered already
  const before = shownJob();
  lastAnswered = requestId;
  session.online = Boolean(state);
  session.state = state ?? session.state;
  const after = shownJob();
  if (before?.state !== "done" && after?.state === "done") show(after.bank ?? "");
  else redraw();
}
