// From dropped files to a build.

import { complain, part, sizeOf } from "./page.js";
import { ask, upload } from "./server.js";
import { redraw, refresh, sendingFor, session, show } from "./session.js";

/** @import { Job, Options } from "./types.js" */
/** @typedef {{job?: Job, bank?: string}} Target With neither, the files are for a new bank. */

/** @type {(job: Job, options: Options) => Promise<void>} */
export async function build(job, options) {
  await ask("POST", `jobs/${job.key}/build`, options);
  job.state = "queued"; // as the page last knew it, however soon it is done
  await refresh();
}

/** @param {Job} job */
export async function dismiss(job) {
  for (const { cancel } of sendingFor(job.key)) cancel.abort();
  await ask("DELETE", `jobs/${job.key}`);
  if (session.shown === job.key) show(job.bank ?? "");
  await refresh();
}

/** @param {Job} job */
export async function takeOut(job) {
  await ask("POST", `jobs/${job.key}/undo`);
  show(job.bank ?? "");
  await refresh();
}

/** @type {(files: File[], job?: Job) => void} */
function checkSize(files, job) {
  const coming = [...files, ...sendingFor(job?.key ?? "").map(({ file }) => file)].map(({ size }) => size);
  const bytes = [...coming, ...(job?.files ?? []).map((file) => file.bytes)].reduce((sum, each) => sum + each);
  if (bytes <= session.state.limit_bytes) return;
  const { name } = files.reduce((largest, each) => (each.size > largest.size ? each : largest));
  const limit = sizeOf(session.state.limit_bytes);
  throw new Error(`${name}: with it the take is over the limit of ${limit}. Trim the video, or use: enginebank build`);
}

/** @type {(key: string, files: File[]) => Promise<boolean>} Whether all arrived. */
async function send(key, files) {
  const cancel = new AbortController();
  const own = files.map((file) => ({ job: key, file, share: 0, cancel }));
  session.sending.push(...own);
  try {
    for (const each of own) {
      await upload(key, each.file, (share) => ((each.share = share), redraw()), cancel.signal);
      session.sending = session.sending.filter((other) => other !== each);
      await refresh();
      cancel.signal.throwIfAborted();
    }
    return true;
  } catch (error) {
    if (!cancel.signal.aborted) complain(error);
    return false;
  } finally {
    session.sending = session.sending.filter((each) => !own.includes(each));
    redraw();
  }
}

/**
 * It builds at once when it has two kinds of file. With one, another may well be on its way.
 * @param {File[]} files
 * @param {Target} target
 * @param {(job: Job) => Options} optionsFor
 */
export async function addFiles(files, { job, bank }, optionsFor) {
  if (!files.length) return;
  part("notice").hidden = true;
  const built = files.find(({ name }) => /\.bank$/i.test(name));
  if (built) throw new Error(`${built.name}: this is a bank already. To list it, put it in ${session.state.folder}`);
  checkSize(files, job);
  /** @type {Job} */
  const { key } = job ?? (await (await ask("POST", "jobs", { bank })).json());
  await refresh();
  show(key);
  if (!(await send(key, files)) || sendingFor(key).length) return;
  const now = session.state.jobs.find((each) => each.key === key);
  const kinds = new Set(now?.files.map(({ kind }) => kind));
  if (now && (kinds.size > 1 || kinds.has(null))) await build(now, optionsFor(now));
}
