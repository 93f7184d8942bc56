// A bank's engine: in an AudioWorklet or, over plain HTTP, in a ScriptProcessorNode.

import { PROCESSOR, Running } from "./processor.js";

/** @import { Setup } from "./processor.js" */
/** @import { Order, Report } from "./types.js" */
/** @typedef {(order: Order) => void} Engine */

const SCRIPT_BLOCK_S = 0.04; // it shares the page's thread, so it needs some slack

/** @type {(into: AudioNode, setup: Setup, onReport: (report: Report) => void, onLost: () => void) => Engine} */
function inWorklet(into, setup, onReport, onLost) {
  const node = new AudioWorkletNode(into.context, PROCESSOR, {
    numberOfInputs: 0,
    outputChannelCount: [setup.channels],
    processorOptions: setup,
  });
  node.port.onmessage = (event) => onReport(event.data);
  node.onprocessorerror = onLost;
  node.connect(into);
  return (order) => node.port.postMessage(order);
}

/** @type {(into: AudioNode, setup: Setup, onReport: (report: Report) => void) => Engine} */
function inScript(into, setup, onReport) {
  const { context } = into;
  const wanted = 2 ** Math.round(Math.log2(SCRIPT_BLOCK_S * context.sampleRate));
  const frames = Math.min(Math.max(wanted, 256), 16384); // it takes no others
  const node = context.createScriptProcessor(frames, 0, setup.channels);
  const running = new Running(setup, context.sampleRate, onReport);
  /** @type {Float32Array[]} */
  const outputs = [];
  let silentBlocks = 0;
  node.onaudioprocess = ({ outputBuffer }) => {
    for (let at = 0; at < outputBuffer.numberOfChannels; at++) outputs[at] = outputBuffer.getChannelData(at);
    if (running.fill(outputs) || ++silentBlocks < 3) return; // the fade is heard two blocks later
    node.onaudioprocess = null;
    node.disconnect();
  };
  node.connect(into);
  return (order) => running.obey(order);
}

/**
 * @param {AudioNode} into
 * @param {Omit<Setup, "seed">} given
 * @param {(report: Report) => void} onReport
 * @param {() => void} onLost The audio thread failed.
 */
export function startEngine(into, given, onReport, onLost) {
  const setup = { ...given, seed: Math.floor(Math.random() * 2 ** 27) };
  return (into.context.audioWorklet ? inWorklet : inScript)(into, setup, onReport, onLost);
}
