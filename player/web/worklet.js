// The audio thread: the pedal comes in as a parameter, and the RPM goes back as a message.

import { Flywheel } from "./flywheel.js";
import { Synth } from "./synth.js";

/** @import { Bank } from "./types.js" */

const REPORT_EVERY_S = 1 / 60;

class EngineProcessor extends AudioWorkletProcessor {
  static parameterDescriptors = [{ name: "pedal", minValue: 0, maxValue: 1, automationRate: "k-rate" }];

  /** @param {{processorOptions: {bank: Bank, seed: number}}} options */
  constructor({ processorOptions: { bank, seed } }) {
    super();
    this.synth = new Synth(bank, sampleRate, seed);
    this.flywheel = new Flywheel(bank.data.idle_rpm, bank.data.high_rpm);
    this.reportInS = 0;
  }

  /**
   * @param {Float32Array[][]} _inputs
   * @param {Float32Array[][]} outputs
   * @param {Record<string, Float32Array>} parameters
   */
  process(_inputs, outputs, parameters) {
    const blockS = outputs[0][0].length / sampleRate;
    this.flywheel.step(parameters.pedal[0], blockS);
    this.synth.render(outputs[0], this.flywheel.rpm, this.flywheel.load);
    this.reportInS -= blockS;
    if (this.reportInS <= 0) {
      this.reportInS += REPORT_EVERY_S;
      this.port.postMessage(this.flywheel.rpm);
    }
    return true;
  }
}

registerProcessor("engine", EngineProcessor);
