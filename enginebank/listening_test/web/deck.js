// Looping one of several sounds of one length, and switching between them without losing the place.

const RATE_HZ = 48000;
const AHEAD_S = 0.02; // for a change to reach the audio thread before it is due
const FADE_S = 0.015;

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

  /** 0 until the sounds have come. */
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

  /** Gives the time from which all is silent. */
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
   * Every switch dips through silence. A crossfade would be smoother between two copies of one sound, and so tell X.
   * @param {number} slot
   * @param {number | null} position In seconds, to jump there.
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
    // On whole frames, or the browser would interpolate, and dull the treble by a varying amount.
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
