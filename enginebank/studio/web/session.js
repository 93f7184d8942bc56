// The page's state. Code that changes it calls redraw().

import { callApi } from "./server.js";

/** @import { Job, State } from "./types.js" */
/** @typedef {{job: string, file: File, share: number, cancel: AbortController}} Upload */

/** The key of the bank or job that the address names, as in #bank=KEY. */
const keyInAddress = () => /^#(?:bank|job)=(\w+)/.exec(location.hash)?.[1] ?? "";

export const session = {
  /** @type {State} */
  state: { folder: "", limit_bytes: Infinity, jobs: [], banks: [], renamed: {} },
  online: true,
  /** The key of the job or bank that is shown. It is also in the address, for Back and for a reload. */
  shown: keyInAddress(),
  /** The key of the shown job, if its bank is to open when its build ends. */
  awaited: "",
  /** @type {Upload[]} */
  uploads: [],
};

export const changes = new EventTarget();
export const redraw = () => changes.dispatchEvent(new Event("change"));
export const shownJob = () => session.state.jobs.find(({ key }) => key === session.shown);
export const shownBank = () => session.state.banks.find(({ key }) => key === session.shown);
export const isBusy = (/** @type {Job} */ { state }) => state === "queued" || state === "building";
export const uploadsFor = (/** @type {string} */ key) => session.uploads.filter(({ job }) => job === key);

/** A bank's key changes with its name, but the history and other tabs still hold the old one. */
function followRename() {
  const bank = session.state.banks.find(({ key }) => key === session.state.renamed[session.shown]);
  if (!bank || shownBank()) return;
  session.shown = bank.key;
  history.replaceState(null, "", `#bank=${bank.key}`);
}

function followAddress() {
  [session.shown, session.awaited] = [keyInAddress(), ""];
  followRename();
  changes.dispatchEvent(new Event("navigate"));
  redraw();
}

/**
 * Show a bank or a job, or else the page for a new bank.
 * @param {string | null} key
 * @param {{replace?: boolean}} how Replace the history's entry if what it showed is gone or finished.
 */
export function show(key, { replace = false } = {}) {
  const kind = session.state.jobs.some((job) => job.key === key) ? "job" : "bank";
  const isSamePlace = (key ?? "") === session.shown;
  history[replace || isSamePlace ? "replaceState" : "pushState"](null, "", key ? `#${kind}=${key}` : "./");
  followAddress();
}

addEventListener("popstate", followAddress);

let lastRequested = 0;
let lastAnswered = 0;

/** Fetch the server's state. */
export async function refresh() {
  const requestId = ++lastRequested;
  /** @type {State | undefined} */
  const state = await callApi("GET", "state").then((response) => response.json()).catch(() => undefined);
  if (requestId < lastAnswered) return; // a later request has been answered already
  lastAnswered = requestId;
  if (state && !session.online) changes.dispatchEvent(new Event("reconnect"));
  session.online = Boolean(state);
  session.state = state ?? session.state;
  followRename();
  redraw();
}
