// The page's controls for the cabin and the exhaust.

import { inputById, selectById, byId, showValue } from "./panel.js";

/** @import { BankData, Tuning } from "./types.js" */

/** @type {Tuning} */
let tuning = { cabin: "none", exhaust: "own" };

const verbatimOption = (/** @type {string} */ name) => new Option(name, name);
const titledOption = (/** @type {string} */ name) =>
  new Option(name[0].toUpperCase() + name.slice(1).replace("-", " "), name);

const sheetIsOpen = () => byId("tune").getAttribute("aria-expanded") === "true";

/** @param {boolean} open */
function showSheetButton(open) {
  const chosen = ["cabin", "exhaust"].map((id) => selectById(id).selectedOptions[0].text);
  byId("tune").setAttribute("aria-expanded", String(open));
  byId("tune").textContent = open ? "Done" : chosen.join(" · ");
}

/** @param {BankData} data */
function showValues(data) {
  const pipeM = tuning.pipeM ?? data.exhausts[tuning.exhaust].pipeM;
  // A bank with no pipe of its own gets the stock one, as soon as a slider moves.
  const amount = tuning.amount ?? (data.exhausts[tuning.exhaust].amount || (tuning.pipeM ? data.exhausts.stock.amount : 0));
  const tuned = tuning.pipeM !== undefined || tuning.amount !== undefined;
  selectById("cabin").value = tuning.cabin;
  selectById("exhaust").value = tuned ? "" : tuning.exhaust; // so choosing the preset again resets the sliders
  inputById("pipe").value = String(pipeM);
  inputById("amount").value = String(100 * amount);
  showValue("pipe", `${pipeM.toFixed(2)} m`);
  showValue("amount", `${Math.round(100 * amount)}%`);
  showSheetButton(sheetIsOpen());
}

/** @type {(data: BankData) => void} List a bank's cabins and exhausts, and select its defaults. */
export function showTuning(data) {
  const [own, synthetic] = [false, true].map((wanted) =>
    data.cabins.filter((cabin) => cabin.synthetic === wanted).map(({ name }) => name));
  byId("own-cabins").replaceChildren(...own.map((name) => (name === "measured" ? titledOption : verbatimOption)(name)));
  byId("own-cabins").hidden = !own.length;
  byId("synthetic").replaceChildren(...synthetic.map(titledOption));
  byId("presets").replaceChildren(...Object.keys(data.exhausts).filter((name) => name !== "own").map(titledOption));
  tuning = { cabin: data.cabin, ...data.exhaust };
  showValues(data);
}

export const currentTuning = () => tuning;

/**
 * @param {() => BankData | undefined} currentData
 * @param {() => void} onChange
 */
export function connectTuning(currentData, onChange) {
  /** @type {Record<string, () => Partial<Tuning>>} */
  const readers = {
    cabin: () => ({ cabin: selectById("cabin").value }),
    exhaust: () => ({ exhaust: selectById("exhaust").value, pipeM: undefined, amount: undefined }),
    pipe: () => ({ pipeM: inputById("pipe").valueAsNumber }),
    amount: () => ({ amount: inputById("amount").valueAsNumber / 100 }),
  };
  for (const [id, read] of Object.entries(readers)) {
    byId(id).addEventListener("input", () => {
      const data = currentData();
      if (!data) return;
      tuning = { ...tuning, ...read() };
      showValues(data);
      onChange();
    });
  }
  byId("tune").addEventListener("click", () => showSheetButton(!sheetIsOpen()));
}
