// The rating sheet of the screening and the questionnaire, with a five-step scale for each question.

import { inputById, create, byId, setText } from "../../studio/web/page.js";
import { request, taskPath } from "./server.js";
import { load, play } from "./transport.js";

const STEPS = [1, 2, 3, 4, 5]; // as in questionnaire.py
const letterOf = (/** @type {number} */ slot) => String.fromCharCode("A".charCodeAt(0) + slot);
const countAnswers = (/** @type {(number | null)[]} */ row) => row.filter(Boolean).length;

/** The radio button at which Tab would enter a scale. */
const tabStop = (/** @type {Element} */ row) =>
  /** @type {HTMLElement} */ (row.querySelector(":checked") ?? row.querySelector("input"));

/**
 * @param {import("./types.js").Question} question
 * @param {(step: number) => void} rate
 */
function scale({ name, left, right, hint }, rate) {
  const radios = STEPS.map((step) => create("input", { type: "radio", name, onchange: () => rate(step) }));
  const steps = radios.map((radio, at) => create("label", {}, radio, create("span", {}, String(STEPS[at]))));
  /** @param {KeyboardEvent} event */
  function onkeydown(event) {
    const radio = radios[STEPS.indexOf(Number(event.key))];
    if (!radio || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
    radio.click();
    (row.nextElementSibling ? tabStop(row.nextElementSibling) : byId("next-sample")).focus();
  }
  const row = create(
    "div",
    { className: "question", role: "radiogroup", ariaLabel: `From 1, ${left}, to 5, ${right}`, onkeydown },
    create("span", { className: "left" }, left),
    create("div", { className: "steps" }, ...steps),
    create("span", { className: "right" }, right),
    create("span", { className: "note" }, hint),
  );
  return { row, radios };
}

/**
 * @param {import("./types.js").Sheet} sheet
 * @param {(error: unknown) => void} showError
 */
export async function showSheet(sheet, showError) {
  const { questions, steps } = sheet;
  let [slot, saved] = [0, steps.map((row) => [...row])];
  const counts = steps.map(() => create("small", {}));
  const scales = questions.map((question, at) => scale(question, (step) => rate(at, step)));

  /** The next sample that lacks an answer, or else simply the next. */
  function nextSlot() {
    const others = steps.map((_, ahead) => (slot + 1 + ahead) % steps.length);
    return others.find((other) => other !== slot && steps[other].includes(null)) ?? others[0];
  }

  /** Counts only the answers that the server has saved. */
  function draw() {
    setText("rating", `How does ${letterOf(slot)} sound?`);
    for (const [at, { radios }] of scales.entries()) {
      for (const [place, radio] of radios.entries()) radio.checked = steps[slot][at] === STEPS[place];
    }
    for (const [at, row] of saved.entries()) {
      counts[at].textContent = row.includes(null) ? `${countAnswers(row)}/${row.length}` : "✓";
      counts[at].className = row.includes(null) ? "" : "whole";
    }
    const [given, all] = [countAnswers(saved.flat()), saved.flat().length];
    setText("left", `${given} of ${all} answers saved`);
    Object.assign(byId("progress"), { max: all, value: given });
    inputById("submit").disabled = given < all;
  }

  /** @type {(question: number, step: number) => Promise<void>} */
  async function rate(question, step) {
    const rated = slot;
    steps[rated][question] = step;
    try {
      saved = (await request(`${taskPath(sheet)}/rating`, { slot: rated, question, step })).steps;
    } catch (error) {
      steps[rated][question] = saved[rated][question];
      showError(error);
    }
    draw();
  }

  byId("questions").replaceChildren(...scales.map(({ row }) => row));
  byId("next-sample").hidden = steps.length < 2;
  byId("next-sample").onclick = () => {
    play(nextSlot());
    tabStop(scales[0].row).focus({ preventScroll: true });
    byId("sheet").scrollIntoView({ block: "start" });
  };
  const letters = steps.map((_, at) => letterOf(at));
  const range = letters.length > 1 ? `A to ${letters.at(-1)}` : "A";
  setText("keys", `Keys: ${range} to play, P to pause, Tab to reach a scale, 1 to 5 to rate it and move on.`);
  const loading = load(sheet, letters, (played) => {
    slot = played;
    draw();
  });
  for (const [at, count] of counts.entries()) byId("sounds").children[at].append(count);
  draw();
  await loading;
}
