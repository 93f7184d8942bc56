// The fields for the cabin and the exhaust.

import { exhaustFor, pipeOf, standIn } from "./exhaust.js";
import { field, list, part, writeValue } from "./panel.js";

/** @import { BankData, Tuning } from "./types.js" */

const CANNOT = "This browser is too old for cabins";

/** @type {Tuning} */
let tuning = { cabin: "none", exhaust: "own" };

const asTyped = (/** @type {string} */ name) => new Option(name, name);
const option = (/** @type {string} */ name) =>
  new Option(name[0].toUpperCase() + name.slice(1).replace("-", " "), name);

const sheetIsOpen = () => part("tune").getAttribute("aria-expanded") === "true";

/** @param {boolean} open */
function showButton(open) {
  const chosen = ["cabin", "exhaust"].map((id) => list(id).selectedOptions[0].text);
  part("tune").setAttribute("aria-expanded", String(open));
  part("tune").textContent = open ? "Done" : chosen.join(" · ");
}

/** @param {BankData} data */
function show(data) {
  const exhaust = exhaustFor(data, tuning);
  const pipeM = tuning.pipeM ?? pipeOf(exhaust ?? standIn(data)).length_m;
  const amount = tuning.amount ?? (exhaust ? Math.abs(pipeOf(exhaust).amount) : 0);
  const tuned = tuning.pipeM !== undefined || tuning.amount !== undefined;
  list("cabin").value = tuning.cabin;
  list("exhaust").value = tuned ? "" : tuning.exhaust; // so that choosing it again undoes the sliders
  field("pipe").value = String(pipeM);
  field("amount").value = String(100 * amount);
  writeValue("pipe", `${pipeM.toFixed(2)} m`);
  writeValue("amount", `${Math.round(100 * amount)}%`);
  showButton(sheetIsOpen());
}

/** @param {BankData} data Each bank starts with its own exhaust, in its measured cabin. */
export function showTuning(data) {
  const [own, synthetic] = [false, true].map((wanted) =>
    data.cabins.filter((cabin) => Boolean(cabin.exhaust_path) === wanted).map(({ name }) => name));
  part("own-cabins").replaceChildren(...own.map((name) => (name === "measured" ? option : asTyped)(name)));
  part("own-cabins").hidden = !own.length;
  part("synthetic").replaceChildren(...synthetic.map(option));
  part("presets").replaceChildren(...Object.keys(data.exhausts).filter((name) => name !== "own").map(option));
  tuning = { cabin: data.cabin, exhaust: "own" };
  show(data);
}

export function showNoTuning() {
  for (const id of ["cabin", "exhaust", "pipe", "amount"]) field(id).disabled = true;
  part("tuning").querySelector("label")?.replaceChildren(CANNOT);
}

export const currentTuning = () => tuning;

/**
 * @param {() => BankData | undefined} dataNow
 * @param {() => void} onChange
 */
export function connectTuning(dataNow, onChange) {
  /** @type {Record<string, () => Partial<Tuning>>} */
  const readers = {
    cabin: () => ({ cabin: list("cabin").value }),
    exhaust: () => ({ exhaust: list("exhaust").value, pipeM: undefined, amount: undefined }),
    pipe: () => ({ pipeM: field("pipe").valueAsNumber }),
    amount: () => ({ amount: field("amount").valueAsNumber / 100 }),
  };
  for (const [id, read] of Object.entries(readers)) {
    part(id).addEventListener("input", () => {
      const data = dataNow();
      if (!data) return;
      tuning = { ...tuning, ...read() };
      show(data);
      onChange();
    });
  }
  part("tune").addEventListener("click", () => showButton(!sheetIsOpen()));
}
