// Gets the take's whole sound from its files, so that what the bank left out can be seen, heard and kept.

import { byId, hideError, inputById, showError } from "./page.js";
import { callApi, upload } from "./server.js";
import { editor, redraw, refresh, takeAddress } from "./take-session.js";

/** @type {string | undefined} The job that carries the files to the studio. It is never built. */
let carrier;

/** @param {string} text */
function report(text) {
  editor.fetching = text;
  redraw();
}

/** @type {(job?: string) => Promise<void>} With no job, the studio looks among the files that it still has. */
export async function loadOriginal(job) {
  report("Reading the take's whole sound…");
  try {
    const { missing } = await (await callApi("POST", takeAddress("/original"), { job })).json();
    if (!missing.length) editor.soundVersion++;
    await refresh();
  } finally {
    report("");
  }
}

function dismissCarrier() {
  // With keepalive, the request is also sent when the page is closing.
  if (carrier) fetch(`api/jobs/${carrier}`, { method: "DELETE", keepalive: true }).catch(showError);
  carrier = undefined;
}

/** @param {File[]} files */
async function sendFiles(files) {
  if (!files.length || editor.fetching) return;
  hideError();
  report("Copying the files…");
  try {
    const { key } = await (await callApi("POST", "jobs", {})).json();
    carrier = key;
    for (const file of files) {
      const onProgress = (/** @type {number} */ share) => report(`Copying ${file.name}: ${Math.round(100 * share)}%`);
      await upload(key, file, onProgress, new AbortController().signal);
    }
    await loadOriginal(key);
    Object.assign(editor, { needsFiles: false, outcome: "What was left out can now be heard and kept." });
  } catch (error) {
    showError(error);
  }
  dismissCarrier();
  report("");
}

export function acceptFiles() {
  const picker = inputById("picker");
  byId("choose").onclick = byId("notice-choose").onclick = () => picker.click();
  picker.onchange = () => {
    sendFiles([...(picker.files ?? [])]);
    picker.value = ""; // so that the same files can be chosen again
  };
  window.addEventListener("dragover", (event) => event.preventDefault());
  window.addEventListener("drop", (event) => {
    event.preventDefault();
    sendFiles([...(event.dataTransfer?.files ?? [])]);
  });
  window.addEventListener("pagehide", dismissCarrier);
}
