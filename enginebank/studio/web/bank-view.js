// The view of a bank: its player, its details and its exports.

import { acceptDrops } from "./file-drop.js";
import { hasVideo, startMarking } from "./job-view.js";
import { showError, inputById, renderList, create, messageOf, byId, capitalise, setText } from "./page.js";
import { callApi } from "./server.js";
import { redraw, refresh, session, show } from "./session.js";
import { dismiss, undoTake } from "./takes.js";

/** @import { BankDetails, BankEntry } from "./types.js" */

const FILES_KEPT_NOTE = "The take's files are kept for another try, until you press Looks right or stop the studio.";
const renameDialog = /** @type {HTMLDialogElement} */ (byId("naming"));

/** @type {BankDetails | undefined} */
let details;
let loadedVersion = ""; // the key and the version of the bank in the player

const finishedJob = () => session.state.jobs.find(({ bank, state }) => bank === session.shown && state === "done");

/** Remove the player, which also silences it. */
export function closeBank() {
  [details, loadedVersion] = [undefined, ""];
  byId("stage").replaceChildren();
}

/** @type {(key: string, bank: BankDetails) => void} */
function showDetails(key, bank) {
  const player = create("iframe", { title: "The player", src: `api/banks/${key}/app/` });
  player.onload = () => player.contentWindow && acceptDrops(player.contentWindow);
  byId("stage").replaceChildren(player);
  const row = (/** @type {string} */ text) => create("li", {}, capitalise(text));
  renderList("warnings", bank.warnings, row);
  renderList("missing", bank.missing.length ? bank.missing : ["nothing is missing within this range"], row);
  renderList("facts", Object.entries(bank.facts), ([label, lines]) =>
    create("div", {}, create("dt", {}, label), create("dd", {}, capitalise(lines.join("; ")))),
  );
  if (bank.dial) byId("found-dial").setAttribute("src", `data:image/svg+xml,${encodeURIComponent(bank.dial)}`);
  byId("found-dial").hidden = !bank.dial;
  byId("seating").hidden = bank.cabin === "none";
  byId("download").setAttribute("href", `api/banks/${key}/file`);
  for (const id of ["report", "save-report"]) byId(id).setAttribute("href", `api/banks/${key}/report`);
  byId("save-report").setAttribute("download", `${bank.name} report.html`);
}

/** @param {BankEntry} listed */
async function load({ key, version }) {
  closeBank();
  const wanted = (loadedVersion = key + version);
  setText("bank-problem", "");
  setText("exporting", "");
  try {
    const fetched = await (await callApi("GET", `banks/${key}`)).json();
    if (wanted === loadedVersion) showDetails(key, (details = fetched));
  } catch (error) {
    if (wanted === loadedVersion) setText("bank-problem", messageOf(error));
  }
  redraw();
}

/** @param {BankEntry} listed */
export function showBank(listed) {
  if (listed.key + listed.version !== loadedVersion) void load(listed);
  const job = finishedJob();
  setText("bank-name", listed.name);
  setText("bank-file", listed.file);
  byId("bank-body").hidden = byId("bank-actions").hidden = !details;
  byId("check").hidden = !job;
  byId("undo").hidden = !job?.can_undo;
  setText("check-title", details?.dial ? "Is the scale right?" : "Is this your engine?");
  setText("check-text", `${details?.dial ? "Each green mark should point at its numeral. " : ""}${FILES_KEPT_NOTE}`);
  setText("redo", job && hasVideo(job) ? "Mark the dial" : "Change the take");
}

/** @param {string} format */
async function exportAs(format) {
  const inCabin = inputById("seated").checked && format !== "web" && details;
  const query = new URLSearchParams(inCabin ? { cabin: inCabin.cabin } : {});
  setText("exporting", "Preparing the files…");
  const response = await callApi("GET", `banks/${session.shown}/export/${format}?${query}`);
  const download = response.headers.get("Content-Disposition")?.split('"')[1];
  const href = URL.createObjectURL(await response.blob());
  create("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // the browser needs the URL until it has saved the file
  setText("exporting", `Downloaded ${download}`);
}

async function rename() {
  const [name, author, licence] = ["name", "author", "licence"].map((id) => inputById(id).value);
  const { key } = await (await callApi("PATCH", `banks/${session.shown}`, { name, author, licence })).json();
  renameDialog.close();
  await refresh();
  show(key);
}

for (const button of byId("exports").querySelectorAll("button")) {
  button.onclick = async () => {
    button.disabled = true;
    await exportAs(button.value).catch((error) => setText("exporting", messageOf(error)));
    button.disabled = false;
  };
}
byId("rename").onclick = () => {
  for (const id of /** @type {const} */ (["name", "author", "licence"])) inputById(id).value = details?.[id] ?? "";
  setText("naming-problem", "");
  renameDialog.showModal();
  inputById("name").select();
};
byId("naming-close").onclick = () => renameDialog.close();
byId("credits").onsubmit = (event) => {
  event.preventDefault();
  rename().catch((error) => setText("naming-problem", messageOf(error)));
};
for (const [id, action] of Object.entries({ accept: dismiss, undo: undoTake })) {
  byId(id).onclick = () => {
    const job = finishedJob();
    if (job) action(job).catch(showError);
  };
}
byId("redo").onclick = () => {
  const job = finishedJob();
  if (job && hasVideo(job)) startMarking(job);
  if (job) show(job.key);
};
