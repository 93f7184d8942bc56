// The synthesiser: granular synthesis (the voice `cycles`), optional effects, and a limiter. It imports nothing.
// Each cycle is the synchronous average for its speed and load, plus a grain of residual from each audible layer.
// It matches granular.py, grain_selection.py, resampling.py, stream.py and limiter.py, which explain the methods.
//
// Only this module and game.js are public: code that uses them keeps working in later releases.
// The other modules of this folder are private, and may change or go. So may the contents of a bank's `data`.

/** @import { Bank, Effect, Layer } from "./types.js" */

const CHUNK = 128; // frames rendered at a time: Web Audio's render quantum
const RPM_PER_CYCLE_HZ = 120; // a cycle is two turns of the crank
const [SLOWEST_RPM, FASTEST_RPM] = [200, 30000]; // the engine fades out below the first. None reaches the second
const FULL_SCALE = 32768; // of 16-bit samples
const [MIN_RATE_HZ, MAX_RATE_HZ] = [3000, 768000]; // the range that Web Audio allows
const GLIDE_S = 0.015; // the controls' time constant, which smooths the steps of a game's frames
const GLIDE_TOLERANCE = 1e-6; // a glide ends this near its target
const CROSSFADE = 0.2; // the fraction of a cycle over which it takes over from the previous one
const [SPEED_STEP, WAVE_POINTS] = [0.01, 256]; // the pack has an average for each 1% of RPM, of this many points

const NEIGHBOURS = 20; // grains on each side of the target speed that may be chosen
const SPEED_SCALE = 0.03; // in log RPM: being this far off costs as much as having just been played
const USE_DECAY = 0.97; // what remains of a grain's use count each time that it is a candidate
const JITTER = 3; // the largest random cost: enough that the sequence of grains never repeats
const JITTER_TABLE_SIZE = 4096; // one random number picks a stretch of the table, instead of one for each candidate

const [KNEE, CEILING] = [0.85, 0.99]; // of the limiter. A bank peaks at 0.8, so most sound passes untouched
const RELEASE_S = 0.05; // slow enough that the limiter's gain does not follow the waveform

const GRAIN_MARGIN = 80; // frames mixed on each side of a grain, for the longest resampling kernel

const TAPS = [12, 16, 20, 24, 32, 48, 64, 96, 128]; // of the resampling kernels. A longer kernel has a lower cutoff
const [CUTOFF, STOPBAND] = [0.385, 0.54]; // in cycles a frame: where the shortest kernel is 6 dB and 60 dB down
const WINDOW_BETA = 5.8; // the window's shape, which trades the transition's width for that 60 dB
const AUDIBLE_HZ = 20000; // aliases above this do no harm
const PHASES = 1024; // fractional positions between two frames at which the kernels are tabulated
const CHEBYSHEV_NODES = [0, 1, 2, 3].map((node) => 0.5 - 0.5 * Math.cos((Math.PI * (node + 0.5)) / 4)); // on 0..1

// A polyphase table of windowed sincs, as [kernel, phase, tap], with each kernel padded to a multiple of 12 taps.
// Each sinc is exact at the four nodes, and a cubic between them, as in Python's Farrow filter.
const WIDTHS = TAPS.map((taps) => 12 * Math.ceil(taps / 12));
const OFFSETS = [0]; // of each kernel in the table
for (const [kernel, width] of WIDTHS.entries()) OFFSETS.push(OFFSETS[kernel] + PHASES * width);
const KERNELS = new Float32Array(OFFSETS[TAPS.length]);
TAPS.forEach((taps, kernel) => {
  for (const node of CHEBYSHEV_NODES) {
    const exact = Array.from({ length: taps }, (_, tap) => {
      const distance = tap - (taps / 2 - 1) - node;
      const radians = (2 * Math.PI * CUTOFF * TAPS[0] * distance) / taps;
      return (Math.sin(radians) / radians) * Math.exp(WINDOW_BETA * Math.sqrt(1 - ((2 * distance) / taps) ** 2));
    });
    const total = exact.reduce((sum, weight) => sum + weight);
    for (let phase = 0; phase < PHASES; phase++) {
      let basis = 1 / total;
      for (const other of CHEBYSHEV_NODES) if (other !== node) basis *= ((phase + 0.5) / PHASES - other) / (node - other);
      const first = OFFSETS[kernel] + phase * WIDTHS[kernel];
      for (let tap = 0; tap < taps; tap++) KERNELS[first + tap] += basis * exact[tap];
    }
  }
});

