// Files come by a drop anywhere on the page, or from the system's dialog.

import { optionsFor } from "./job-view.js";
import { complain, field, part, write } from "./page.js";
import { isBusy, shownBank, shownJob } from "./session.js";
import { addFiles } from "./takes.js";

/** @import { Target } from "./takes.js" */

const LINGER_MS = 400; // a drag that has left the window does not always say so

/** @type {Target} */
let chosenFor = {};
let leaving = 0;

/** @param {Target} target */
export function chooseFiles(target) {
  chosenFor = target;
  field("picker").click();
}

function openJob() {
  const job = shownJob();
  return job && !isBusy(job) ? job : undefined;
}

/** @param {DragEvent} event */
function hover(event) {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  const bank = shownBank();
  write("to-shown", (openJob() && "Drop to add to this take") || (bank && `Drop to add a take to ${bank.name}`) || "");
  for (const id of ["to-new", "to-shown"]) part(id).classList.toggle("aimed", event.target === part(id));
  part("to-shown").classList.toggle("likely", openJob()?.state === "waiting");
  part("targets").hidden = false;
  clearTimeout(leaving);
  leaving = setTimeout(() => (part("targets").hidden = true), LINGER_MS);
}

/** @param {DragEvent} event Unless it is aimed, it goes to a take that waits for files, and never to a bank. */
function drop(event) {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  part("targets").hidden = true;
  const [job, bank] = [openJob(), event.target === part("to-shown") ? shownBank()?.key : undefined];
  const target = event.target === part("to-new") ? {} : { job, bank };
  addFiles([...event.dataTransfer.files], target, optionsFor).catch(complain);
}

/** @param {Window} view The page's own, or the player's within it. */
export function acceptDrops(view) {
  view.addEventListener("dragenter", hover);
  view.addEventListener("dragover", hover);
  view.addEventListener("drop", drop);
}

field("picker").addEventListener("change", () => {
  addFiles([...(field("picker").files ?? [])], chosenFor, optionsFor).catch(complain);
  field("picker").value = ""; // so that the same file can be chosen again
});
