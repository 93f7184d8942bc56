// An engine out of gear: the pedal in, RPM and load out.

const HOLDING_LOAD = 0.3;
const RISE_S = 1.7; // from idle to the limiter, wide open
const FALL_S = 2.2; // and back, with the throttle shut
const CUT_S = 0.06; // how long the limiter cuts the fuel

export class Flywheel {
  /**
   * @param {number} idleRpm
   * @param {number} topRpm
   */
  constructor(idleRpm, topRpm) {
    this.idleRpm = idleRpm;
    // A bank of one speed must still answer the pedal.
    this.topRpm = Math.max(topRpm, 1.3 * idleRpm);
    this.rpm = idleRpm;
    this.load = HOLDING_LOAD;
    this.cutS = 0;
  }

  /**
   * @param {number} pedal 0 to 1. Each position has a speed that it settles at; the floor's is past the limiter.
   * @param {number} stepS
   */
  step(pedal, stepS) {
    const span = this.topRpm - this.idleRpm;
    const share = (this.rpm - this.idleRpm) / span;
    const wanted = 1.15 * pedal ** 1.4;
    this.cutS = share >= 1 ? CUT_S : Math.max(this.cutS - stepS, 0);
    const torque = this.cutS > 0 ? -1 : Math.tanh(12 * (wanted - share));
    this.load = HOLDING_LOAD + torque * (torque > 0 ? 1 - HOLDING_LOAD : HOLDING_LOAD);
    // Friction grows with speed, so the revs fall fastest from the top.
    this.rpm += torque * span * stepS * (torque > 0 ? 1 / RISE_S : (0.6 + share) / FALL_S);
  }
}
