// The AudioWorklet's entry point, in browsers that have one.

import { PROCESSOR, EngineProcessor } from "./processor.js";

/** @import { Setup } from "./processor.js" */

class EngineWorklet extends AudioWorkletProcessor {
  /** @param {{processorOptions: Setup}} options */
  constructor({ processorOptions }) {
    super();
    this.processor = new EngineProcessor(processorOptions, sampleRate, (report) => this.port.postMessage(report));
    this.port.onmessage = ({ data, ports }) => {
      this.processor.handle(data);
      ports[0]?.postMessage(null); // a receipt, for a sender that waits
    };
  }

  /**
   * @param {Float32Array[][]} _inputs
   * @param {Float32Array[][]} outputs
   */
  process(_inputs, outputs) {
    return this.processor.render(outputs[0]);
  }
}

try {
  registerProcessor(PROCESSOR, EngineWorklet);
} catch (error) {
  // That error only means that another car's export has already registered the name.
  if (/** @type {Error} */ (error).name !== "NotSupportedError") throw error;
}
