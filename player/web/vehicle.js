// A car around the engine: a pedal and gears in, RPM and load out.
// player/vehicle.py does the same arithmetic, and explains it.

const HOLDING_LOAD = 0.3;
const TICK_S = 0.002;
const LONGEST_STEP_S = 1;
const RATIOS = Float64Array.of(0, 4.3, 2.75, 1.95, 1.5, 1.2, 1);
const RISE_S = 1.7;
const FALL_S = 2.2;
const LIMITER_S = 0.06;
const LIMITER_SAG = 0.98;
const SHIFT_S = 0.18;
const BLIP_LOAD = 0.8;
const DWELL_S = 0.8;
const CLUTCH_S = 0.05;
const LAUNCH = 0.3;
const FRICTION = 0.18;
const DRAG = 0.7;
const BRAKE = 1.2;
const MASS_S = 33;
const TOP_KMH = 220;

export class Vehicle {
  /** From 0.25 to 4. */
  inertia = 1;
  automatic = false;
  rpm = NaN;
  load = HOLDING_LOAD;
  /** 0 is neutral. */
  gear = 0;
  speedKmh = 0;

  #pedal = 0;
  #road = 0;
  #dueS = 0;
  #cutS = 0;
  #sinceShiftS = Infinity;
  #idleRpm;
  #limitRpm;

  /** @param {{idle_rpm: number, limit_rpm: number}} data A bank's. */
  constructor(data) {
    this.rpm = this.#idleRpm = data.idle_rpm;
    this.#limitRpm = data.limit_rpm;
  }

  /**
   * @param {number} by Gears up, or down if negative.
   * @returns {boolean} False if there is no such gear, or it would over-rev the engine.
   */
  shift(by) {
    const gear = this.gear + by;
    if (!by || gear < 0 || gear >= RATIOS.length || this.#road * RATIOS[gear] > 1) return false;
    this.gear = gear;
    this.#sinceShiftS = 0;
    return true;
  }

  /**
   * @param {number} seconds
   * @param {number} pedal 0 to 1.
   */
  step(seconds, pedal) {
    this.#pedal = pedal > 0 ? Math.min(pedal, 1) : 0;
    this.#dueS += seconds > 0 ? Math.min(seconds, LONGEST_STEP_S) : 0;
    while (this.#dueS > 0.999 * TICK_S) {
      this.#dueS -= TICK_S;
      this.#tick();
    }
  }

  /** @param {number} rpm */
  #share(rpm) {
    return (rpm - this.#idleRpm) / (this.#limitRpm - this.#idleRpm);
  }

  /** @param {number} gear */
  #gearedRpm(gear) {
    return this.#road * RATIOS[gear] * this.#limitRpm;
  }

  #tick() {
    this.#cutS = this.rpm >= this.#limitRpm ? LIMITER_S : this.#cutS - TICK_S;
    if (this.automatic && this.gear && this.#sinceShiftS > DWELL_S) this.#chooseGear();
    let push = this.#pedal === 0 || this.#cutS > 0 ? -BRAKE : 0;
    if (!this.gear) {
      this.#runFree();
      push = -BRAKE;
    } else if (this.#sinceShiftS < SHIFT_S - TICK_S / 2) {
      this.#matchSpeeds();
    } else {
      this.#pull();
      push += (this.load - FRICTION) * RATIOS[this.gear];
    }
    this.#road = Math.max(this.#road + ((push - DRAG * this.#road ** 2) * TICK_S) / (MASS_S * this.inertia), 0);
    this.speedKmh = TOP_KMH * this.#road;
    this.#sinceShiftS += TICK_S;
  }

  #chooseGear() {
    const up = 0.35 + 0.62 * this.#pedal;
    const down = this.#pedal ? 0.8 * up : 0.5;
    if (this.#pedal > 0 && this.#share(this.#gearedRpm(this.gear)) > up) this.shift(1);
    else if (this.gear > 1 && this.#share(this.#gearedRpm(this.gear - 1)) < down) this.shift(-1);
  }

  #runFree() {
    const share = this.#share(this.rpm);
    const torque = this.#cutS > 0 ? -1 : Math.tanh(12 * (1.15 * this.#pedal ** 1.4 - share));
    const pace = torque > 0 ? 1 / RISE_S : (0.6 + share) / FALL_S;
    this.load = HOLDING_LOAD + torque * (torque > 0 ? 1 - HOLDING_LOAD : HOLDING_LOAD);
    this.rpm += (torque * pace * (this.#limitRpm - this.#idleRpm) * TICK_S) / this.inertia;
  }

  #clutchedRpm() {
    const slippingRpm = this.#idleRpm + LAUNCH * this.#pedal * (this.#limitRpm - this.#idleRpm);
    return Math.max(this.#gearedRpm(this.gear), this.gear === 1 ? slippingRpm : this.#idleRpm);
  }

  #idleLoad() {
    return HOLDING_LOAD * Math.min(1 - this.#share(this.rpm) / 0.04, 1);
  }

  #matchSpeeds() {
    const gapRpm = this.#clutchedRpm() - this.rpm;
    this.load = gapRpm > 0.01 * this.rpm ? BLIP_LOAD : Math.max(this.#idleLoad(), 0);
    this.rpm += (gapRpm * TICK_S) / (SHIFT_S - this.#sinceShiftS);
  }

  #pull() {
    const cut = this.#cutS > 0;
    this.load = cut ? 0 : Math.max(this.#pedal ** 0.7, this.#idleLoad());
    this.rpm += ((this.#clutchedRpm() * (cut ? LIMITER_SAG : 1) - this.rpm) * TICK_S) / CLUTCH_S;
  }
}
