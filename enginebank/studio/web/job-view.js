// The view of a job: its files, its progress, and what to do if it failed.

import { changeDraft, draftOf, markingOf, videoOf } from "./drafts.js";
import { showError, inputById, renderList, create, byId, capitalise, formatBytes, setText } from "./page.js";
import { showMarking } from "./scale-marks.js";
import { callApi } from "./server.js";
import { changes, isBusy, redraw, refresh, uploadsFor, session, show, shownJob } from "./session.js";
import { build, dismiss, stop } from "./takes.js";

/** @import { Job } from "./types.js" */

/** The id of each field for a number, and the label by which a message names it. */
const FIELDS = { cylinders: "Cylinders", strokes: "Strokes", offset_s: "Offset", load: "Load", rpm_factor: "RPM factor" };
const TYPING_MS = 2000; // a pause that is longer than any within a name
const MISSING_FILE_ADVICE = {
  video: "Add the recording of the engine, or build with the video's own sound.",
  sound: "Add the video of the tachometer or a log, or give the cylinders and build by ear.",
  log: "Add the recording of the engine.",
};

let formKey = ""; // the job whose draft is in the fields
let lastState = "";
let failedInputs = ""; // the options and marks that the shown error is about
let nameTypedAt = -Infinity;

const bankOf = (/** @type {Job} */ job) => session.state.banks.find(({ key }) => key === job.bank);
const inputsOf = (/** @type {Job} */ job) => {
  const { fields, force } = draftOf(job);
  return JSON.stringify([Object.entries(fields).filter(([, text]) => text), force, markingOf(job)?.marks ?? []]);
};
const isErrorOutdated = (/** @type {Job} */ job) => job.state === "failed" && inputsOf(job) !== failedInputs;

/** @param {Job} job */
export function jobTitle(job) {
  const bank = bankOf(job);
  return bank ? `A take for ${bank.name}` : draftOf(job).name.trim() || job.name;
}

/** @param {Job} job */
export function jobStatus(job) {
  if (uploadsFor(job.key).length) return "Copying the files";
  if (job.state === "building") return job.steps.at(-1)?.[0] ?? "Starting";
  return { waiting: job.take ? "Not built again yet" : "Not built yet", queued: "Queued", failed: "Failed", done: "Built" }[job.state];
}

/** @param {Job} job */
function statusLine(job) {
  if (uploadsFor(job.key).length || job.state === "building") return jobStatus(job);
  if (job.state === "queued") return "Queued. It starts when the builds before it have ended.";
  if (job.state === "failed" && !isErrorOutdated(job)) {
    return job.frame_s === null ? "The build failed." : "The dial was not found. Mark it below.";
  }
  if (job.take) return "Building again replaces this take in the bank, and keeps the labels that still apply.";
  if (job.state === "failed") return "Ready to build again.";
  const [kind, other] = new Set(job.files.map((file) => file.kind));
  const knowsEngine = job.bank || draftOf(job).fields.cylinders;
  if (kind === "sound" && other === undefined && knowsEngine) return "Build by ear, or add the video or a log.";
  if (kind && other === undefined) return MISSING_FILE_ADVICE[kind];
  return job.files.length ? "Ready to build." : "Drop the take's files.";
}

/** @param {Job} job */
export function startMarking(job) {
  if (!markingOf(job)) changeDraft(job, { marking: { video: videoOf(job), time_s: job.frame_s ?? 0, marks: [] } });
}

/** @param {[string, number]} step */
function stepRow([label, share]) {
  const done = share === 1 ? "Done" : share ? `${Math.floor(100 * share)}%` : "";
  const bar = create("progress", { ariaLabel: label, ...(share && { value: share }) }); // indeterminate at 0
  return create("li", {}, create("span", {}, label), bar, create("span", { className: "note" }, done));
}

/** @param {Job["files"][0] & {job: string, locked: boolean}} file */
function fileRow({ key, name, bytes, kind, job, locked }) {
  const remove = create("button", { type: "button", className: "quiet", ariaLabel: `Remove ${name}` }, "Remove");
  remove.onclick = () => callApi("DELETE", `jobs/${job}/files/${key}`).then(refresh, showError);
  const about = create("span", { className: "note" }, `${capitalise(kind ?? "unreadable")}, ${formatBytes(bytes)}`);
  return create("li", {}, create("span", { dir: "auto" }, name), about, locked ? "" : remove);
}

/** @param {Job} job */
function fillForm(job) {
  const { name, fields, force } = draftOf(job);
  for (const id of Object.keys(FIELDS)) inputById(id).value = fields[id] ?? "";
  [formKey, inputById("new-name").value, inputById("force").checked] = [job.key, name, force];
  byId("more").toggleAttribute("open", force || Object.values(fields).some(Boolean));
}

