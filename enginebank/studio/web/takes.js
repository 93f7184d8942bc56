// Actions on a take: uploading its files, building it, undoing it and dismissing it.

import { showError, byId, formatBytes } from "./page.js";
import { callApi, upload } from "./server.js";
import { redraw, refresh, uploadsFor, session, show } from "./session.js";

/** @import { Job, BuildOptions } from "./types.js" */
/** @typedef {{job?: Job, bank?: string}} DropTarget With neither, the files are for a new bank. */

/** @type {(job: Job, options: BuildOptions) => Promise<void>} */
export async function build(job, options) {
  await callApi("POST", `jobs/${job.key}/build`, options);
  job.state = "queued"; // so that refresh() sees the change to "done", however fast the build is
  await refresh();
}

/** @param {Job} job */
export async function dismiss(job) {
  for (const { cancel } of uploadsFor(job.key)) cancel.abort();
  await callApi("DELETE", `jobs/${job.key}`);
  if (session.shown === job.key) show(job.bank ?? "");
  await refresh();
}

/** @param {Job} job */
export async function undoTake(job) {
  await callApi("POST", `jobs/${job.key}/undo`);
  show(job.bank ?? "");
  await refresh();
}

/** @type {(files: File[], job?: Job) => void} */
function checkSize(files, job) {
  const coming = [...files, ...uploadsFor(job?.key ?? "").map(({ file }) => file)].map(({ size }) => size);
  const bytes = [...coming, ...(job?.files ?? []).map((file) => file.bytes)].reduce((sum, each) => sum + each);
  if (bytes <= session.state.limit_bytes) return;
  const { name } = files.reduce((largest, each) => (each.size > largest.size ? each : largest));
  const limit = formatBytes(session.state.limit_bytes);
  throw new Error(`${name}: with it the take is over the limit of ${limit}. Trim the video, or use: enginebank build`);
}

/** @type {(key: string, files: File[]) => Promise<boolean>} Resolves to whether all the files arrived. */
async function uploadAll(key, files) {
  const cancel = new AbortController();
  const uploads = files.map((file) => ({ job: key, file, share: 0, cancel }));
  session.uploads.push(...uploads);
  try {
    for (const each of uploads) {
      await upload(key, each.file, (share) => ((each.share = share), redraw()), cancel.signal);
      session.uploads = session.uploads.filter((other) => other !== each);
      await refresh();
      cancel.signal.throwIfAborted();
    }
    return true;
  } catch (error) {
    if (!cancel.signal.aborted) showError(error);
    return false;
  } finally {
    session.uploads = session.uploads.filter((each) => !uploads.includes(each));
    redraw();
  }
}

/**
 * Upload files, and start the build once the take has two kinds of file. With one kind, another may still be coming.
 * @param {File[]} files
 * @param {DropTarget} target
 * @param {(job: Job) => BuildOptions} optionsFor
 */
export async function addFiles(files, { job, bank }, optionsFor) {
  if (!files.length) return;
  byId("notice").hidden = true;
  const built = files.find(({ name }) => /\.bank$/i.test(name));
  if (built) throw new Error(`${built.name}: this is a bank already. To list it, put it in ${session.state.folder}`);
  checkSize(files, job);
  /** @type {Job} */
  const { key } = job ?? (await (await callApi("POST", "jobs", { bank })).json());
  await refresh();
  show(key);
  if (!(await uploadAll(key, files)) || uploadsFor(key).length) return;
  const now = session.state.jobs.find((each) => each.key === key);
  const kinds = new Set(now?.files.map(({ kind }) => kind));
  if (now && (kinds.size > 1 || kinds.has(null))) await build(now, optionsFor(now));
}
