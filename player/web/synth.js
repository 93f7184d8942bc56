// The synthesiser: the voice `cycles`, then a cabin if given one, then the limiter. It imports nothing.
// cycles.py, choosing.py, resampling.py, stream.py and limiter.py do the same arithmetic, and explain it.
//
// Only this module and game.js are public: what is written against them keeps working in later releases.
// The other modules of this folder are private, and may change or go. So may what a bank's `data` holds.

/** @import { Bank, Stage } from "./types.js" */

const CHUNK = 128;
const RPM_PER_CYCLE_HZ = 120;
const SLOWEST_RPM = 200;
const FASTEST_RPM = 30000;
const FULL_SCALE = 32768;
const LOWEST_RATE_HZ = 3000; // the range that Web Audio allows
const HIGHEST_RATE_HZ = 768000;
const GLIDE_S = 0.015;
const ARRIVED = 1e-6;
const RAMP = 0.2;
const SPEED_STEP = 0.01;
const WAVE_POINTS = 256;

const NEIGHBOURS = 20;
const NEAR = 0.03;
const FADE = 0.97;
const LUCK = 3;
const LUCK_SIZE = 4096;

const KNEE = 0.85;
const CEILING = 0.99;
const RELEASE_S = 0.05;

const TAPS = [12, 16, 20, 24, 32, 48, 64, 96, 128];
const CUTOFF = 0.385;
const STOP = 0.54;
const TAPER = 5.8;
const HEARD_HZ = 20000;
const PLACES = 1024;
const EXACT_AT = [0, 1, 2, 3].map((node) => 0.5 - 0.5 * Math.cos((Math.PI * (node + 0.5)) / 4));

// The weights of a windowed sinc at each place between two frames, as [kernel, place, tap] in whole dozens.
const WIDTHS = TAPS.map((taps) => 12 * Math.ceil(taps / 12));
const FIRSTS = [0];
for (const [kernel, width] of WIDTHS.entries()) FIRSTS.push(FIRSTS[kernel] + PLACES * width);
const KERNELS = new Float32Array(FIRSTS[TAPS.length]);
TAPS.forEach((taps, kernel) => {
  for (const node of EXACT_AT) {
    const exact = Array.from({ length: taps }, (_, tap) => {
      const away = tap - (taps / 2 - 1) - node;
      const turn = (2 * Math.PI * CUTOFF * TAPS[0] * away) / taps;
      return (Math.sin(turn) / turn) * Math.exp(TAPER * Math.sqrt(1 - ((2 * away) / taps) ** 2));
    });
    const total = exact.reduce((sum, weight) => sum + weight);
    for (let place = 0; place < PLACES; place++) {
      let share = 1 / total;
      for (const other of EXACT_AT) if (other !== node) share *= ((place + 0.5) / PLACES - other) / (node - other);
      const first = FIRSTS[kernel] + place * WIDTHS[kernel];
      for (let tap = 0; tap < taps; tap++) KERNELS[first + tap] += share * exact[tap];
    }
  }
});

/** @type {(sound: Int16Array, at: number, tap: number) => number} Most of the cost, so it is written out. */
const dozenTaps = (sound, at, tap) =>
  sound[at] * KERNELS[tap] + sound[at + 1] * KERNELS[tap + 1] + sound[at + 2] * KERNELS[tap + 2] +
  (sound[at + 3] * KERNELS[tap + 3] + sound[at + 4] * KERNELS[tap + 4] + sound[at + 5] * KERNELS[tap + 5]) +
  (sound[at + 6] * KERNELS[tap + 6] + sound[at + 7] * KERNELS[tap + 7] + sound[at + 8] * KERNELS[tap + 8]) +
  (sound[at + 9] * KERNELS[tap + 9] + sound[at + 10] * KERNELS[tap + 10] + sound[at + 11] * KERNELS[tap + 11]);

