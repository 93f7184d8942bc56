// The audio thread, where the browser offers one.

import { PROCESSOR, Running } from "./processor.js";

/** @import { Setup } from "./processor.js" */

class EngineProcessor extends AudioWorkletProcessor {
  /** @param {{processorOptions: Setup}} options */
  constructor({ processorOptions }) {
    super();
    this.running = new Running(processorOptions, sampleRate, (report) => this.port.postMessage(report));
    this.port.onmessage = (event) => this.running.obey(event.data);
  }

  /**
   * @param {Float32Array[][]} _inputs
   * @param {Float32Array[][]} outputs
   */
  process(_inputs, outputs) {
    return this.running.fill(outputs[0]);
  }
}

try {
  registerProcessor(PROCESSOR, EngineProcessor);
} catch (error) {
  // Another car's folder has registered it already.
  if (/** @type {Error} */ (error).name !== "NotSupportedError") throw error;
}
