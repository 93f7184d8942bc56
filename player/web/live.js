// The mode Live: following a game through the server, or a real car through its adapter.

import { openLink } from "./bluetooth.js";
import { Adapter } from "./elm327.js";
import { field, part, write } from "./panel.js";
import { readMessage } from "./relay.js";

/** @import { State } from "./types.js" */

const QUIET_MS = 2500;
const NO_GAME = "Waiting for the game.";
const NO_CAR = "Follow a real car through an ELM327 Bluetooth LE adapter. Let a passenger hold the phone.";

/** @type {string | null} */
let address = null;
/** @type {EventSource | undefined} */
let game;
/** @type {AbortController | undefined} */
let car;
let quiet = 0;

/** @param {string} text */
function say(text) {
  clearTimeout(quiet);
  write("following", text);
}

const sayWaiting = () => say(address ? NO_GAME : NO_CAR);

/** @type {(name: string, state: State) => void} */
function sayFollowing(name, state) {
  say(`${name} · ${Math.round(state.speed_kmh)} km/h`);
  if (!car) quiet = setTimeout(sayWaiting, QUIET_MS);
}

function dropCar() {
  car?.abort();
  car = undefined;
  write("connect", "Connect a car");
}

/** Its control units are not kept awake for nothing. */
export function leaveCar() {
  dropCar();
  sayWaiting();
}

/** @type {(bluetooth: Bluetooth, onState: (state: State) => void) => Promise<void>} */
async function followCar(bluetooth, onState) {
  const { signal } = (car = new AbortController());
  write("connect", "Disconnect");
  say("Connecting…");
  try {
    const link = await openLink(bluetooth, signal);
    const onSilent = () => say("The adapter is there, but the car does not answer. Switch its ignition on.");
    const onOwn = (/** @type {State} */ state) => signal.aborted || (sayFollowing("The car", state), onState(state));
    if (link) await new Adapter(link).follow(onOwn, onSilent, signal);
    if (!signal.aborted) sayWaiting();
  } catch (error) {
    const cause = String(error instanceof Error ? error.message : error).replace(/\.$/, "");
    if (!signal.aborted) say(`No link to the car: ${cause}. Check the adapter, and connect again.`);
  }
  if (!signal.aborted) dropCar();
}

/** @param {(state: State) => void} onState */
function followGame(onState) {
  const source = new EventSource(String(address));
  source.onopen = () => car || sayWaiting();
  source.onerror = () => car || say("enginebank does not answer. Start it again with --udp.");
  source.onmessage = (event) => {
    const message = readMessage(event.data);
    if (car || !message) return;
    sayFollowing(message.game, message.state);
    onState(message.state);
  };
  return source;
}

/**
 * Offer the mode if there is anything to follow. With a game, it starts in it.
 * @param {(state: State) => void} onState
 */
export async function connectLive(onState) {
  const { bluetooth } = navigator;
  ({ telemetry: address } = await fetch("server.json").then((answer) => answer.json()).catch(() => ({})));
  part("living").hidden = !address && !bluetooth;
  part("connect").hidden = !bluetooth;
  part("connect").addEventListener("click", () => {
    if (car) leaveCar();
    else if (bluetooth) followCar(bluetooth, onState);
  });
  part("modes").addEventListener("change", () => {
    game?.close();
    leaveCar();
    game = address && field("live").checked ? followGame(onState) : undefined;
  });
  if (address) field("live").click();
}
