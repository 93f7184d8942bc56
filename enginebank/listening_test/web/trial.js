// One trial of the ABX test.

import { field, part, write } from "../../studio/web/page.js";
import { load } from "./transport.js";

const CHOICES = ["A", "B"]; // the keys 1 and 2 choose them
const LETTERS = [...CHOICES, "X"]; // in the order of the server's slots

export const selectedChoice = () => CHOICES.find((letter) => field(`choice-${letter}`).checked);

/** @param {import("./types.js").Trial} trial */
export async function showTrial(trial) {
  const unheard = new Set(LETTERS);

  function draw() {
    field("choices").disabled = unheard.size > 0;
    field("submit").disabled = !selectedChoice();
    write("left", unheard.size ? `Still to hear: ${[...unheard].join(", ")}` : "If you cannot tell, guess.");
  }

  for (const letter of CHOICES) field(`choice-${letter}`).checked = false;
  part("choices").onchange = draw;
  part("next-sample").hidden = true;
  Object.assign(part("progress"), { max: trial.trials, value: trial.trial - 1 });
  write("keys", "Keys: A, B and X to play, P to pause, 1 for A, 2 for B, Enter to answer.");
  draw();
  await load(trial, LETTERS, (slot) => {
    unheard.delete(LETTERS[slot]);
    draw();
  });
}

addEventListener("keydown", ({ key, ctrlKey, metaKey, altKey }) => {
  const letter = CHOICES[Number(key) - 1];
  if (!letter || ctrlKey || metaKey || altKey || !part("choices").offsetParent) return;
  field(`choice-${letter}`).click();
  field("submit").focus();
});