// For each frame of a chunk. All synthesisers share them: code is faster on arrays that never change.
const ANGLE = new Float64Array(CHUNK);
const RISING = new Float64Array(CHUNK); // how far this cycle has taken over from the last
const SHARE = new Float64Array(CHUNK); // of the way from one layer's load to the next
const RUNNING = new Float64Array(CHUNK);

/** @param {Uint32Array} dice The state of a xorshift generator, which is also its latest number. */
function roll(dice) {
  dice[0] ^= dice[0] << 13;
  dice[0] ^= dice[0] >>> 17;
  dice[0] ^= dice[0] << 5;
}

/**
 * @param {Bank["data"]["layers"][number]} layer
 * @param {number} seed
 */
function prepare({ speed, start, length, bend, flaw }, seed) {
  const dice = Uint32Array.of(Math.imul(seed, 0x9e3779b1) + 0x7f4a7c15);
  dice[0] ||= 1;
  return {
    speed: Float64Array.from(speed, (each) => each / NEAR),
    start: Float64Array.from(start),
    length: Float64Array.from(length),
    bend: Float64Array.from(bend),
    flaw: Float64Array.from(flaw),
    uses: new Float64Array(speed.length),
    luck: Float64Array.from({ length: LUCK_SIZE + 2 * NEIGHBOURS }, () => (roll(dice), dice[0] * (LUCK / 2 ** 32))),
    dice,
    last: -1,
  };
}

/**
 * A cycle of the output. Each layer gets a recorded cycle, and a kernel for it, when it is first heard.
 * @param {number} layers
 */
const outputCycle = (layers) => ({
  rpm: NaN,
  row: 0,
  grains: new Int32Array(layers).fill(-1),
  kernels: new Int32Array(layers),
});

/** @type {(bank: Bank, rateHz: number, seed: number) => void} */
function checkSetup({ data, samples }, rateHz, seed) {
  if (!data?.layers || !(samples instanceof Int16Array)) {
    throw new TypeError("Give the bank as { data, samples }: its parsed .json file, and its .pcm as an Int16Array.");
  }
  const waves = (data.weights.length / data.layers.length) * WAVE_POINTS;
  if (samples.length < data.channels * (data.frames + waves)) {
    throw new RangeError("The samples are too few for this data. Fetch both whole, and from one export.");
  }
  if (typeof rateHz !== "number" || !(rateHz >= LOWEST_RATE_HZ && rateHz <= HIGHEST_RATE_HZ)) {
    throw new RangeError(`The sample rate is ${rateHz}. Give a number from ${LOWEST_RATE_HZ} to ${HIGHEST_RATE_HZ}.`);
  }
  if (!Number.isInteger(seed)) throw new RangeError(`The seed is ${seed}. Give a whole number.`);
}

// Fractions travel in fields and typed arrays: as arguments, an engine may box them, and so allocate.
export class Synth {
  /** The speed to glide to. Below 200 the engine fades, and 0 or NaN is silence. */
  rpm = 0;
  /** The load to glide to: 0 with the throttle shut, about 0.3 holding, 1 wide open. */
  load = 0.3;
  /** @type {Stage | null} Not public: the app's own. With one, blocks must be multiples of 128 frames. */
  cabin = null;

  #rpmNow = NaN;
  #loadNow = NaN;
  #phase = 0;
  #count = -1;
  #level = 0;
  #below = 0; // the layer whose load is at or below the present one
  #between = false; // whether the next above counts too
  #rateHz;
  #noise;
  #waves;
  #weights;
  #firstSpeed;
  #loads;
  #layers;
  #cycle;
  #fading;
  #sound;

