// The list of a bank's takes, from which each is edited, built again or removed.

import { videoOf } from "./drafts.js";
import { startMarking } from "./job-view.js";
import { showError, renderList, create, byId, capitalise, setText } from "./page.js";
import { callApi } from "./server.js";
import { isBusy, refresh, session, show } from "./session.js";
import { dismiss } from "./takes.js";

/** @import { BankEntry, Job, TakeDetails } from "./types.js" */
/** @typedef {{bank: BankEntry, take: TakeDetails, number: number, isOnly: boolean, job?: Job}} Row */

const FILES_KEPT = "The take's files are kept for another try, until you press Looks right or stop the studio.";
const removalDialog = /** @type {HTMLDialogElement} */ (byId("removal"));

/** @type {(text: string, onclick: () => unknown, properties?: object) => HTMLElement} */
const button = (text, onclick, properties) => create("button", { type: "button", onclick, ...properties }, text);

/** @param {Row} row */
function askToRemove({ bank, take, number, isOnly, job }) {
  const again = job ? "Its files stay here, so you can build it again." : "To get it back, you will need its files.";
  const only = `It is the only take, so the whole bank moves to the folder “Removed banks” in ${session.state.folder}.`;
  setText("removal-title", `Remove take ${number + 1} of ${bank.name}?`);
  setText("removal-text", `${take.summary}. ${isOnly ? only : `Its sound and labels leave the bank. ${again}`}`);
  byId("removal-confirm").onclick = async () => {
    removalDialog.close();
    try {
      await callApi("DELETE", `banks/${bank.key}/takes/${number}?${new URLSearchParams({ version: bank.version })}`);
      if (isOnly && session.shown === bank.key) show(job?.key ?? "", { replace: true });
    } catch (error) {
      showError(error);
    }
    await refresh();
  };
  removalDialog.showModal();
}

/** @type {(take: TakeDetails, job: Job) => HTMLElement} */
function checkPanel({ dial }, job) {
  const redo = button(videoOf(job) ? "Mark the dial" : "Change the take", () => {
    if (videoOf(job)) startMarking(job);
    show(job.key);
  });
  const accept = button("Looks right", () => dismiss(job).catch(showError), { className: "primary" });
  const src = `data:image/svg+xml,${encodeURIComponent(dial ?? "")}`;
  return create(
    "div",
    { className: "check" },
    dial ? create("img", { src, alt: "The dial, with the scale as it was found" }) : "",
    create(
      "div",
      {},
      create("h4", {}, dial ? "Is the scale right?" : "Is this your engine?"),
      create("p", { className: "note" }, `${dial ? "Each green mark should point at its numeral. " : ""}${FILES_KEPT}`),
      create("div", { className: "actions" }, redo, accept),
    ),
  );
}

/** @param {Row} row */
function takeRow(row) {
  const { bank, take, number, job } = row;
  const href = `take.html?bank=${bank.key}&take=${number}`;
  const actions = create(
    "div",
    { className: "actions" },
    create("a", { className: "button", href, ariaLabel: `Edit take ${number + 1}` }, "Edit"),
    button("Remove", () => askToRemove(row), { ariaLabel: `Remove take ${number + 1}` }),
  );
  const title = create("div", {}, create("h3", {}, `Take ${number + 1}`), create("p", {}, take.summary));
  return create(
    "li",
    { ariaLabel: `Take ${number + 1}` },
    create("header", {}, title, actions),
    create("p", { className: "note" }, capitalise(take.lines.join("; "))),
    ...take.warnings.map((text) => create("p", { className: "warning" }, capitalise(text))),
    job && !isBusy(job) ? checkPanel(take, job) : "",
  );
}

/** @type {(bank: BankEntry, takes: TakeDetails[]) => void} */
export function showTakes(bank, takes) {
  const rows = takes.map((take, number) => {
    const job = session.state.jobs.find((each) => each.bank === bank.key && each.take === take.fingerprint);
    return { bank, take, number, isOnly: takes.length === 1, job: job && { ...job, steps: [] } }; // progress is not shown
  });
  renderList("takes", rows, takeRow);
}

byId("removal-close").onclick = () => removalDialog.close();