/** @type {(sound: Int16Array, at: number, tap: number) => number} Unrolled, since it is most of the cost. */
const dot12 = (sound, at, tap) =>
  sound[at] * KERNELS[tap] + sound[at + 1] * KERNELS[tap + 1] + sound[at + 2] * KERNELS[tap + 2] +
  (sound[at + 3] * KERNELS[tap + 3] + sound[at + 4] * KERNELS[tap + 4] + sound[at + 5] * KERNELS[tap + 5]) +
  (sound[at + 6] * KERNELS[tap + 6] + sound[at + 7] * KERNELS[tap + 7] + sound[at + 8] * KERNELS[tap + 8]) +
  (sound[at + 9] * KERNELS[tap + 9] + sound[at + 10] * KERNELS[tap + 10] + sound[at + 11] * KERNELS[tap + 11]);

// Scratch values for each frame of a chunk. All synthesisers share them, because code runs faster on constant arrays.
const ANGLE = new Float64Array(CHUNK); // the crank angle, as a fraction of the cycle
const FADE_IN = new Float64Array(CHUNK); // how far this cycle has taken over from the previous one
const LOAD_MIX = new Float64Array(CHUNK); // how far the load is from one layer's to the next
const GAIN = new Float64Array(CHUNK); // scales 16-bit samples to ±1, and fades out a stalling engine

/** Marsaglia's xorshift generator. It gives the same numbers as dsp/xorshift.py. */
class Xorshift32 {
  /** The state, which is also the latest number. Returning a number above 2^31 would allocate. */
  state = new Uint32Array(1);

  /** @param {number} seed */
  constructor(seed) {
    this.state[0] = Math.imul(seed, 0x9e3779b1) + 0x7f4a7c15;
    this.state[0] ||= 1;
  }

  advance() {
    this.state[0] ^= this.state[0] << 13;
    this.state[0] ^= this.state[0] >>> 17;
    this.state[0] ^= this.state[0] << 5;
  }
}

/** Chooses a layer's next grain: the nearest in RPM, with a penalty for recent use and a random jitter. */
class GrainSelector {
  #previous = -1;
  #random;
  #speed;
  #penalty;
  #uses;
  #jitter;

