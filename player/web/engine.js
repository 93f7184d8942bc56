// Runs the processor in an AudioWorklet or, over plain HTTP, in a ScriptProcessorNode.

import { PROCESSOR, EngineProcessor } from "./processor.js";

/** @import { Setup } from "./processor.js" */
/** @import { Command, Report } from "./types.js" */
/** @typedef {(command: Command) => void} Engine */

const SCRIPT_BLOCK_S = 0.04; // a ScriptProcessorNode shares the page's thread, so it needs a buffer this long
const RECEIPT_TIMEOUT_MS = 5000; // a processor that has failed sends no receipt

/**
 * An offline context can render all its sound before a message reaches the worklet, which would give silence.
 * So make it wait for the commands that were sent before it was started or resumed.
 * @type {(context: OfflineAudioContext, port: MessagePort) => void}
 */
function deliverBeforeRendering(context, port) {
  const delivered = () =>
    new Promise((resolve) => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = resolve;
      port.postMessage({}, [port2]);
      setTimeout(() => resolve(port1.close()), RECEIPT_TIMEOUT_MS);
    });
  for (const name of /** @type {const} */ (["startRendering", "resume"])) {
    const begin = context[name]?.bind(context);
    if (begin) Object.assign(context, { [name]: () => delivered().then(() => /** @type {unknown} */ (begin())) });
  }
}

/** @type {(destination: AudioNode, setup: Setup, onReport: (report: Report) => void, onError: () => void) => Engine} */
function inWorklet(destination, setup, onReport, onError) {
  const node = new AudioWorkletNode(destination.context, PROCESSOR, {
    numberOfInputs: 0,
    outputChannelCount: [setup.options.channels],
    processorOptions: setup,
  });
  node.port.onmessage = (event) => onReport(event.data);
  node.onprocessorerror = onError;
  node.connect(destination);
  if (node.context instanceof OfflineAudioContext) deliverBeforeRendering(node.context, node.port);
  return (command) => node.port.postMessage(command);
}

/** @type {(destination: AudioNode, setup: Setup, onReport: (report: Report) => void) => Engine} */
function inScriptProcessor(destination, setup, onReport) {
  const { context } = destination;
  const wanted = 2 ** Math.round(Math.log2(SCRIPT_BLOCK_S * context.sampleRate));
  const frames = Math.min(Math.max(wanted, 256), 16384); // the sizes that Web Audio allows
  const node = context.createScriptProcessor(frames, 0, setup.options.channels);
  const processor = new EngineProcessor(setup, context.sampleRate, onReport);
  /** @type {Float32Array[]} */
  const outputs = [];
  let silentBlocks = 0;
  node.onaudioprocess = ({ outputBuffer }) => {
    for (let at = 0; at < outputBuffer.numberOfChannels; at++) outputs[at] = outputBuffer.getChannelData(at);
    if (processor.render(outputs) || ++silentBlocks < 3) return; // the fade is still two blocks from the output
    node.onaudioprocess = null;
    node.disconnect();
  };
  node.connect(destination);
  return (command) => processor.handle(command);
}

/**
 * @param {AudioNode} destination
 * @param {Omit<Setup, "seed">} options
 * @param {(report: Report) => void} onReport
 * @param {() => void} onError Called if the audio thread fails.
 */
export function startEngine(destination, options, onReport, onError) {
  const setup = { ...options, seed: Math.floor(Math.random() * 2 ** 27) };
  return (destination.context.audioWorklet ? inWorklet : inScriptProcessor)(destination, setup, onReport, onError);
}
