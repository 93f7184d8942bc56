// The view of a bank: its verdict, its player, its details and its exports.

import { closeSettings, showSettings } from "./bank-settings.js";
import { acceptDrops } from "./file-drop.js";
import { inputById, renderList, create, messageOf, byId, capitalise, setText } from "./page.js";
import { callApi } from "./server.js";
import { changes, redraw, refresh, session, show } from "./session.js";
import { showTakes } from "./take-list.js";

/** @import { BankDetails, BankEntry } from "./types.js" */

const AS_TYPED = ["Author", "Licence", "Microphones"]; // facts that start with the user's own text
const FADERS = "=faders"; // no microphone's name has an equals sign
const renameDialog = /** @type {HTMLDialogElement} */ (byId("naming"));

/** @type {BankDetails | undefined} */
let details;
/** @type {BankEntry} The version of the bank that the details describe. */
let described;
let loadedVersion = ""; // the key and the version of the bank in the player

/** Remove the player, which also silences it. */
export function closeBank() {
  [details, loadedVersion] = [undefined, ""];
  byId("stage").replaceChildren();
  closeSettings();
}

/** @type {(key: string, bank: BankDetails) => void} */
function showDetails(key, bank) {
  const player = create("iframe", { title: "The player", src: `api/banks/${key}/app/` });
  player.onload = () => player.contentWindow && acceptDrops(player.contentWindow);
  byId("stage").replaceChildren(player);
  const row = (/** @type {string} */ text) => create("li", {}, capitalise(text));
  renderList("verdict", bank.verdict, row);
  renderList("missing", bank.missing.length ? bank.missing : ["nothing is missing within this range"], row);
  renderList("facts", Object.entries(bank.facts), ([label, lines]) => {
    const text = AS_TYPED.includes(label) ? lines.join("; ") : capitalise(lines.join("; "));
    return create("div", {}, create("dt", {}, label), create("dd", {}, text));
  });
  const choices = bank.microphones.map((name) => new Option(name, name));
  const mixes = [new Option("The mix of all", ""), new Option("The mix on the player's faders", FADERS)];
  byId("microphone").replaceChildren(...mixes, ...choices);
  byId("microphones").hidden = choices.length < 2;
  byId("seating").hidden = bank.cabin === "none";
  byId("download").setAttribute("href", `api/banks/${key}/file`);
  for (const id of ["report", "save-report"]) byId(id).setAttribute("href", `api/banks/${key}/report`);
  byId("save-report").setAttribute("download", `${bank.name} report.html`);
}

/** @param {BankEntry} listed */
async function load(listed) {
  const { key, version } = listed;
  if (!loadedVersion.startsWith(key)) closeBank(); // an edited bank stays in view, so that the page does not jump
  const wanted = (loadedVersion = key + version);
  for (const id of ["bank-problem", "export-problem", "exporting"]) setText(id, "");
  try {
    const fetched = await (await callApi("GET", `banks/${key}`)).json();
    if (wanted !== loadedVersion) return;
    [details, described] = [fetched, listed];
    showDetails(key, fetched);
    showSettings(fetched);
  } catch (error) {
    if (wanted !== loadedVersion) return;
    details = undefined;
    byId("stage").replaceChildren();
    setText("bank-problem", messageOf(error));
  }
  redraw();
}

/** @param {BankEntry} listed */
export function showBank(listed) {
  if (listed.key + listed.version !== loadedVersion) void load(listed);
  setText("bank-name", listed.name);
  setText("bank-file", listed.file);
  byId("bank-body").hidden = byId("bank-actions").hidden = !details;
  if (details) showTakes(described, details.takes);
}

/** @returns {string[][]} The part of an export's query that chooses its microphones. */
function chosenMix() {
  const { value } = inputById("microphone");
  if (value !== FADERS) return value ? [["mic", value]] : [];
  const player = byId("stage").querySelector("iframe")?.contentDocument;
  const faders = [...(player?.getElementById("faders")?.querySelectorAll("input") ?? [])];
  if (!faders.length) throw new Error("The player is still loading. Set its faders, and try again.");
  const playing = faders.filter((fader) => fader.value !== fader.min);
  if (!playing.length) throw new Error("All the player's faders are off. Raise one, and try again.");
  return playing.flatMap((fader) => [["mic", fader.name], ["gain_db", fader.value]]);
}

/** @param {HTMLButtonElement} button Its value is the format. */
async function exportAs(button) {
  const [format, query] = [button.value, new URLSearchParams(chosenMix())];
  const [budget, speeds] = ["budget", "loop-speeds"].map((id) => inputById(id).value.trim());
  const hasPack = byId("with-pack").contains(button);
  if (hasPack && budget) query.set("budget", budget);
  if (!hasPack && inputById("seated").checked && details) query.set("cabin", details.cabin);
  if (format === "wav" && speeds) query.set("speeds", speeds);
  const wait = format === "unity" ? " The first time, this compiles its libraries, which can take minutes." : "";
  setText("exporting", `Preparing the files…${wait}`);
  const response = await callApi("GET", `banks/${session.shown}/export/${format}?${query}`);
  const download = response.headers.get("Content-Disposition")?.split('"')[1];
  const href = URL.createObjectURL(await response.blob());
  create("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // the browser needs the URL until it has saved the file
  setText("exporting", `Downloaded ${download}\n${decodeURIComponent(response.headers.get("Pack-Notes") ?? "")}`.trim());
}

async function rename() {
  const [name, author, licence] = ["name", "author", "licence"].map((id) => inputById(id).value);
  const { key } = await (await callApi("PATCH", `banks/${session.shown}`, { name, author, licence })).json();
  renameDialog.close();
  await refresh();
  show(key, { replace: true });
}

for (const button of byId("exports").querySelectorAll("button")) {
  button.onclick = async () => {
    button.disabled = true;
    setText("export-problem", "");
    await exportAs(button).catch((error) => {
      setText("exporting", "");
      setText("export-problem", messageOf(error));
    });
    button.disabled = false;
  };
}
byId("rename").onclick = () => {
  for (const id of /** @type {const} */ (["name", "author", "licence"])) inputById(id).value = details?.[id] ?? "";
  setText("naming-problem", "");
  renameDialog.showModal();
  inputById("name").select();
};
changes.addEventListener("reconnect", () => details || closeBank()); // so that a failed load is tried again
byId("naming-close").onclick = () => renameDialog.close();
byId("credits").onsubmit = (event) => {
  event.preventDefault();
  rename().catch((error) => setText("naming-problem", messageOf(error)));
};
byId("credits").oninput = () => setText("naming-problem", "");
