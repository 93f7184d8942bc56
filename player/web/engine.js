// A running engine in Web Audio.

/** @import { Bank } from "./types.js" */
/** @typedef {{press: (pedal: number) => void, stop: () => void}} Engine */

const FADE_S = 0.05;

/**
 * Call it from a click: browsers allow sound only after one.
 * @param {Bank} bank
 * @param {(rpm: number) => void} onRpm
 * @param {() => void} onLost The system took the sound away, or the audio thread failed.
 * @returns {Promise<Engine>} Once it can be heard.
 */
export async function startEngine(bank, onRpm, onLost) {
  if (navigator.audioSession) navigator.audioSession.type = "playback"; // else an iPhone's silent switch mutes it
  const context = new AudioContext({ latencyHint: "interactive" });
  try {
    if (!context.audioWorklet) throw new Error("this browser has no AudioWorklet at this address");
    await Promise.all([context.resume(), context.audioWorklet.addModule("worklet.js")]);
  } catch (error) {
    void context.close();
    throw error;
  }
  const node = new AudioWorkletNode(context, "engine", {
    numberOfInputs: 0,
    outputChannelCount: [bank.data.channels],
    processorOptions: { bank, seed: Math.floor(Math.random() * 2 ** 31) },
  });
  const volume = new GainNode(context, { gain: 0 });
  node.connect(volume).connect(context.destination);
  volume.gain.setTargetAtTime(1, context.currentTime, FADE_S);
  node.port.onmessage = (event) => onRpm(event.data);
  node.onprocessorerror = onLost;
  context.onstatechange = () => context.state !== "running" && onLost();
  const pedal = /** @type {AudioParam} */ (node.parameters.get("pedal"));
  return {
    press(value) {
      pedal.value = value;
    },
    stop() {
      node.port.onmessage = context.onstatechange = null;
      volume.gain.setTargetAtTime(0, context.currentTime, FADE_S);
      setTimeout(() => context.close(), 8000 * FADE_S);
    },
  };
}
