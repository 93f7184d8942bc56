// The buttons and keys that play a task's stimuli.

import { inputById, create, byId, setText } from "../../studio/web/page.js";
import { Deck } from "./deck.js";
import { fetchSound } from "./server.js";

const deck = new Deck();
/** @type {HTMLButtonElement[]} */
let buttons = [];
let onPlay = (/** @type {number} */ _slot) => {};
let dragging = false;

function draw() {
  for (const [slot, button] of buttons.entries()) button.ariaPressed = String(slot === deck.slot);
  for (const control of [...buttons, inputById("pause"), inputById("position")]) control.disabled = !deck.length;
  byId("sounds").classList.toggle("playing", deck.playing);
  setText("pause", deck.playing ? "Pause" : "Play");
}

function drawClock() {
  if (!dragging) inputById("position").valueAsNumber = deck.position / (deck.length || 1);
  setText("clock", deck.length ? `${deck.position.toFixed(1)} / ${deck.length.toFixed(1)} s` : "Loading");
}

/** @param {number} slot */
export function play(slot) {
  if (!deck.length) return;
  deck.play(slot);
  draw();
  onPlay(slot);
}

function toggle() {
  if (!deck.playing) return play(deck.slot);
  deck.pause();
  draw();
}

export function unload() {
  deck.clear();
  draw();
  drawClock();
}

/**
 * @param {import("./types.js").Place} place
 * @param {string[]} letters
 * @param {(slot: number) => void} played
 */
export async function load(place, letters, played) {
  buttons = letters.map((letter, slot) =>
    create("button", { type: "button", value: letter, ariaLabel: `Play ${letter}`, onclick: () => play(slot) }, letter),
  );
  byId("sounds").replaceChildren(...buttons);
  onPlay = played;
  unload();
  await deck.load(letters.map((_, slot) => fetchSound(place, slot)));
  draw();
}

byId("pause").onclick = toggle;
byId("position").oninput = () => (dragging = true);
byId("position").onchange = () => {
  deck.seek(inputById("position").valueAsNumber * deck.length);
  dragging = false;
};
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const key = event.key.toUpperCase();
  const slot = buttons.findIndex((button) => button.value === key);
  if (slot >= 0) play(slot);
  else if (key === "P") toggle();
});
setInterval(drawClock, 100);
