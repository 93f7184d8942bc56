// The view of a bank: its player, its details and its exports.

import { acceptDrops } from "./file-drop.js";
import { hasVideo, startMarking } from "./job-view.js";
import { showError, field, renderList, make, messageOf, part, capitalise, write } from "./page.js";
import { callApi } from "./server.js";
import { redraw, refresh, session, show } from "./session.js";
import { dismiss, undoTake } from "./takes.js";

/** @import { BankDetails, BankEntry } from "./types.js" */

const FILES_KEPT_NOTE = "The take's files are kept for another try, until you press Looks right or stop the studio.";
const renameDialog = /** @type {HTMLDialogElement} */ (part("naming"));

/** @type {BankDetails | undefined} */
let details;
let loadedVersion = ""; // the key and the version of the bank in the player

const finishedJob = () => session.state.jobs.find(({ bank, state }) => bank === session.shown && state === "done");

/** Remove the player, which also silences it. */
export function closeBank() {
  [details, loadedVersion] = [undefined, ""];
  part("stage").replaceChildren();
}

/** @type {(key: string, bank: BankDetails) => void} */
function showDetails(key, bank) {
  const player = make("iframe", { title: "The player", src: `api/banks/${key}/app/` });
  player.onload = () => player.contentWindow && acceptDrops(player.contentWindow);
  part("stage").replaceChildren(player);
  const row = (/** @type {string} */ text) => make("li", {}, capitalise(text));
  renderList("warnings", bank.warnings, row);
  renderList("missing", bank.missing.length ? bank.missing : ["nothing is missing within this range"], row);
  renderList("facts", Object.entries(bank.facts), ([label, lines]) =>
    make("div", {}, make("dt", {}, label), make("dd", {}, capitalise(lines.join("; ")))),
  );
  if (bank.dial) part("found-dial").setAttribute("src", `data:image/svg+xml,${encodeURIComponent(bank.dial)}`);
  part("found-dial").hidden = !bank.dial;
  part("seating").hidden = bank.cabin === "none";
  part("download").setAttribute("href", `api/banks/${key}/file`);
  for (const id of ["report", "save-report"]) part(id).setAttribute("href", `api/banks/${key}/report`);
  part("save-report").setAttribute("download", `${bank.name} report.html`);
}

/** @param {BankEntry} listed */
async function load({ key, version }) {
  closeBank();
  const wanted = (loadedVersion = key + version);
  write("bank-problem", "");
  write("exporting", "");
  try {
    const fetched = await (await callApi("GET", `banks/${key}`)).json();
    if (wanted === loadedVersion) showDetails(key, (details = fetched));
  } catch (error) {
    if (wanted === loadedVersion) write("bank-problem", messageOf(error));
  }
  redraw();
}

/** @param {BankEntry} listed */
export function showBank(listed) {
  if (listed.key + listed.version !== loadedVersion) void load(listed);
  const job = finishedJob();
  write("bank-name", listed.name);
  write("bank-file", listed.file);
  part("bank-body").hidden = part("bank-actions").hidden = !details;
  part("check").hidden = !job;
  part("undo").hidden = !job?.can_undo;
  write("check-title", details?.dial ? "Is the scale right?" : "Is this your engine?");
  write("check-text", `${details?.dial ? "Each green mark should point at its numeral. " : ""}${FILES_KEPT_NOTE}`);
  write("redo", job && hasVideo(job) ? "Mark the dial" : "Change the take");
}

/** @param {string} format */
async function exportAs(format) {
  const inCabin = field("seated").checked && format !== "web" && details;
  const query = new URLSearchParams(inCabin ? { cabin: inCabin.cabin } : {});
  write("exporting", "Preparing the files…");
  const response = await callApi("GET", `banks/${session.shown}/export/${format}?${query}`);
  const download = response.headers.get("Content-Disposition")?.split('"')[1];
  const href = URL.createObjectURL(await response.blob());
  make("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // the browser needs the URL until it has saved the file
  write("exporting", `Downloaded ${download}`);
}

async function rename() {
  const [name, author, licence] = ["name", "author", "licence"].map((id) => field(id).value);
  const { key } = await (await callApi("PATCH", `banks/${session.shown}`, { name, author, licence })).json();
  renameDialog.close();
  await refresh();
  show(key);
}

for (const button of part("exports").querySelectorAll("button")) {
  button.onclick = async () => {
    button.disabled = true;
    await exportAs(button.value).catch((error) => write("exporting", messageOf(error)));
    button.disabled = false;
  };
}
part("rename").onclick = () => {
  for (const id of /** @type {const} */ (["name", "author", "licence"])) field(id).value = details?.[id] ?? "";
  write("naming-problem", "");
  renameDialog.showModal();
  field("name").select();
};
part("naming-close").onclick = () => renameDialog.close();
part("credits").onsubmit = (event) => {
  event.preventDefault();
  rename().catch((error) => write("naming-problem", messageOf(error)));
};
for (const [id, action] of Object.entries({ accept: dismiss, undo: undoTake })) {
  part(id).onclick = () => {
    const job = finishedJob();
    if (job) action(job).catch(showError);
  };
}
part("redo").onclick = () => {
  const job = finishedJob();
  if (job && hasVideo(job)) startMarking(job);
  if (job) show(job.key);
};
