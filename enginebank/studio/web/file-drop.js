// Receives files from a drop anywhere on the page, or from the system's file dialog.

import { optionsFor } from "./job-view.js";
import { showError, field, part, write } from "./page.js";
import { isBusy, shownBank, shownJob } from "./session.js";
import { addFiles } from "./takes.js";

/** @import { DropTarget } from "./takes.js" */

const DRAG_TIMEOUT_MS = 400; // a drag that leaves the window may send no event, but one within it repeats sooner

/** @type {DropTarget} */
let pickerTarget = {};
let dragTimer = 0;

/** @param {DropTarget} target */
export function chooseFiles(target) {
  pickerTarget = target;
  field("picker").click();
}

function editableJob() {
  const job = shownJob();
  return job && !isBusy(job) ? job : undefined;
}

/** @param {DragEvent} event */
function onDragOver(event) {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  const [job, bank] = [editableJob(), shownBank()];
  write("to-shown", job ? "Drop to add to this take" : bank ? `Drop to add a take to ${bank.name}` : "");
  for (const id of ["to-new", "to-shown"]) part(id).classList.toggle("aimed", event.target === part(id));
  part("to-shown").classList.toggle("likely", job?.state === "waiting");
  part("targets").hidden = false;
  clearTimeout(dragTimer);
  dragTimer = setTimeout(() => (part("targets").hidden = true), DRAG_TIMEOUT_MS);
}

/** @type {(event: DragEvent) => void} Files are added to a bank only if they are dropped on its zone. */
function onDrop(event) {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  part("targets").hidden = true;
  const [job, bank] = [editableJob(), event.target === part("to-shown") ? shownBank()?.key : undefined];
  const target = event.target === part("to-new") ? {} : { job, bank };
  addFiles([...event.dataTransfer.files], target, optionsFor).catch(showError);
}

/** @param {Window} view The page's window, or that of the player's iframe. */
export function acceptDrops(view) {
  view.addEventListener("dragenter", onDragOver);
  view.addEventListener("dragover", onDragOver);
  view.addEventListener("drop", onDrop);
}

field("picker").addEventListener("change", () => {
  addFiles([...(field("picker").files ?? [])], pickerTarget, optionsFor).catch(showError);
  field("picker").value = ""; // so that the same file can be chosen again
});
