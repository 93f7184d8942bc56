// Takes a listener from the welcome to the end. The address holds the listener's key, so a reload resumes the test.

import { inputById, create, messageOf, byId, setText } from "../../studio/web/page.js";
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
  setText("notice-text", messageOf(error));
  byId("notice").hidden = false;
}

/** @param {string} id */
function showSection(id) {
  unload();
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== id;
  byId("notice").hidden = true;
  byId(id).querySelector("h2")?.focus({ preventScroll: true });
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
  setText("who", null);
  setText("about-samples", `Rate ${samples > 1 ? `${samples} sounds` : "one sound"} on nine scales.`);
  setText("about-trials", `In ${trials} short trials, say whether X is sound A or sound B.`);
  byId("about-abx").hidden = !trials;
  const buttons = unfinished.map(({ key, number }) =>
    create("button", { type: "button", onclick: () => resumeListener(key) }, `Continue as listener ${number}`),
  );
  byId("unfinished").replaceChildren(...buttons);
  byId("unfinished").hidden = !buttons.length;
  showSection("welcome");
}

/** @param {import("./types.js").End} end */
function showEnd({ right, trials, p }) {
  byId("score").hidden = p === null;
  setText("right", `You named X in ${right} of ${trials} trials`);
  const percent = Number((100 * (p ?? 0)).toPrecision(2));
  const chance = percent < 0.1 ? "under 0.1" : percent > 99 ? "over 99" : percent;
  setText("chance", `Guessing does as well as that, or better, ${chance}% of the time.`);
  showSection("end");
}

/** @param {import("./types.js").View} view */
async function show(view) {
  history.replaceState(null, "", `#${view.key}`);
  setText("who", `Listener ${view.number}`);
  if (view.part === "end") return showEnd(view);
  const abx = view.part === "abx";
  const stage = `Part ${Math.min(view.at + 1, 3)} of ${view.trials ? 3 : 2}`;
  setText("stage", abx ? `${stage} · trial ${view.trial} of ${view.trials}` : stage);
  setText("title", TASKS[view.part][0]);
  setText("instruction", TASKS[view.part][1]);
  setText("submit", abx ? "Answer" : "Submit");
  [byId("sheet").hidden, byId("choices").hidden] = [abx, !abx];
  const submit = () => request(`${taskPath(view)}/${abx ? "choice" : "done"}`, abx ? { choice: selectedChoice() } : {});
  inputById("submit").onclick = () => navigate(async () => show(await submit()));
  showSection("task");
  await (abx ? showTrial(view) : showSheet(view, showError));
}

/** Restores what the server has saved. A key that the server does not know is from another test. */
async function resume() {
  const key = location.hash.slice(1);
  const view = /^[0-9a-f]+$/.test(key) && (await request(`listeners/${key}`).catch(() => null));
  await (view ? show(view) : welcome());
}

byId("start").onclick = () => navigate(async () => show(await request("listeners", {})));
byId("again").onclick = () => navigate(welcome);
byId("retry").onclick = () => navigate(resume);
navigate(resume);
