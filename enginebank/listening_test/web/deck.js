// Loops one of several stimuli of equal length, and switches between them without losing the position.

const RATE_HZ = 48000; // the stimuli's own rate, so that decoding does not resample them
const AHEAD_S = 0.02; // time for a change to reach the audio thread before it is due
const FADE_S = 0.015; // long enough not to click, and short enough for a direct comparison

export class Deck {
  #context = new AudioContext({ sampleRate: RATE_HZ });
  /** @type {AudioBuffer[]} */
  #sounds = [];
  /** @type {{ source: AudioBufferSourceNode, gain: GainNode, fullAt: number } | null} */
  #voice = null;
  #origin = 0; // the context's time at position 0, while it plays
  #pausedAt = 0;
  slot = 0;

  get playing() {
    return this.#voice !== null;
  }

  /** In seconds, or 0 until the stimuli have loaded. */
  get length() {
    return this.#sounds[0]?.duration ?? 0;
  }

  get position() {
    return this.playing ? Math.max(this.#context.currentTime - this.#origin, 0) % this.length : this.#pausedAt;
  }

  clear() {
    this.pause();
    [this.#sounds, this.#pausedAt, this.slot] = [[], 0, 0];
  }

  /** @param {Promise<ArrayBuffer>[]} files */
  async load(files) {
    this.#sounds = await Promise.all(files.map(async (file) => this.#context.decodeAudioData(await file)));
  }

  /** Fades the playing stimulus out, and returns the time at which it is silent. */
  #fadeOut() {
    const from = this.#context.currentTime + AHEAD_S;
    if (!this.#voice) return from;
    const { source, gain, fullAt } = this.#voice;
    const silent = Math.max(from, fullAt) + FADE_S;
    gain.gain.setValueAtTime(1, silent - FADE_S).linearRampToValueAtTime(0, silent);
    source.stop(silent);
    source.onended = () => gain.disconnect();
    this.#voice = null;
    return silent;
  }

  /**
   * Every switch dips through silence. A crossfade would be smoother between two copies of one sound, and reveal X.
   * @param {number} slot
   * @param {number | null} position The time to jump to, in seconds, or null to carry on.
   */
  play(slot = this.slot, position = this.playing ? null : this.#pausedAt) {
    if (!this.length) return;
    this.#context.resume();
    const start = this.#fadeOut();
    if (position !== null) this.#origin = start - position;
    const source = new AudioBufferSourceNode(this.#context, { buffer: this.#sounds[slot], loop: true });
    const gain = new GainNode(this.#context, { gain: 0 });
    gain.gain.setValueAtTime(0, start).linearRampToValueAtTime(1, start + FADE_S);
    source.connect(gain).connect(this.#context.destination);
    // Start on a whole frame, or the browser would interpolate, and dull the treble by a varying amount.
    const [when, offset] = [start, (start - this.#origin) % this.length].map((s) => Math.round(s * RATE_HZ) / RATE_HZ);
    source.start(when, offset);
    [this.#voice, this.slot] = [{ source, gain, fullAt: start + FADE_S }, slot];
  }

  pause() {
    this.#pausedAt = this.position;
    this.#fadeOut();
  }

  /** @param {number} position */
  seek(position) {
    if (this.playing) this.play(this.slot, position);
    else this.#pausedAt = position;
  }
}
