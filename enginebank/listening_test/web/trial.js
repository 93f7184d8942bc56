// One trial of the ABX test.

import { inputById, byId, setText } from "../../studio/web/page.js";
import { load } from "./transport.js";

const CHOICES = ["A", "B"]; // the keys 1 and 2 choose them
const LETTERS = [...CHOICES, "X"]; // in the order of the server's slots

export const selectedChoice = () => CHOICES.find((letter) => inputById(`choice-${letter}`).checked);

/** @param {import("./types.js").Trial} trial */
export async function showTrial(trial) {
  const unheard = new Set(LETTERS);

  function draw() {
    inputById("choices").disabled = unheard.size > 0;
    inputById("submit").disabled = !selectedChoice();
    setText("left", unheard.size ? `Still to hear: ${[...unheard].join(", ")}` : "If you cannot tell, guess.");
  }

  for (const letter of CHOICES) inputById(`choice-${letter}`).checked = false;
  byId("choices").onchange = draw;
  byId("next-sample").hidden = true;
  Object.assign(byId("progress"), { max: trial.trials, value: trial.trial - 1 });
  setText("keys", "Keys: A, B and X to play, P to pause, 1 for A, 2 for B, Enter to answer.");
  draw();
  await load(trial, LETTERS, (slot) => {
    unheard.delete(LETTERS[slot]);
    draw();
  });
}

addEventListener("keydown", ({ key, ctrlKey, metaKey, altKey }) => {
  const letter = CHOICES[Number(key) - 1];
  if (!letter || ctrlKey || metaKey || altKey || !byId("choices").offsetParent) return;
  inputById(`choice-${letter}`).click();
  inputById("submit").focus();
});
