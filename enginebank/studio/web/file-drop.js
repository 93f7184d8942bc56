// Receives files from a drop anywhere on the page, or from the system's file dialog.

import { showError, inputById, byId, setText } from "./page.js";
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
  inputById("picker").click();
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
  setText("to-shown", job ? "Drop to add to this take" : bank ? `Drop to add a take to ${bank.name}` : "");
  for (const id of ["to-new", "to-shown"]) byId(id).classList.toggle("aimed", event.target === byId(id));
  byId("to-shown").classList.toggle("likely", job?.state === "waiting");
  byId("targets").hidden = false;
  clearTimeout(dragTimer);
  dragTimer = setTimeout(() => (byId("targets").hidden = true), DRAG_TIMEOUT_MS);
}

/** @type {(event: DragEvent) => void} Files are added to a bank only if they are dropped on its zone. */
function onDrop(event) {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  byId("targets").hidden = true;
  const [job, bank] = [editableJob(), event.target === byId("to-shown") ? shownBank()?.key : undefined];
  const target = event.target === byId("to-new") ? {} : { job, bank };
  addFiles([...event.dataTransfer.files], target).catch(showError);
}

/** @param {Window} view The page's window, or that of the player's iframe. */
export function acceptDrops(view) {
  view.addEventListener("dragenter", onDragOver);
  view.addEventListener("dragover", onDragOver);
  view.addEventListener("drop", onDrop);
}

inputById("picker").addEventListener("change", () => {
  addFiles([...(inputById("picker").files ?? [])], pickerTarget).catch(showError);
  inputById("picker").value = ""; // so that the same file can be chosen again
});
