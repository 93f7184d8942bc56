// The way to the loudspeakers, with what phones need to open it and keep it open.

import { wavFile } from "./wav.js";

/** @typedef {{context: AudioContext, analyser: AnalyserNode, close: () => void}} Output */

const PATIENCE_MS = 5000; // during a call, resume() may never answer
const LAST_SOUND_MS = 400;

/** Else an iPhone's silent switch mutes it. Without audioSession, a playing <audio> has the same effect. */
function countAsMedia() {
  if (navigator.audioSession) navigator.audioSession.type = "playback";
  if (navigator.audioSession || !navigator.vendor.startsWith("Apple") || !navigator.maxTouchPoints) return;
  const silence = new Audio(URL.createObjectURL(wavFile([new Blob([new Uint8Array(3 * 48000)])], 1, 48000)));
  silence.loop = true;
  silence.play().catch(() => {}); // the engine still sounds with the switch off
  return silence;
}

/**
 * Call it from a click: browsers allow sound only after one. Each call makes a new context, since an
 * interrupted one may stay stuck, and the device's sample rate may have changed.
 * @param {() => void} onLost The system took the sound away.
 * @returns {Promise<Output>} Once it can be heard.
 */
export async function openOutput(onLost) {
  const silence = countAsMedia();
  const context = new AudioContext({ latencyHint: "interactive" });
  const awake = navigator.wakeLock?.request().catch(() => undefined);
  function close() {
    context.onstatechange = null;
    setTimeout(() => context.state !== "closed" && context.close(), LAST_SOUND_MS);
    void awake?.then((lock) => lock?.release());
    silence?.pause();
  }
  try {
    const resumed = Promise.race([context.resume(), new Promise((wake) => setTimeout(wake, PATIENCE_MS))]);
    await Promise.all([resumed, context.audioWorklet?.addModule("worklet.js")]);
    if (context.state !== "running") throw new Error("another app has the sound, or there is no loudspeaker");
  } catch (error) {
    close();
    throw error;
  }
  const analyser = new AnalyserNode(context, { fftSize: 8192, smoothingTimeConstant: 0.6 });
  analyser.connect(context.destination);
  context.onstatechange = () => context.state !== "running" && onLost();
  return { context, analyser, close };
}
