// Opens the audio output, with the workarounds that phones need to start it and keep it running.

import { wavFile } from "./wav.js";

/** @typedef {{context: AudioContext, analyser: AnalyserNode, close: () => void}} Output */

const RESUME_TIMEOUT_MS = 5000; // during a phone call, resume() may never settle
const CLOSE_DELAY_MS = 400; // lets the engine's fade-out pass through the output's buffers

/** Keep an iPhone's silent switch from muting the app. Without audioSession, playing an <audio> does the same. */
function requestPlaybackSession() {
  if (navigator.audioSession) navigator.audioSession.type = "playback";
  if (navigator.audioSession || !navigator.vendor.startsWith("Apple") || !navigator.maxTouchPoints) return;
  const silence = new Audio(URL.createObjectURL(wavFile([new Blob([new Uint8Array(3 * 48000)])], 1, 48000)));
  silence.loop = true;
  silence.play().catch(() => {}); // the engine still sounds with the switch off
  return silence;
}

/**
 * Call this from a click handler, because browsers allow sound only after a click. Each call creates a new context,
 * since an interrupted one may stay stuck, and the device's sample rate may have changed.
 * @param {() => void} onInterrupted Called when the system interrupts the audio.
 * @returns {Promise<Output>} Resolves once the context is running.
 */
export async function openOutput(onInterrupted) {
  const silence = requestPlaybackSession();
  const context = new AudioContext({ latencyHint: "interactive" });
  const wakeLock = navigator.wakeLock?.request().catch(() => undefined);
  function close() {
    context.onstatechange = null;
    setTimeout(() => context.state !== "closed" && context.close(), CLOSE_DELAY_MS);
    void wakeLock?.then((lock) => lock?.release());
    silence?.pause();
  }
  try {
    const resumed = Promise.race([context.resume(), new Promise((resolve) => setTimeout(resolve, RESUME_TIMEOUT_MS))]);
    await Promise.all([resumed, context.audioWorklet?.addModule("worklet.js")]);
    if (context.state !== "running") throw new Error("another app is using the audio, or there is no loudspeaker");
  } catch (error) {
    close();
    throw error;
  }
  // Bins of 6 Hz separate the orders of an idling engine. The smoothing steadies the plot.
  const analyser = new AnalyserNode(context, { fftSize: 8192, smoothingTimeConstant: 0.6 });
  analyser.connect(context.destination);
  context.onstatechange = () => context.state !== "running" && onInterrupted();
  return { context, analyser, close };
}