  /**
   * @param {Bank} bank
   * @param {number} rateHz Of the output.
   * @param {number} [seed] A whole number. The same seed and controls give the same sound.
   */
  constructor({ data, samples }, rateHz, seed = 0) {
    checkSetup({ data, samples }, rateHz, seed);
    const { channels, frames, layers } = data;
    this.#rateHz = rateHz;
    this.#noise = Array.from({ length: channels }, (_, at) => samples.subarray(at * frames, (at + 1) * frames));
    this.#waves = samples.subarray(channels * frames);
    this.#weights = Float64Array.from(data.weights);
    this.#firstSpeed = data.first_speed;
    this.#loads = Float64Array.from(layers, (layer) => layer.load);
    this.#layers = layers.map((layer, at) => prepare(layer, 16 * seed + at));
    this.#cycle = outputCycle(layers.length);
    this.#fading = outputCycle(layers.length);
    this.#sound = this.#noise.map(() => new Float64Array(CHUNK));
  }

  /**
   * Fill the next block, of any length.
   * @param {Float32Array[]} outputs One for each channel. A mono bank goes to all of them.
   */
  render(outputs) {
    if (!Array.isArray(outputs)) throw new TypeError("Give render an array, with a Float32Array for each channel.");
    if (!outputs.length) return;
    const sound = this.#sound;
    for (let done = 0; done < outputs[0].length; done += CHUNK) {
      const frames = Math.min(outputs[0].length - done, CHUNK);
      for (let channel = 0; channel < sound.length; channel++) sound[channel].fill(0);
      for (let from = 0, to = 0; from < frames; from = to) {
        to = this.#turn(from, frames);
        let ramp = from;
        while (ramp < to && ANGLE[ramp] < RAMP) ramp++;
        this.#add(this.#cycle, 0, from, to);
        if (ramp > from && this.#count > 0) this.#add(this.#fading, 1, from, ramp);
      }
      for (let channel = 0; channel < sound.length; channel++) {
        for (let at = 0, own = sound[channel]; at < frames; at++) own[at] *= RUNNING[at];
      }
      this.#limit(this.cabin?.process(sound) ?? sound, outputs, done, frames);
    }
  }

  /**
   * Glide and turn the crank, up to the end of a cycle or of the chunk, or until the load passes a layer's.
   * @param {number} from
   * @param {number} frames
   * @returns {number} The frame that it stopped at.
   */
  #turn(from, frames) {
    const loads = this.#loads;
    const last = this.#loads.length - 1;
    const keep = Math.exp(-1 / (GLIDE_S * this.#rateHz));
    const rpm = this.rpm > 0 ? Math.min(this.rpm, FASTEST_RPM) : 0;
    const load = this.load > 0 ? Math.min(this.load, 1) : 0;
    let rpmGap = this.#count < 0 ? 0 : this.#rpmNow - rpm;
    let loadGap = this.#count < 0 ? 0 : this.#loadNow - load;
    let phase = this.#phase;
    let at = from;
    let below = 0;
    let between = false;
    const firstLoad = load + (Math.abs(loadGap * keep) < ARRIVED ? 0 : loadGap * keep);
    while (below < last && loads[below + 1] <= firstLoad) below++;
    const low = loads[below];
    const floor = below > 0 ? low : -1;
    const high = below < last ? loads[below + 1] : 2;
    const perLoad = below < last ? 1 / (high - low) : 0;
    const perRpm = 1 / (RPM_PER_CYCLE_HZ * this.#rateHz);
    for (let count = Math.floor(phase); at < frames && phase < count + 1; at++) {
      const nextGap = Math.abs(loadGap * keep) < ARRIVED ? 0 : loadGap * keep;
      if (load + nextGap < floor || load + nextGap >= high) break;
      loadGap = nextGap;
      rpmGap = Math.abs(rpmGap * keep) < ARRIVED ? 0 : rpmGap * keep;
      const stalling = rpm + rpmGap < SLOWEST_RPM;
      const running = stalling ? SLOWEST_RPM : rpm + rpmGap;
      if (at === from && count !== this.#count) {
        this.#fading.rpm = running;
        this.#begin();
      }
      const ramp = (phase - count) * (1 / RAMP);
      const share = (load + loadGap - low) * perLoad;
      between ||= share > 0;
      ANGLE[at] = phase - count;
      RISING[at] = ramp < 1 ? ramp * ramp * (3 - 2 * ramp) : 1;
      SHARE[at] = share > 0 ? share : 0;
      RUNNING[at] = stalling ? (rpm + rpmGap) / (SLOWEST_RPM * FULL_SCALE) : 1 / FULL_SCALE;
      phase += running * perRpm;
    }
    this.#below = below;
    this.#between = between;
    this.#phase = phase;
    this.#rpmNow = rpm + rpmGap;
    this.#loadNow = load + loadGap;
    return at;
  }

  /** The cycle that has faded becomes the new one. */
  #begin() {
    const cycle = this.#fading;
    const row = Math.floor((Math.log(cycle.rpm) - this.#firstSpeed) / SPEED_STEP + 0.5);
    cycle.row = Math.min(Math.max(row, 0), this.#weights.length / this.#loads.length ** 2 - 1);
    cycle.grains.fill(-1);
    this.#fading = this.#cycle;
    this.#cycle = cycle;
    this.#count++;
  }

  /** @param {number} number Of the layer that is to give the present cycle a grain. */
  #choose(number) {
    const layer = this.#layers[number];
    const { speed, uses } = layer;
    const wanted = Math.log(this.#cycle.rpm) / NEAR;
    let place = 0;
    for (let stop = speed.length; place < stop; ) {
      const middle = (place + stop) >> 1;
      if (speed[middle] < wanted) place = middle + 1;
      else stop = middle;
    }
    roll(layer.dice);
    const first = Math.max(place - NEIGHBOURS, 0);
    const luck = (layer.dice[0] & (LUCK_SIZE - 1)) - first;
    let best = first;
    for (let at = first, least = Infinity; at < Math.min(place + NEIGHBOURS, speed.length); at++) {
      uses[at] *= FADE;
      const cost = Math.abs(speed[at] - wanted) + layer.flaw[at] + uses[at] + layer.luck[luck + at];
      if (cost < least && at !== layer.last) {
        least = cost;
        best = at;
      }
    }
    uses[best] += 1;
    this.#cycle.grains[number] = layer.last = best;
    const fastest = layer.length[best] * (1 + Math.abs(layer.bend[best]));
    const step = (fastest * this.#cycle.rpm) / (RPM_PER_CYCLE_HZ * this.#rateHz);
    const needed = (TAPS[0] * STOP * step) / Math.max(0.5, 1 - HEARD_HZ / this.#rateHz);
    let kernel = 0;
    while (kernel < TAPS.length - 1 && TAPS[kernel] < needed) kernel++;
    this.#cycle.kernels[number] = kernel;
  }

  /**
   * Add a cycle's steady wave, and each layer's noise.
   * @param {ReturnType<outputCycle>} cycle
   * @param {number} past 1 for the cycle that fades, else 0.
   * @param {number} from
   * @param {number} to
   */
  #add(cycle, past, from, to) {
    const count = this.#loads.length;
    for (let channel = 0; channel < this.#sound.length; channel++) this.#addWave(cycle.row, channel, past, from, to);
    for (let number = 0; number < count; number++) {
      const low = (cycle.row * count + number) * count + this.#below;
      if (this.#weights[low] === 0 && !(this.#between && this.#weights[low + 1] > 0)) continue;
      if (cycle.grains[number] < 0 && !past) this.#choose(number);
      if (cycle.grains[number] >= 0) this.#addNoise(cycle, number, past, from, to);
    }
  }

  /** @type {(cycle: ReturnType<outputCycle>, number: number, past: number, from: number, to: number) => void} */
  #addNoise(cycle, number, past, from, to) {
    const count = this.#loads.length;
    const low = (cycle.row * count + number) * count + this.#below;
    const weight = this.#weights[low];
    const slope = this.#between ? this.#weights[low + 1] - weight : 0;
    const steady = Math.sqrt(weight);
    const layer = this.#layers[number];
    const grain = cycle.grains[number];
    const start = layer.start[grain];
    const pace = layer.length[grain] * (1 + layer.bend[grain]);
    const slowing = layer.length[grain] * layer.bend[grain];
    const first = FIRSTS[cycle.kernels[number]];
    const width = WIDTHS[cycle.kernels[number]];
    const reach = (TAPS[cycle.kernels[number]] >> 1) - 1;
    const stereo = this.#noise.length > 1;
    const leftNoise = this.#noise[0];
    const rightNoise = this.#noise[stereo ? 1 : 0];
    const leftSound = this.#sound[0];
    const rightSound = this.#sound[stereo ? 1 : 0];
    for (let dozen = 0; dozen < width; dozen += 12) {
      for (let at = from; at < to; at++) {
        const angle = ANGLE[at] + past;
        const position = start + angle * (pace - slowing * angle);
        const frame = (position | 0) - reach + dozen;
        const tap = first + (((position - (position | 0)) * PLACES) | 0) * width + dozen;
        const fade = Math.abs(past - RISING[at]);
        const gain = fade < 1 || slope !== 0 ? Math.sqrt(Math.abs(weight + slope * SHARE[at]) * fade) : steady;
        const left = dozenTaps(leftNoise, frame, tap);
        if (stereo) rightSound[at] = gain * dozenTaps(rightNoise, frame, tap) + rightSound[at];
        leftSound[at] += gain * left;
      }
    }
  }

  /** @type {(row: number, channel: number, past: number, from: number, to: number) => void} */
  #addWave(row, channel, past, from, to) {
    const waves = this.#waves;
    const sound = this.#sound[channel];
    const wrap = WAVE_POINTS - 1;
    for (let above = 0; above < (this.#between ? 2 : 1); above++) {
      const load = row * this.#loads.length + this.#below + above;
      const first = (load * this.#sound.length + channel) * WAVE_POINTS;
      for (let at = from; at < to; ) {
        const point = (ANGLE[at] * WAVE_POINTS) | 0;
        const a = waves[first + ((point - 1) & wrap)] * (1 / 6);
        const b = waves[first + point] * (1 / 6);
        const c = waves[first + ((point + 1) & wrap)] * (1 / 6);
        const d = waves[first + ((point + 2) & wrap)] * (1 / 6);
        const level = a + 4 * b + c;
        const slope = 3 * (c - a);
        const curve = 3 * (a - 2 * b + c);
        const twist = d - a + 3 * (b - c);
        for (let part = 0; at < to && (part = ANGLE[at] * WAVE_POINTS - point) < 1; at++) {
          const gain = Math.abs((past - RISING[at]) * (1 - above - SHARE[at]));
          sound[at] += gain * (level + part * (slope + part * (curve + part * twist)));
        }
      }
    }
  }

  /** @type {(sound: Float64Array[], outputs: Float32Array[], done: number, frames: number) => void} */
  #limit(sound, outputs, done, frames) {
    const room = CEILING - KNEE;
    const keep = Math.exp(-1 / (RELEASE_S * this.#rateHz));
    const left = sound[0];
    const right = sound[sound.length - 1];
    let level = this.#level;
    for (let at = 0; at < frames; at++) {
      if (level <= KNEE && Math.abs(left[at]) <= KNEE && Math.abs(right[at]) <= KNEE) continue;
      level = Math.max(level * keep, Math.abs(left[at]), Math.abs(right[at]));
      if (level <= KNEE) continue;
      const gain = (KNEE + room * Math.tanh((level - KNEE) / room)) / level;
      for (let channel = 0; channel < sound.length; channel++) sound[channel][at] *= gain;
    }
    this.#level = level;
    for (let channel = 0; channel < outputs.length; channel++) {
      const output = outputs[channel];
      const heard = channel % 2 ? right : left;
      for (let at = 0; at < frames; at++) output[done + at] = heard[at];
    }
  }
}
