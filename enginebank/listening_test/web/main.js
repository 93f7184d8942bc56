// Takes a listener from the welcome to the end. The address holds the listener's key, so a reload resumes the test.

import { field, make, messageOf, part, write } from "../../studio/web/page.js";
import { request, taskPath } from "./server.js";
import { showSheet } from "./sheet.js";
import { unload } from "./transport.js";
import { selectedChoice, showTrial } from "./trial.js";

const RATING_HINT = "Switch between them as you like, and change your answers until you submit them.";
const TASKS = {
  screening: ["A check of your ears", `These are versions of one tune, and some may be alike. ${RATING_HINT}`],
  questionnaire: ["The samples", `Rate each sample on every scale. ${RATING_HINT}`],
  abx: ["Which is X?", "X is one of A and B. All three change with each trial, and an answer is final."],
};

/** @param {unknown} error */
function showError(error) {
  write("notice-text", messageOf(error));
  part("notice").hidden = false;
}

/** @param {string} id */
function showSection(id) {
  unload();
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== id;
  part("notice").hidden = true;
  part(id).querySelector("h2")?.focus({ preventScroll: true });
  scrollTo(0, 0);
}

/**
 * Ignores presses until the next view is ready, so that a double click neither skips a task nor adds a listener.
 * @param {() => Promise<void>} work
 */
async function navigate(work) {
  if (document.body.ariaBusy) return;
  document.body.ariaBusy = "true";
  await work().catch(showError);
  document.body.ariaBusy = null;
}

const resumeListener = (/** @type {string} */ key) => navigate(async () => show(await request(`listeners/${key}`)));

async function welcome() {
  /** @type {import("./types.js").Test} */
  const { samples, trials, unfinished } = await request("test");
  history.replaceState(null, "", location.pathname);
  write("who", null);
  write("about-samples", `Rate ${samples > 1 ? `${samples} sounds` : "one sound"} on nine scales.`);
  write("about-trials", `In ${trials} short trials, say whether X is sound A or sound B.`);
  part("about-abx").hidden = !trials;
  const buttons = unfinished.map(({ key, number }) =>
    make("button", { type: "button", onclick: () => resumeListener(key) }, `Continue as listener ${number}`),
  );
  part("unfinished").replaceChildren(...buttons);
  part("unfinished").hidden = !buttons.length;
  showSection("welcome");
}

/** @param {import("./types.js").End} end */
function showEnd({ right, trials, p }) {
  part("score").hidden = p === null;
  write("right", `You named X in ${right} of ${trials} trials`);
  const percent = Number((100 * (p ?? 0)).toPrecision(2));
  const chance = percent < 0.1 ? "under 0.1" : percent > 99 ? "over 99" : percent;
  write("chance", `Guessing does as well as that, or better, ${chance}% of the time.`);
  showSection("end");
}

/** @param {import("./types.js").View} view */
async function show(view) {
  history.replaceState(null, "", `#${view.key}`);
  write("who", `Listener ${view.number}`);
  if (view.part === "end") return showEnd(view);
  const abx = view.part === "abx";
  const stage = `Part ${Math.min(view.at + 1, 3)} of ${view.trials ? 3 : 2}`;
  write("stage", abx ? `${stage} · trial ${view.trial} of ${view.trials}` : stage);
  write("title", TASKS[view.part][0]);
  write("instruction", TASKS[view.part][1]);
  write("submit", abx ? "Answer" : "Submit");
  [part("sheet").hidden, part("choices").hidden] = [abx, !abx];
  const submit = () => request(`${taskPath(view)}/${abx ? "choice" : "done"}`, abx ? { choice: selectedChoice() } : {});
  field("submit").onclick = () => navigate(async () => show(await submit()));
  showSection("task");
  await (abx ? showTrial(view) : showSheet(view, showError));
}

/** Restores what the server has saved. A key that the server does not know is from another test. */
async function resume() {
  const key = location.hash.slice(1);
  const view = /^[0-9a-f]+$/.test(key) && (await request(`listeners/${key}`).catch(() => null));
  await (view ? show(view) : welcome());
}

part("start").onclick = () => navigate(async () => show(await request("listeners", {})));
part("again").onclick = () => navigate(welcome);
part("retry").onclick = () => navigate(resume);
navigate(resume);
