// What the user has typed and marked for each job. The server keeps it too, so that it survives a reload.

import { showError } from "./page.js";
import { callApi } from "./server.js";
import { redraw } from "./session.js";

/** @import { BuildOptions, Draft, Job, TypedMark } from "./types.js" */

const MIN_MARKS = 3; // three points fix the dial's circle
const UNEVEN_RATIO = 1.5; // typing 3 or 5 for the 4 of a dial that runs to 8 gives 1.67

/** @type {Map<string, Draft>} */
const drafts = new Map();
/** @type {Set<string>} The jobs whose latest draft has not been sent. */
const unsent = new Set();
/** @type {Promise<unknown>} */
let sending = Promise.resolve();

/** @type {(job: Job) => Draft} */
export const draftOf = (job) => drafts.get(job.key) ?? job.draft ?? { name: "", fields: {}, force: false, marking: null };
export const draftsSaved = () => sending;

/** @type {(job: Job, change: Partial<Draft>) => void} Drafts are sent one at a time, so that the latest wins. */
export function changeDraft(job, change) {
  drafts.set(job.key, { ...draftOf(job), ...change });
  unsent.add(job.key);
  const send = async () => unsent.delete(job.key) && callApi("PUT", `jobs/${job.key}/draft`, drafts.get(job.key));
  sending = sending.then(send).catch(showError);
  redraw();
}

/** @type {(job: Job) => string} Identifies a job's video, which may be several clips. Empty if it has none. */
export const videoOf = (job) => job.files.flatMap(({ kind, key }) => (kind === "video" ? [key] : [])).join();

/** @param {Job} job Marks hold only for the video that they were made on. */
export function markingOf(job) {
  const { marking } = draftOf(job);
  return marking?.video === videoOf(job) ? marking : null;
}

/** @param {TypedMark[]} marks People type what the dial prints, which may be 3 or 30 for 3000. */
export function markRpms(marks) {
  const typed = marks.map(({ number }) => parseFloat(number));
  const top = Math.max(...typed.filter(Number.isFinite));
  return typed.map((value) => Math.round(value * (top < 25 ? 1000 : top < 300 ? 100 : 1)));
}

/** @param {TypedMark[]} marks Return what keeps the marks from being used, or nothing. */
export function marksProblem(marks) {
  const known = markRpms(marks).filter((rpm) => rpm >= 0);
  if (new Set(known).size < known.length) return "Two marks have the same number.";
  if (known.length < marks.length) return "Each mark needs its number.";
  return marks.length < MIN_MARKS ? "The dial needs three marks." : "";
}

/** @param {TypedMark[]} marks Whether the numbers rise much faster round one part of the dial than the next. */
export function areUneven(marks) {
  const sorted = markRpms(marks).map((rpm, at) => ({ ...marks[at], rpm })).sort((a, b) => a.rpm - b.rpm);
  /** @type {(at: TypedMark, a: TypedMark, b: TypedMark) => number} An inscribed angle is half its arc. */
  const angle = (at, a, b) =>
    Math.acos(Math.cos(Math.atan2(a.y - at.y, a.x - at.x) - Math.atan2(b.y - at.y, b.x - at.x)));
  return sorted.slice(2).some((c, at) => {
    const [a, b] = sorted.slice(at);
    const ratio = angle(c, a, b) / (b.rpm - a.rpm) / (angle(a, b, c) / (c.rpm - b.rpm));
    return Math.max(ratio, 1 / ratio) > UNEVEN_RATIO;
  });
}

/** @type {(job: Job) => BuildOptions} */
export function optionsFor(job) {
  const [{ fields, force }, marking] = [draftOf(job), markingOf(job)];
  const numbers = Object.entries(fields).flatMap(([id, text]) => (text ? [[id, Number(text)]] : []));
  if (!marking?.marks.length) return { force, ...Object.fromEntries(numbers) };
  const { marks, time_s } = marking;
  if (marksProblem(marks)) throw new Error(`${marksProblem(marks)} Finish the marks, or build without them.`);
  const dial = { time_s, marks: Object.fromEntries(markRpms(marks).map((rpm, at) => [rpm, [marks[at].x, marks[at].y]])) };
  return { dial, force, ...Object.fromEntries(numbers) };
}
