// The studio: it lists the takes and the banks, and shows one of them.

import { closeBank, showBank } from "./bank-view.js";
import "./double-clicks.js";
import { acceptDrops, chooseFiles } from "./file-drop.js";
import { showJob, jobStatus, jobTitle } from "./job-view.js";
import { hideError, renderList, create, byId, formatBytes, setText } from "./page.js";
import { changes, isBusy, refresh, session, show, shownBank, shownJob } from "./session.js";

const POLL_MS = 250; // during a build: often enough for a progress bar to move smoothly
const IDLE_POLLS = 8; // with no build, only one poll in this many is sent, to notice banks copied into the folder

/** @param {{key: string, title: string, note: string, style: string, shown: boolean}} entry */
function entryRow({ key, title, note, style, shown }) {
  const lines = [create("span", { dir: "auto" }, title), create("small", { className: style }, note)];
  const onclick = () => show(key);
  return create("li", {}, create("button", { type: "button", ariaCurrent: String(shown), onclick }, ...lines));
}

function draw() {
  const [{ folder, limit_bytes: limit, jobs, banks }, job, bank] = [session.state, shownJob(), shownBank()];
  /** @type {(key: string, title: string, note: string, style?: string) => Parameters<entryRow>[0]} */
  const entry = (key, title, note, style = "") => ({ key, title, note, style, shown: key === session.shown });
  const open = jobs.filter((each) => each.state !== "done" || each === job);
  renderList("jobs", open.map((each) => entry(each.key, jobTitle(each), jobStatus(each), each.state)), entryRow);
  renderList("banks", banks.map((each) => entry(each.key, each.name, each.file)), entryRow);
  setText("folder", folder && `Banks are kept in ${folder}`);
  setText("limit", formatBytes(limit));
  document.title = [job ? jobTitle(job) : bank?.name, "enginebank studio"].filter(Boolean).join(" · ");
  byId("offline").hidden = session.online;
  byId("welcome").hidden = Boolean(job || bank || !folder);
  byId("job").hidden = !job;
  byId("bank").hidden = !bank;
  if (job) showJob(job);
  if (bank) showBank(bank);
  else closeBank();
}

changes.addEventListener("change", draw);
changes.addEventListener("navigate", () => document.querySelectorAll("dialog").forEach((each) => each.close()));
// A notice is about the user's latest action, so it goes with the next one.
for (const event of ["navigate", "reconnect"]) changes.addEventListener(event, hideError);
addEventListener("click", ({ target }) => target instanceof Element && target.closest("button") && hideError(), true);
addEventListener("input", hideError);
acceptDrops(window);
byId("new").onclick = () => show("");
byId("choose").onclick = () => chooseFiles({});
byId("add-file").onclick = () => chooseFiles({ job: shownJob() });
byId("add-take").onclick = () => chooseFiles({ bank: session.shown });
window.addEventListener("beforeunload", (event) => session.uploads.length && event.preventDefault());

for (let polls = 0; ; polls++) {
  if (polls % IDLE_POLLS === 0 || (session.online && session.state.jobs.some(isBusy))) await refresh();
  await new Promise((wake) => setTimeout(wake, POLL_MS));
}
