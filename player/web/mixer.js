// The page's faders for a bank's microphones, and the presets that set them and the cabin.

import { byId, buttonById, selectById, showValue } from "./panel.js";

/** @import { BankData } from "./types.js" */
/** @typedef {{plays: boolean[], cabin: string}} Preset */

const [OFF_DB, MAX_DB] = [-40, 20]; // a fader's ends. The lowest mutes, and the highest lifts a quiet cabin
const SYNTHETIC_CABIN = "saloon"; // for Inside, if nothing was recorded or measured there

/** @type {HTMLInputElement[]} */
let faders = [];
/** @type {Record<string, Preset>} By the id of its button. */
let presets = {};
let chosen = "all";
let storageKey = "";

/** @type {(data: BankData) => Record<string, Preset>} */
function makePresets({ microphones, cabins, cabin }) {
  const [inside, all] = [microphones.map((each) => each.inside), microphones.map(() => true)];
  const seat = cabins.some(({ name }) => name === "measured") ? "measured" : SYNTHETIC_CABIN;
  return {
    all: { plays: all, cabin },
    outside: { plays: inside.map((each) => !each), cabin: "none" },
    inside: inside.includes(true) ? { plays: inside, cabin: "none" } : { plays: all, cabin: seat },
  };
}

/** @type {(tag: string, properties: object) => HTMLElement} */
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** @type {(name: string, at: number) => HTMLInputElement} */
function addFader(name, at) {
  const id = `fader-${at}`;
  const fader = make("input", { id, name, type: "range", min: OFF_DB, max: MAX_DB, value: 0 });
  const label = make("label", { htmlFor: id, textContent: name, title: name, dir: "auto" });
  const field = byId("faders").appendChild(make("div", { className: "field" }));
  field.append(label, make("span", { id: `${id}-value`, ariaHidden: "true" }), fader);
  return /** @type {HTMLInputElement} */ (fader);
}

/** @param {boolean} open */
function showSheet(open) {
  byId("mix").setAttribute("aria-expanded", String(open));
  byId("mix").textContent = open ? "Done" : "Mics";
}

function showMix() {
  const cabins = selectById("cabin");
  for (const { id, valueAsNumber: db } of faders) showValue(id, db > OFF_DB ? `${db > 0 ? "+" : ""}${db} dB` : "Off");
  for (const [id, { plays, cabin }] of Object.entries(presets)) {
    const holds = faders.every((each, at) => each.valueAsNumber === (plays[at] ? 0 : OFF_DB));
    byId(id).setAttribute("aria-pressed", String(id === chosen && holds && cabin === cabins.value));
    buttonById(id).disabled = !plays.includes(true);
  }
}

/** Keep the mix for as long as the tab is open. The studio loads the page anew after each change to the bank. */
function saveMix() {
  const mix = { chosen, cabin: selectById("cabin").value, gains: faders.map(({ value }) => value) };
  try {
    if (faders.length) sessionStorage.setItem(storageKey, JSON.stringify(mix));
  } catch {} // a site that embeds the page may deny it storage
}

function restoreMix() {
  let mix;
  try {
    mix = JSON.parse(sessionStorage.getItem(storageKey) ?? "null");
  } catch {}
  if (!mix) return;
  const [{ gains, cabin }, cabins] = [mix, selectById("cabin")];
  chosen = mix.chosen;
  faders.forEach((fader, at) => (fader.value = gains[at]));
  if ([...cabins.options].some(({ value }) => value === cabin)) setCabin(cabin);
}

/** @param {string} name */
function setCabin(name) {
  selectById("cabin").value = name;
  byId("cabin").dispatchEvent(new Event("input", { bubbles: true })); // the page then sends all controls
}

/** @param {BankData} [data] Without a bank, or with a single microphone, the mixer is hidden. */
export function showMixer(data) {
  const several = data && data.microphones.length > 1 ? data : undefined;
  byId("faders").replaceChildren();
  faders = several?.microphones.map(({ name }, at) => addFader(name, at)) ?? [];
  [presets, chosen] = [several ? makePresets(several) : {}, "all"];
  byId("mix").hidden = byId("mixer").hidden = !several;
  storageKey = JSON.stringify(["mix", location.pathname, data?.name, faders.map(({ name }) => name)]);
  restoreMix();
  showSheet(false);
  showMix();
}

/** A factor for each microphone, or none if there are no faders. */
export const readGains = () => faders.map(({ valueAsNumber: db }) => (db > OFF_DB ? 10 ** (db / 20) : 0));

export function connectMixer() {
  for (const id of ["all", "outside", "inside"]) {
    byId(id).addEventListener("click", () => {
      const { plays, cabin } = presets[(chosen = id)];
      faders.forEach((fader, at) => (fader.valueAsNumber = plays[at] ? 0 : OFF_DB));
      setCabin(cabin);
    });
  }
  for (const listener of [showMix, saveMix]) document.addEventListener("input", listener);
  // Both sheets cover the dial, so opening one closes the other.
  byId("tune").addEventListener("click", () => showSheet(false));
  byId("mix").addEventListener("click", () => {
    const open = byId("mix").getAttribute("aria-expanded") !== "true";
    if (byId("tune").getAttribute("aria-expanded") === "true") byId("tune").click();
    showSheet(open);
  });
}