  /**
   * @param {Layer} layer
   * @param {number} seed
   */
  constructor({ speed, flaw }, seed) {
    const random = (this.#random = new Xorshift32(seed));
    this.#speed = Float64Array.from(speed, (each) => each / SPEED_SCALE);
    this.#penalty = Float64Array.from(flaw);
    this.#uses = new Float64Array(speed.length);
    this.#jitter = Float64Array.from({ length: JITTER_TABLE_SIZE + 2 * NEIGHBOURS }, () => {
      random.advance();
      return random.state[0] * (JITTER / 2 ** 32);
    });
  }

  /** @param {OutputCycle} cycle */
  select(cycle) {
    const speed = this.#speed;
    const uses = this.#uses;
    const target = Math.log(cycle.rpm) / SPEED_SCALE;
    let nearest = 0;
    for (let stop = speed.length; nearest < stop; ) {
      const middle = (nearest + stop) >> 1;
      if (speed[middle] < target) nearest = middle + 1;
      else stop = middle;
    }
    this.#random.advance();
    const first = Math.max(nearest - NEIGHBOURS, 0);
    const jitterOffset = (this.#random.state[0] & (JITTER_TABLE_SIZE - 1)) - first;
    let best = first;
    for (let at = first, bestCost = Infinity; at < Math.min(nearest + NEIGHBOURS, speed.length); at++) {
      uses[at] *= USE_DECAY;
      const cost = Math.abs(speed[at] - target) + this.#penalty[at] + uses[at] + this.#jitter[jitterOffset + at];
      if (cost < bestCost && at !== this.#previous) {
        bestCost = cost;
        best = at;
      }
    }
    uses[best] += 1;
    return (this.#previous = best);
  }
}

/** @type {(bank: Bank["data"]) => number} */
const storedChannels = ({ microphones }) => microphones.reduce((sum, { channels }) => sum + channels, 0);

/**
 * One cycle of the output. A layer gets its grain, and a resampling kernel for it, when it first becomes audible.
 * With several microphones, `residual` and `averages` are its own buffers, which hold the mix of what it plays.
 * @param {Bank["data"]} data
 * @param {Int16Array[]} residual
 * @param {Int16Array} averages
 */
const outputCycle = ({ layers, microphones }, residual, averages) => ({
  rpm: NaN,
  row: 0,
  grains: new Int32Array(layers.length).fill(-1),
  kernels: new Int32Array(layers.length),
  shifts: new Int32Array(layers.length), // from a grain's frame in the bank to its frame in `residual`
  mixedLoads: new Uint8Array(layers.length), // how many sides of each load `averages` has so far
  shares: new Float64Array(microphones.length), // of each microphone. They sum to 1, so the mix fits in 16 bits
  level: NaN, // from that mix to the output
  residual,
  averages,
});

/** @typedef {ReturnType<outputCycle>} OutputCycle */

/** @type {(bank: Bank, rateHz: number, seed: number) => void} */
function checkSetup({ data, samples }, rateHz, seed) {
  if (!data?.layers || !data.microphones || !(samples instanceof Int16Array)) {
    throw new TypeError("Give the bank as { data, samples }: its parsed .json file, and its .pcm as an Int16Array.");
  }
  const wavePoints = (data.weights.length / data.layers.length) * WAVE_POINTS;
  if (samples.length < storedChannels(data) * (data.frames + wavePoints)) {
    throw new RangeError("There are too few samples for this data. Fetch both files in full, from the same export.");
  }
  if (typeof rateHz !== "number" || !(rateHz >= MIN_RATE_HZ && rateHz <= MAX_RATE_HZ)) {
    throw new RangeError(`The sample rate is ${rateHz}. Give a number from ${MIN_RATE_HZ} to ${MAX_RATE_HZ}.`);
  }
  if (!Number.isInteger(seed)) throw new RangeError(`The seed is ${seed}. Give a whole number.`);
}

// Floats are passed in fields and typed arrays. As arguments, a JavaScript engine may box them, which allocates.
export class Synth {
  /** The speed to glide to. Below 200 the engine fades, and 0 or NaN is silence. */
  rpm = 0;
  /** The load to glide to: 0 with the throttle shut, about 0.3 at a steady speed, and 1 wide open. */
  load = 0.3;
  /** @type {Effect | null} Not public: only the app uses it. With effects, blocks must be multiples of 128 frames. */
  effects = null;
  /** Not public: a factor for each microphone. A change takes effect with the next cycle, which fades in. */
  gains;

  #rpmNow = NaN;
  #loadNow = NaN;
  #phase = 0;
  #cycleCount = -1;
  #envelope = 0;
  #lowerLayer = 0; // the layer whose load is at or below the present one
  #mixingLayers = false; // whether the layer above it is mixed in
  #rateHz;
  #microphones;
  #storedChannels;
  #frames;
  #grainFrames;
  #samples;
  #weights;
  #firstSpeed;
  #loads;
  #layers;
  #cycle;
  #previousCycle;
  #sound;

  /**
   * @param {Bank} bank
   * @param {number} rateHz The output's sample rate.
   * @param {number} [seed] A whole number. The same seed and controls give the same sound.
   */
  constructor({ data, samples }, rateHz, seed = 0) {
    checkSetup({ data, samples }, rateHz, seed);
    const { channels, frames, layers } = data;
    this.#rateHz = rateHz;
    this.gains = Float64Array.from(data.microphones, () => 1);
    this.#microphones = data.microphones;
    this.#storedChannels = storedChannels(data);
    this.#frames = frames;
    this.#samples = samples;
    const longest = Math.max(...layers.map(({ length }) => length.reduce((most, each) => Math.max(most, each))));
    this.#grainFrames = Math.ceil(1.5 * longest) + 2 * GRAIN_MARGIN; // with its crossfade, at any bend
    this.#weights = Float64Array.from(data.weights);
    this.#firstSpeed = data.first_speed;
    this.#loads = Float64Array.from(layers, (layer) => layer.load);
    this.#layers = layers.map((layer, at) => ({
      selector: new GrainSelector(layer, 16 * seed + at),
      start: Float64Array.from(layer.start),
      length: Float64Array.from(layer.length),
      bend: Float64Array.from(layer.bend),
    }));
    const sound = (this.#sound = Array.from({ length: channels }, () => new Float64Array(CHUNK)));
    const buffer = (/** @type {number} */ size) => new Int16Array(layers.length * size);
    const makeCycle = () =>
      this.gains.length > 1
        ? outputCycle(data, sound.map(() => buffer(this.#grainFrames)), buffer(channels * WAVE_POINTS))
        : outputCycle(data, sound.map((_, at) => samples.subarray(at * frames)), samples.subarray(channels * frames));
    this.#cycle = makeCycle();
    this.#previousCycle = makeCycle();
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
        to = this.#advanceCrank(from, frames);
        let ramp = from;
        while (ramp < to && ANGLE[ramp] < CROSSFADE) ramp++;
        this.#addCycle(this.#cycle, 0, from, to);
        if (ramp > from && this.#cycleCount > 0) this.#addCycle(this.#previousCycle, 1, from, ramp);
      }
      for (let channel = 0; channel < sound.length; channel++) {
        for (let at = 0, samples = sound[channel]; at < frames; at++) samples[at] *= GAIN[at];
      }
      this.#limit(this.effects?.process(sound) ?? sound, outputs, done, frames);
    }
  }

  /**
   * Glide the controls and advance the crank, until the cycle or the chunk ends, or the load crosses a layer's.
   * @param {number} from
   * @param {number} frames
   * @returns {number} The frame that it stopped at.
   */
  #advanceCrank(from, frames) {
    const loads = this.#loads;
    const last = this.#loads.length - 1;
    const decay = Math.exp(-1 / (GLIDE_S * this.#rateHz));
    const rpm = this.rpm > 0 ? Math.min(this.rpm, FASTEST_RPM) : 0;
    const load = this.load > 0 ? Math.min(this.load, 1) : 0;
    let rpmGap = this.#cycleCount < 0 ? 0 : this.#rpmNow - rpm;
    let loadGap = this.#cycleCount < 0 ? 0 : this.#loadNow - load;
    let phase = this.#phase;
    let at = from;
    let lowerLayer = 0;
    let mixingLayers = false;
    const firstLoad = load + (Math.abs(loadGap * decay) < GLIDE_TOLERANCE ? 0 : loadGap * decay);
    while (lowerLayer < last && loads[lowerLayer + 1] <= firstLoad) lowerLayer++;
    const low = loads[lowerLayer];
    const lowerBound = lowerLayer > 0 ? low : -1;
    const high = lowerLayer < last ? loads[lowerLayer + 1] : 2;
    const perLoad = lowerLayer < last ? 1 / (high - low) : 0;
    const perRpm = 1 / (RPM_PER_CYCLE_HZ * this.#rateHz);
    for (let count = Math.floor(phase); at < frames && phase < count + 1; at++) {
      const nextGap = Math.abs(loadGap * decay) < GLIDE_TOLERANCE ? 0 : loadGap * decay;
      if (load + nextGap < lowerBound || load + nextGap >= high) break;
      loadGap = nextGap;
      rpmGap = Math.abs(rpmGap * decay) < GLIDE_TOLERANCE ? 0 : rpmGap * decay;
      const stalling = rpm + rpmGap < SLOWEST_RPM;
      const crankRpm = stalling ? SLOWEST_RPM : rpm + rpmGap;
      if (at === from && count !== this.#cycleCount) {
        this.#previousCycle.rpm = crankRpm;
        this.#startCycle();
      }
      const ramp = (phase - count) * (1 / CROSSFADE);
      const fraction = (load + loadGap - low) * perLoad;
      mixingLayers ||= fraction > 0;
      ANGLE[at] = phase - count;
      FADE_IN[at] = ramp < 1 ? ramp * ramp * (3 - 2 * ramp) : 1;
      LOAD_MIX[at] = fraction > 0 ? fraction : 0;
      GAIN[at] = stalling ? (rpm + rpmGap) / (SLOWEST_RPM * FULL_SCALE) : 1 / FULL_SCALE;
      phase += crankRpm * perRpm;
    }
    this.#lowerLayer = lowerLayer;
    this.#mixingLayers = mixingLayers;
    this.#phase = phase;
    this.#rpmNow = rpm + rpmGap;
    this.#loadNow = load + loadGap;
    return at;
  }

  /** Start a cycle, reusing the object of the one that has faded out. */
  #startCycle() {
    const cycle = this.#previousCycle;
    const row = Math.floor((Math.log(cycle.rpm) - this.#firstSpeed) / SPEED_STEP + 0.5);
    cycle.row = Math.min(Math.max(row, 0), this.#weights.length / this.#loads.length ** 2 - 1);
    cycle.grains.fill(-1);
    cycle.mixedLoads.fill(0);
    const { shares } = cycle;
    cycle.level = 1e-30;
    for (let at = 0; at < shares.length; at++) cycle.level += shares[at] = this.gains[at] * this.#microphones[at].gain;
    for (let at = 0; at < shares.length; at++) shares[at] /= cycle.level;
    this.#previousCycle = this.#cycle;
    this.#cycle = cycle;
    this.#cycleCount++;
  }

  /** @param {number} layerIndex The layer from which the current cycle needs a grain. */
  #startGrain(layerIndex) {
    const layer = this.#layers[layerIndex];
    const grain = (this.#cycle.grains[layerIndex] = layer.selector.select(this.#cycle));
    const peakLength = layer.length[grain] * (1 + Math.abs(layer.bend[grain]));
    const step = (peakLength * this.#cycle.rpm) / (RPM_PER_CYCLE_HZ * this.#rateHz);
    const neededTaps = (TAPS[0] * STOPBAND * step) / Math.max(0.5, 1 - AUDIBLE_HZ / this.#rateHz);
    let kernel = 0;
    while (kernel < TAPS.length - 1 && TAPS[kernel] < neededTaps) kernel++;
    this.#cycle.kernels[layerIndex] = kernel;
    if (this.gains.length === 1) return;
    const first = (layer.start[grain] | 0) - GRAIN_MARGIN;
    const frames = ((layer.length[grain] * (1 + CROSSFADE) * (1 - layer.bend[grain] * CROSSFADE)) | 0) + 2 * GRAIN_MARGIN;
    const to = layerIndex * this.#grainFrames;
    this.#cycle.shifts[layerIndex] = to - first;
    for (let side = 0; side < this.#sound.length; side++) {
      this.#mix(this.#cycle, side, first, this.#frames, this.#cycle.residual[side], to, frames);
    }
  }

  /**
   * Mix one side of the microphones, whose channels begin at `from` and lie `stride` apart in the bank's samples.
   * @type {(cycle: OutputCycle, side: number, from: number, stride: number, target: Int16Array, to: number,
   *   count: number) => void}
   */
  #mix({ shares }, side, from, stride, target, to, count) {
    const samples = this.#samples;
    target.fill(0, to, to + count);
    for (let microphone = 0; microphone < shares.length; microphone++) {
      const { channels } = this.#microphones[microphone];
      const source = from + (side % channels) * stride - to;
      const share = (shares[microphone] * 65535 + 0.5) | 0;
      if (share) for (let at = to; at < to + count; at++) target[at] += (samples[source + at] * share + 32768) >> 16;
      from += channels * stride;
    }
  }

  /** @type {(cycle: OutputCycle, load: number, side: number) => number} Returns its offset in the cycle's `averages`. */
  #findAverage(cycle, load, side) {
    const row = cycle.row * this.#loads.length + load;
    if (this.gains.length === 1) return (row * this.#sound.length + side) * WAVE_POINTS;
    const to = (load * this.#sound.length + side) * WAVE_POINTS;
    if (cycle.mixedLoads[load] === side) {
      const from = this.#storedChannels * (this.#frames + row * WAVE_POINTS);
      this.#mix(cycle, side, from, WAVE_POINTS, cycle.averages, to, WAVE_POINTS);
      cycle.mixedLoads[load]++;
    }
    return to;
  }

  /**
   * Add a cycle's synchronous average, and each audible layer's residual.
   * @param {OutputCycle} cycle
   * @param {number} age 0 for the current cycle, and 1 for the one that is fading out.
   * @param {number} from
   * @param {number} to
   */
  #addCycle(cycle, age, from, to) {
    const count = this.#loads.length;
    for (let channel = 0; channel < this.#sound.length; channel++) this.#addAverage(cycle, channel, age, from, to);
    for (let layerIndex = 0; layerIndex < count; layerIndex++) {
      const low = (cycle.row * count + layerIndex) * count + this.#lowerLayer;
      if (this.#weights[low] === 0 && !(this.#mixingLayers && this.#weights[low + 1] > 0)) continue;
      if (cycle.grains[layerIndex] < 0 && !age) this.#startGrain(layerIndex);
      if (cycle.grains[layerIndex] >= 0) this.#addResidual(cycle, layerIndex, age, from, to);
    }
  }

  /** @type {(cycle: OutputCycle, layerIndex: number, age: number, from: number, to: number) => void} */
  #addResidual(cycle, layerIndex, age, from, to) {
    const count = this.#loads.length;
    const low = (cycle.row * count + layerIndex) * count + this.#lowerLayer;
    const weight = this.#weights[low] * cycle.level ** 2;
    const slope = this.#mixingLayers ? this.#weights[low + 1] * cycle.level ** 2 - weight : 0;
    const fixedGain = Math.sqrt(weight);
    const layer = this.#layers[layerIndex];
    const grain = cycle.grains[layerIndex];
    const start = layer.start[grain];
    const linear = layer.length[grain] * (1 + layer.bend[grain]);
    const quadratic = layer.length[grain] * layer.bend[grain];
    const first = OFFSETS[cycle.kernels[layerIndex]];
    const width = WIDTHS[cycle.kernels[layerIndex]];
    const offset = cycle.shifts[layerIndex] - (TAPS[cycle.kernels[layerIndex]] >> 1) + 1;
    const stereo = this.#sound.length > 1;
    const leftResidual = cycle.residual[0];
    const rightResidual = cycle.residual[stereo ? 1 : 0];
    const leftSound = this.#sound[0];
    const rightSound = this.#sound[stereo ? 1 : 0];
    for (let firstTap = 0; firstTap < width; firstTap += 12) {
      for (let at = from; at < to; at++) {
        const angle = ANGLE[at] + age;
        const position = start + angle * (linear - quadratic * angle);
        const frame = (position | 0) + offset + firstTap;
        const tap = first + (((position - (position | 0)) * PHASES) | 0) * width + firstTap;
        // The residuals of two cycles or layers are uncorrelated, so they crossfade at constant power.
        const fade = Math.abs(age - FADE_IN[at]);
        const gain = fade < 1 || slope !== 0 ? Math.sqrt(Math.abs(weight + slope * LOAD_MIX[at]) * fade) : fixedGain;
        const left = dot12(leftResidual, frame, tap);
        if (stereo) rightSound[at] = gain * dot12(rightResidual, frame, tap) + rightSound[at];
        leftSound[at] += gain * left;
      }
    }
  }

  /**
   * Add the synchronous average, interpolated by a cubic B-spline.
   * @type {(cycle: OutputCycle, channel: number, age: number, from: number, to: number) => void}
   */
  #addAverage(cycle, channel, age, from, to) {
    const { averages } = cycle;
    const sixth = cycle.level / 6;
    const sound = this.#sound[channel];
    const wrap = WAVE_POINTS - 1;
    for (let above = 0; above < (this.#mixingLayers ? 2 : 1); above++) {
      const first = this.#findAverage(cycle, this.#lowerLayer + above, channel);
      for (let at = from; at < to; ) {
        const point = (ANGLE[at] * WAVE_POINTS) | 0;
        const a = averages[first + ((point - 1) & wrap)] * sixth;
        const b = averages[first + point] * sixth;
        const c = averages[first + ((point + 1) & wrap)] * sixth;
        const d = averages[first + ((point + 2) & wrap)] * sixth;
        const c0 = a + 4 * b + c;
        const c1 = 3 * (c - a);
        const c2 = 3 * (a - 2 * b + c);
        const c3 = d - a + 3 * (b - c);
        for (let x = 0; at < to && (x = ANGLE[at] * WAVE_POINTS - point) < 1; at++) {
          const gain = Math.abs((age - FADE_IN[at]) * (1 - above - LOAD_MIX[at]));
          sound[at] += gain * (c0 + x * (c1 + x * (c2 + x * c3)));
        }
      }
    }
  }

  /** @type {(sound: Float64Array[], outputs: Float32Array[], done: number, frames: number) => void} */
  #limit(sound, outputs, done, frames) {
    const headroom = CEILING - KNEE;
    const decay = Math.exp(-1 / (RELEASE_S * this.#rateHz));
    const left = sound[0];
    const right = sound[sound.length - 1];
    let envelope = this.#envelope;
    for (let at = 0; at < frames; at++) {
      if (envelope <= KNEE && Math.abs(left[at]) <= KNEE && Math.abs(right[at]) <= KNEE) continue;
      envelope = Math.max(envelope * decay, Math.abs(left[at]), Math.abs(right[at]));
      if (envelope <= KNEE) continue;
      const gain = (KNEE + headroom * Math.tanh((envelope - KNEE) / headroom)) / envelope;
      for (let channel = 0; channel < sound.length; channel++) sound[channel][at] *= gain;
    }
    this.#envelope = envelope;
    for (let channel = 0; channel < outputs.length; channel++) {
      const output = outputs[channel];
      const source = channel % 2 ? right : left;
      for (let at = 0; at < frames; at++) output[done + at] = source[at];
    }
  }
}
