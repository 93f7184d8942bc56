// Actions on a take: uploading its files, building it, cancelling that, and dismissing it.

import { draftsSaved, optionsFor } from "./drafts.js";
import { hideError, showError, formatBytes } from "./page.js";
import { callApi, upload } from "./server.js";
import { redraw, refresh, uploadsFor, session, show } from "./session.js";

/** @import { Job } from "./types.js" */
/** @typedef {{job?: Job, bank?: string}} DropTarget With neither, the files are for a new bank. */

/** @param {Job} job */
export async function build(job) {
  const options = optionsFor(job);
  await draftsSaved(); // the server takes the bank's name from the draft
  await callApi("POST", `jobs/${job.key}/build`, options);
  await refresh();
  if (session.shown === job.key) session.awaited = job.key; // however fast the build was
  redraw();
}

/** @param {Job} job Stop the uploads and the build. The files that have arrived stay. */
export async function stop(job) {
  for (const each of uploadsFor(job.key)) each.cancel.abort();
  await callApi("POST", `jobs/${job.key}/cancel`);
  await refresh();
}

/** @param {Job} job */
export async function dismiss(job) {
  await draftsSaved();
  await callApi("DELETE", `jobs/${job.key}`);
  if (session.shown === job.key) show(job.bank, { replace: true });
  await refresh();
}

/** @type {(files: File[], job?: Job) => void} */
function checkSize(files, job) {
  const coming = [...files, ...uploadsFor(job?.key ?? "").map(({ file }) => file)].map(({ size }) => size);
  const bytes = [...coming, ...(job?.files ?? []).map((file) => file.bytes)].reduce((sum, each) => sum + each);
  if (bytes <= session.state.limit_bytes) return;
  const { name } = files.reduce((largest, each) => (each.size > largest.size ? each : largest));
  const limit = formatBytes(session.state.limit_bytes);
  throw new Error(`${name}: with it the take is over the limit of ${limit}. Trim the video.`);
}

/** @type {(key: string, files: File[]) => Promise<boolean>} Resolves to whether all the files arrived. */
async function uploadAll(key, files) {
  const cancel = new AbortController();
  const uploads = files.map((file) => ({ job: key, file, share: 0, cancel }));
  session.uploads.push(...uploads);
  try {
    await refresh();
    show(key);
    for (const each of uploads) {
      cancel.signal.throwIfAborted();
      await upload(key, each.file, (share) => ((each.share = share), redraw()), cancel.signal);
      session.uploads = session.uploads.filter((other) => other !== each);
      await refresh();
    }
    return !cancel.signal.aborted;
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
 */
export async function addFiles(files, { job, bank }) {
  if (!files.length) return;
  hideError();
  const built = files.find(({ name }) => /\.bank$/i.test(name));
  if (built) throw new Error(`${built.name}: this is a bank already. To list it, put it in ${session.state.folder}`);
  checkSize(files, job);
  /** @type {Job} */
  const { key } = job ?? (await (await callApi("POST", "jobs", { bank })).json());
  if (!(await uploadAll(key, files)) || uploadsFor(key).length) return;
  const now = session.state.jobs.find((each) => each.key === key);
  const kinds = new Set(now?.files.map(({ kind }) => kind));
  if (now && (kinds.size > 1 || kinds.has(null))) await build(now);
}