/** @type {(job: Job) => void} Runs only when the job's state changes, so that it does not undo the user's choices. */
function pointToRemedy(job) {
  const soundOnly = job.files.length > 0 && job.files.every(({ kind }) => kind === "sound");
  inputById("cylinders").placeholder = job.bank ? "The bank's" : soundOnly ? "Needed" : "Guessed";
  inputById("cylinders").required = soundOnly && !job.bank;
  const error = (job.frame_s === null && job.error) || "";
  const named = Object.entries({ ...FIELDS, force: "Add it" }).filter(([id, label]) =>
    inputById(id).classList.toggle("named", error.includes(`“${label}`)),
  );
  if (soundOnly || named.length || (job.state === "done" && !videoOf(job))) byId("more").setAttribute("open", "");
  failedInputs = inputsOf(job);
  if (job.frame_s !== null && videoOf(job)) startMarking(job);
}

/** @param {Job} job The build may have ended while its name was being typed. */
async function openBuiltBank(job) {
  const [name, bank] = [draftOf(job).name.trim(), bankOf(job)];
  let key = job.bank;
  if (nameTypedAt > 0 && name && name !== bank?.name) {
    ({ key } = await (await callApi("PATCH", `banks/${key}`, { name })).json());
    await refresh();
  }
  if (session.shown === job.key) show(key, { replace: true });
}

/** @param {Job} job */
export function showJob(job) {
  const [uploads, state] = [uploadsFor(job.key), `${job.key} ${job.state} ${job.files.length} ${job.error}`];
  const isTypingName = document.activeElement === byId("new-name") && performance.now() - nameTypedAt < TYPING_MS;
  const busy = isBusy(job) || uploads.length > 0;
  if (isBusy(job)) session.awaited = job.key;
  if (job.state === "done" && session.awaited === job.key && !isTypingName) {
    session.awaited = "";
    openBuiltBank(job).catch(showError);
  }
  if (job.key !== formKey) fillForm(job);
  if (state !== lastState && !uploads.length) {
    lastState = state;
    pointToRemedy(job);
  }
  const marking = Boolean(markingOf(job)) && !busy;
  if (marking) void showMarking(job);
  setText("job-name", jobTitle(job));
  setText("job-state", statusLine(job));
  setText("job-error", !busy && job.error);
  byId("job-error").classList.toggle("outdated", isErrorOutdated(job));
  setText("build", !busy && job.files.length > 0 && !marking && (job.take || job.error ? "Build again" : "Build"));
  byId("no-marks").hidden = !marking;
  byId("cancel").hidden = !busy;
  byId("dismiss").hidden = busy;
  byId("to-bank").hidden = busy || !bankOf(job);
  byId("add-file").hidden = isBusy(job);
  byId("mark").hidden = busy || marking || !videoOf(job);
  byId("marking").hidden = !marking;
  byId("more").hidden = isBusy(job);
  byId("forcing").hidden = !job.bank;
  byId("new-naming").hidden = Boolean(job.bank) && !isTypingName;
  inputById("new-name").placeholder = job.name;
  /** @type {[string, number][]} */
  const copying = uploads.map(({ file, share }) => [`Copying ${file.name}`, share]);
  /** @type {[string, number][]} */
  const steps = job.steps.length ? job.steps : [["Starting", 0]];
  renderList("steps", job.state === "building" ? steps : copying, stepRow);
  renderList("files", job.files.map((file) => ({ ...file, job: job.key, locked: busy })), fileRow);
}

/** @type {(id: string, event: string, action: (job: Job) => unknown) => void} */
function onJob(id, event, action) {
  byId(id).addEventListener(event, async (domEvent) => {
    if (event === "submit") domEvent.preventDefault();
    const job = shownJob();
    if (job) await Promise.resolve(action(job)).catch(showError);
    redraw();
  });
}

/** @param {Job} job */
function buildIfValid(job) {
  if (uploadsFor(job.key).length || !(/** @type {HTMLFormElement} */ (byId("options")).reportValidity())) return;
  return build(job);
}

onJob("dismiss", "click", dismiss);
onJob("cancel", "click", stop);
onJob("to-bank", "click", (job) => show(job.bank));
onJob("mark", "click", startMarking);
onJob("options", "submit", buildIfValid);
onJob("marking", "submit", buildIfValid);
onJob("no-marks", "click", (job) => (changeDraft(job, { marking: null }), buildIfValid(job)));
onJob("options", "input", (job) => {
  const fields = Object.fromEntries(Object.keys(FIELDS).map((id) => [id, inputById(id).value]));
  changeDraft(job, { fields, force: inputById("force").checked });
});
onJob("new-name", "input", (job) => {
  nameTypedAt = performance.now();
  changeDraft(job, { name: inputById("new-name").value });
});
changes.addEventListener("navigate", () => (nameTypedAt = -Infinity));
byId("options").addEventListener("invalid", () => byId("more").setAttribute("open", ""), true);
