// A take: its files, its progress, and what to do if it failed.

import { givenMarks, openMarking } from "./scale-marks.js";
import { complain, field, fill, make, part, sentence, sizeOf, write } from "./page.js";
import { ask } from "./server.js";
import { isBusy, redraw, refresh, sendingFor, session, show, shownJob } from "./session.js";
import { build, dismiss, takeOut } from "./takes.js";

/** @import { Job, Options } from "./types.js" */

const FIELDS = /** @type {const} */ (["cylinders", "strokes", "offset_s", "load", "rpm_factor"]);
/** @type {Record<string, [string, string]>} For each flag that an error may name: its field, and the words for that. */
const FLAGS = {
  "--cylinders": ["cylinders", "“Cylinders”"],
  "--strokes": ["strokes", "“Strokes”"],
  "--offset": ["offset_s", "“Offset”"],
  "--rpm-factor": ["rpm_factor", "“RPM factor”"],
  "--add --force": ["force", "the tick box under Options"],
};
const FLAG = new RegExp(`(?<= )(${Object.keys(FLAGS).join("|")})`, "g");
const LACKING = {
  video: "Add the recording of the engine, or build with the video's own sound.",
  sound: "Add the video of the tachometer or a log, or give the cylinders and build by ear.",
  log: "Add the recording of the engine.",
};

let filledFor = ""; // the job whose options are in the fields
let markingFor = "";
let seenState = "";

export const hasVideo = (/** @type {Job} */ job) => job.files.some(({ kind }) => kind === "video");

/** @param {Job} job */
export function titleOf({ name, bank, adding }) {
  const listed = session.state.banks.find(({ key }) => key === bank);
  return listed ? `${adding ? "A take for " : ""}${listed.name}` : name;
}

/** @param {Job} job In a word or two. */
export function stateOf(job) {
  if (sendingFor(job.key).length) return "Copying the files";
  if (job.state === "building") return job.steps.at(-1)?.[0] ?? "Starting";
  return { waiting: "Not built yet", queued: "Queued", failed: "Failed", done: "Built" }[job.state];
}

/** @param {Job} job */
function adviceOn(job) {
  if (sendingFor(job.key).length || job.state === "building") return stateOf(job);
  if (job.state === "queued") return "Queued. It starts when the builds before it have ended.";
  if (job.state === "done") return "Building again replaces this take in the bank.";
  if (job.frame_s !== null) return "The dial was not found. Mark it below.";
  if (job.state === "failed") return "The build failed.";
  const [kind, other] = new Set(job.files.map((file) => file.kind));
  return kind && other === undefined ? LACKING[kind] : job.files.length ? "Ready to build." : "Drop the take's files.";
}

/** @type {(job: Job) => Options} */
export function optionsFor(job) {
  if (job.key !== filledFor) return job.options;
  const given = FIELDS.filter((id) => field(id).value).map((id) => [id, field(id).valueAsNumber]);
  const dial = (markingFor === job.key && givenMarks()) || job.options.dial;
  return { dial, force: field("force").checked, ...Object.fromEntries(given) };
}

/** @param {Job} job */
export function startMarking(job) {
  markingFor = job.key;
  void openMarking(job);
}

/** @param {[string, number]} step */
function stepRow([label, share]) {
  const done = share === 1 ? "Done" : share ? `${Math.floor(100 * share)}%` : "";
  const bar = make("progress", { ariaLabel: label, ...(share && { value: share }) }); // else it only shows life
  return make("li", {}, make("span", {}, label), bar, make("span", { className: "note" }, done));
}

/** @param {Job["files"][0] & {job: string, fixed: boolean}} file */
function fileRow({ key, name, bytes, kind, job, fixed }) {
  const remove = make("button", { type: "button", className: "quiet", ariaLabel: `Remove ${name}` }, "Remove");
  remove.onclick = () => ask("DELETE", `jobs/${job}/files/${key}`).then(refresh, complain);
  const about = make("span", { className: "note" }, `${sentence(kind ?? "unreadable")}, ${sizeOf(bytes)}`);
  return make("li", {}, make("span", { dir: "auto" }, name), about, fixed ? "" : remove);
}

/** @param {Job} job What is done once, so as not to undo what the user types. */
function enter(job) {
  if (job.key !== filledFor) {
    for (const id of FIELDS) field(id).value = String(job.options[id] ?? "");
    field("force").checked = job.options.force ?? false;
    part("more").removeAttribute("open");
  }
  const soundOnly = job.files.length > 0 && job.files.every(({ kind }) => kind === "sound");
  const named = (job.frame_s === null && job.error?.match(FLAG)?.map((flag) => FLAGS[flag][0])) || [];
  for (const [id] of Object.values(FLAGS)) field(id).classList.toggle("named", named.includes(id));
  if (soundOnly || named.length || job.options.rpm_factor || (job.state === "done" && !hasVideo(job))) part("more").setAttribute("open", "");
  if (isBusy(job) && markingFor === job.key) markingFor = "";
  if (job.state === "failed" && hasVideo(job) && (job.frame_s !== null || job.options.dial)) startMarking(job);
  filledFor = job.key;
}

/** @param {Job} job */
export function showJob(job) {
  const [sending, state] = [sendingFor(job.key), `${job.key} ${job.state} ${job.files.length} ${job.error}`];
  const busy = isBusy(job) || sending.length > 0;
  if (state !== seenState && !sending.length) {
    seenState = state;
    enter(job);
  }
  const marking = markingFor === job.key && !busy && hasVideo(job);
  write("job-name", titleOf(job));
  write("job-state", adviceOn(job));
  write("job-error", !busy && job.error && job.error.replace(FLAG, (flag) => FLAGS[flag][1]));
  write("dismiss", job.state === "done" ? "Back" : job.state === "failed" && !busy ? "Dismiss" : "Cancel");
  part("undo-job").hidden = busy || !job.can_undo;
  const building = marking ? "Build without marks" : job.state === "waiting" ? "Build" : "Build again";
  write("build", !busy && job.files.length > 0 && building);
  part("build").classList.toggle("primary", !marking);
  part("add-file").hidden = isBusy(job);
  part("mark").hidden = busy || marking || !hasVideo(job);
  part("marking").hidden = !marking;
  part("more").hidden = busy;
  part("forcing").hidden = !job.adding;
  /** @type {[string, number][]} */
  const copying = sending.map(({ file, share }) => [`Copying ${file.name}`, share]);
  /** @type {[string, number][]} */
  const steps = job.steps.length ? job.steps : [["Starting", 0]];
  fill("steps", job.state === "building" ? steps : copying, stepRow);
  fill("files", job.files.map((file) => ({ ...file, job: job.key, fixed: busy })), fileRow);
}

/** @type {(id: string, event: string, act: (job: Job) => unknown) => void} */
function on(id, event, act) {
  part(id).addEventListener(event, async (happened) => {
    happened.preventDefault();
    const job = shownJob();
    if (job) await Promise.resolve(act(job)).catch(complain);
    redraw();
  });
}

on("dismiss", "click", (job) => (job.state === "done" ? show(job.bank ?? "") : dismiss(job)));
on("undo-job", "click", takeOut);
on("mark", "click", startMarking);
on("options", "submit", (job) => build(job, { ...optionsFor(job), ...(markingFor === job.key && { dial: null }) }));
on("marking", "submit", (job) => build(job, optionsFor(job)));
part("options").addEventListener("invalid", () => part("more").setAttribute("open", ""), true);
