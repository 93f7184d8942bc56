// A bank: the player, what it holds, and the ways to take it elsewhere.

import { acceptDrops } from "./file-drop.js";
import { hasVideo, startMarking } from "./job-view.js";
import { complain, field, fill, make, messageOf, part, sentence, write } from "./page.js";
import { ask } from "./server.js";
import { redraw, refresh, session, show } from "./session.js";
import { dismiss, takeOut } from "./takes.js";

/** @import { Details, Listed } from "./types.js" */

const KEPT = "The take's files are kept for another try, until you say that it looks right or stop the studio.";
const naming = /** @type {HTMLDialogElement} */ (part("naming"));

/** @type {Details | undefined} */
let details;
let loaded = ""; // the key and the version of the bank in the player

const freshJob = () => session.state.jobs.find(({ bank, state }) => bank === session.shown && state === "done");

/** Removing the player also silences it. */
export function leaveBank() {
  [details, loaded] = [undefined, ""];
  part("stage").replaceChildren();
}

/** @type {(key: string, bank: Details) => void} */
function showDetails(key, bank) {
  const player = make("iframe", { title: "The player", src: `api/banks/${key}/app/` });
  player.onload = () => player.contentWindow && acceptDrops(player.contentWindow);
  part("stage").replaceChildren(player);
  const row = (/** @type {string} */ text) => make("li", {}, sentence(text));
  fill("warnings", bank.warnings, row);
  fill("missing", bank.missing.length ? bank.missing : ["nothing is missing within this range"], row);
  fill("facts", Object.entries(bank.facts), ([label, lines]) =>
    make("div", {}, make("dt", {}, label), make("dd", {}, sentence(lines.join("; ")))),
  );
  if (bank.dial) part("found-dial").setAttribute("src", `data:image/svg+xml,${encodeURIComponent(bank.dial)}`);
  part("found-dial").hidden = !bank.dial;
  part("seating").hidden = bank.cabin === "none";
  part("download").setAttribute("href", `api/banks/${key}/file`);
  for (const id of ["report", "save-report"]) part(id).setAttribute("href", `api/banks/${key}/report`);
  part("save-report").setAttribute("download", `${bank.name} report.html`);
}

/** @param {Listed} listed */
async function load({ key, version }) {
  leaveBank();
  const wanted = (loaded = key + version);
  write("bank-problem", "");
  write("exporting", "");
  try {
    const fetched = await (await ask("GET", `banks/${key}`)).json();
    if (wanted === loaded) showDetails(key, (details = fetched));
  } catch (error) {
    if (wanted === loaded) write("bank-problem", messageOf(error));
  }
  redraw();
}

/** @param {Listed} listed */
export function showBank(listed) {
  if (listed.key + listed.version !== loaded) void load(listed);
  const job = freshJob();
  write("bank-name", listed.name);
  write("bank-file", listed.file);
  part("bank-body").hidden = part("bank-actions").hidden = !details;
  part("check").hidden = !job;
  part("undo").hidden = !job?.can_undo;
  write("check-title", details?.dial ? "Is the scale right?" : "Is this your engine?");
  write("check-text", `${details?.dial ? "Each green mark should point at its numeral. " : ""}${KEPT}`);
  write("redo", job && hasVideo(job) ? "Mark the dial" : "Change the take");
}

/** @param {string} format */
async function exportAs(format) {
  const seated = field("seated").checked && format !== "web" && details;
  const query = new URLSearchParams(seated ? { cabin: seated.cabin } : {});
  write("exporting", "Preparing the files…");
  const answer = await ask("GET", `banks/${session.shown}/export/${format}?${query}`);
  const download = answer.headers.get("Content-Disposition")?.split('"')[1];
  const href = URL.createObjectURL(await answer.blob());
  make("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  write("exporting", `Downloaded ${download}`);
}

async function rename() {
  const [name, author, licence] = ["name", "author", "licence"].map((id) => field(id).value);
  const { key } = await (await ask("PATCH", `banks/${session.shown}`, { name, author, licence })).json();
  naming.close();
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
  naming.showModal();
  field("name").select();
};
part("naming-close").onclick = () => naming.close();
part("credits").onsubmit = (event) => {
  event.preventDefault();
  rename().catch((error) => write("naming-problem", messageOf(error)));
};
part("accept").onclick = () => {
  const job = freshJob();
  if (job) dismiss(job).catch(complain);
};
part("undo").onclick = () => {
  const job = freshJob();
  if (job) takeOut(job).catch(complain);
};
part("redo").onclick = () => {
  const job = freshJob();
  if (job && hasVideo(job)) startMarking(job);
  if (job) show(job.key);
};
