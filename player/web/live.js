// Live mode: the engine follows a game through the server, or a real car through its OBD adapter.

import { openLink } from "./bluetooth.js";
import { Elm327 } from "./elm327.js";
import { inputById, byId, setText } from "./panel.js";
import { parseTelemetry } from "./relay.js";

/** @import { CarState } from "./types.js" */

const GAME_TIMEOUT_MS = 2500; // with no telemetry for this long, the page says that it is waiting again
const NO_GAME = "Waiting for the game.";
const NO_CAR = "Follow a real car through an ELM327 Bluetooth LE adapter. Let a passenger hold the phone.";

/** @type {string | null} */
let telemetryUrl = null;
/** @type {EventSource | undefined} */
let game;
/** @type {AbortController | undefined} */
let car;
let waitingTimer = 0;

/** @param {string} text */
function showStatus(text) {
  clearTimeout(waitingTimer);
  setText("following", text);
}

const showWaiting = () => showStatus(telemetryUrl ? NO_GAME : NO_CAR);

/** @type {(name: string, state: CarState) => void} */
function showFollowing(name, state) {
  showStatus(`${name} · ${Math.round(state.speed_kmh)} km/h`);
  if (!car) waitingTimer = setTimeout(showWaiting, GAME_TIMEOUT_MS);
}

function closeCarLink() {
  car?.abort();
  car = undefined;
  setText("connect", "Connect a car");
}

/** Disconnect from the car, so that polling does not keep its control units awake. */
export function disconnectCar() {
  closeCarLink();
  showWaiting();
}

/** @type {(bluetooth: Bluetooth, onState: (state: CarState) => void) => Promise<void>} */
async function followCar(bluetooth, onState) {
  const { signal } = (car = new AbortController());
  setText("connect", "Disconnect");
  showStatus("Connecting…");
  try {
    const link = await openLink(bluetooth, signal);
    const onSilent = () => showStatus("The adapter is there, but the car does not answer. Switch its ignition on.");
    const onCarState = (/** @type {CarState} */ state) => {
      if (signal.aborted) return;
      showFollowing("The car", state);
      onState(state);
    };
    if (link) await new Elm327(link).follow(onCarState, onSilent, signal);
    if (!signal.aborted) showWaiting();
  } catch (error) {
    const cause = String(error instanceof Error ? error.message : error).replace(/\.$/, "");
    if (!signal.aborted) showStatus(`No link to the car: ${cause}. Check the adapter, and connect again.`);
  }
  if (!signal.aborted) closeCarLink();
}

/** @param {(state: CarState) => void} onState */
function followGame(onState) {
  const source = new EventSource(String(telemetryUrl));
  source.onopen = () => car || showWaiting();
  source.onerror = () => car || showStatus("enginebank does not answer. Start it again with --udp.");
  source.onmessage = (event) => {
    const message = parseTelemetry(event.data);
    if (car || !message) return;
    showFollowing(message.game, message.state);
    onState(message.state);
  };
  return source;
}

/**
 * Offer Live mode if there is anything to follow. If the server relays a game, start in that mode.
 * @param {(state: CarState) => void} onState
 */
export async function connectLive(onState) {
  const { bluetooth } = navigator;
  ({ telemetry: telemetryUrl } = await fetch("server.json").then((response) => response.json()).catch(() => ({})));
  byId("live-option").hidden = !telemetryUrl && !bluetooth;
  byId("connect").hidden = !bluetooth;
  byId("connect").addEventListener("click", () => {
    if (car) disconnectCar();
    else if (bluetooth) followCar(bluetooth, onState);
  });
  byId("modes").addEventListener("change", () => {
    game?.close();
    disconnectCar();
    game = telemetryUrl && inputById("live").checked ? followGame(onState) : undefined;
  });
  if (telemetryUrl) inputById("live").click();
}
