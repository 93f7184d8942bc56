// Taking a listener from the welcome to the end. The address holds the listener's key, so a reload goes on.

import { field, make, messageOf, part, write } from "../../studio/web/page.js";
import { ask, taskOf } from "./server.js";
import { showSheet } from "./sheet.js";
import { unload } from "./transport.js";
import { choice, showTrial } from "./trial.js";

const FREELY = "Switch between them as you like, and change your answers until you hand them in.";
const TASKS = {
  screening: ["A check of your ears", `These are versions of one tune, and some may be alike. ${FREELY}`],
  questionnaire: ["The samples", `Rate each sample on every scale. ${FREELY}`],
  abx: ["Which is X?", "X is one of A and B. All three change with each trial, and an answer is final."],
};

/** @param {unknown} error */
function failed(error) {
  write("notice-text", messageOf(error));
  part("notice").hidden = false;
}

/** @param {string} id */
function turnTo(id) {
  unload();
  for (const section of document.querySelectorAll("section")) section.hidden = section.id !== id;
  part("notice").hidden = true;
  part(id).querySelector("h2")?.focus({ preventScroll: true });
  scrollTo(0, 0);
}

/**
 * Nothing can be pressed until the next view is ready, so a double click neither skips a task nor adds a listener.
 * @param {() => Promise<void>} work
 */
async function go(work) {
  if (document.body.ariaBusy) return;
  document.body.ariaBusy = "true";
  await work().catch(failed);
  document.body.ariaBusy = null;
}

const visit = (/** @type {string} */ key) => go(async () => show(await ask(`listeners/${key}`)));

async function welcome() {
  /** @type {import("./types.js").Test} */
  const { samples, trials, unfinished } = await ask("test");
  history.replaceState(null, "", location.pathname);
  write("who", null);
  write("about-samples", `Rate ${samples > 1 ? `${samples} sounds` : "one sound"} on nine scales.`);
  write("about-trials", `In ${trials} short trials, say whether X is sound A or sound B.`);
  part("about-abx").hidden = !trials;
  const buttons = unfinished.map(({ key, number }) =>
    make("button", { type: "button", onclick: () => visit(key) }, `Go on as listener ${number}`),
  );
  part("unfinished").replaceChildren(...buttons);
  part("unfinished").hidden = !buttons.length;
  turnTo("welcome");
}

/** @param {import("./types.js").End} end */
function showEnd({ right, trials, p }) {
  part("score").hidden = p === null;
  write("right", `You named X in ${right} of ${trials} trials`);
  const percent = Number((100 * (p ?? 0)).toPrecision(2));
  const often = percent < 0.1 ? "under 0.1" : percent > 99 ? "over 99" : percent;
  write("luck", `Guessing does as well as that, or better, ${often}% of the time.`);
  turnTo("end");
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
  write("hand-in", abx ? "Answer" : "Hand in");
  [part("sheet").hidden, part("choices").hidden] = [abx, !abx];
  field("hand-in").onclick = () =>
    go(async () => show(await ask(`${taskOf(view)}/${abx ? "choice" : "done"}`, abx ? { choice: choice() } : {})));
  turnTo("task");
  await (abx ? showTrial(view) : showSheet(view, failed));
}

/** From what the server has saved. A key that it does not know is from another test. */
async function resume() {
  const key = location.hash.slice(1);
  const view = /^[0-9a-f]+$/.test(key) && (await ask(`listeners/${key}`).catch(() => null));
  await (view ? show(view) : welcome());
}

part("start").onclick = () => go(async () => show(await ask("listeners", {})));
part("again").onclick = () => go(welcome);
part("retry").onclick = () => go(resume);
go(resume);
