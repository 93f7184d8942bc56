// Writes 24-bit PCM WAV files.

/** @param {Float32Array} samples */
export function encodePcm24(samples) {
  const bytes = new Uint8Array(3 * samples.length);
  samples.forEach((sample, at) => {
    const whole = Math.round(sample * (2 ** 23 - 1));
    for (let byte = 0; byte < 3; byte++) bytes[3 * at + byte] = whole >> (8 * byte);
  });
  return new Blob([bytes]);
}

/**
 * @param {Blob[]} parts Interleaved samples. Their total must be even, because a RIFF chunk has an even size.
 * @param {number} channels
 * @param {number} rateHz
 */
export function wavFile(parts, channels, rateHz) {
  const size = parts.reduce((sum, part) => sum + part.size, 0);
  const format = [
    Uint32Array.of(16),
    Uint16Array.of(1, channels),
    Uint32Array.of(rateHz, 3 * channels * rateHz),
    Uint16Array.of(3 * channels, 24),
  ];
  const header = ["RIFF", Uint32Array.of(36 + size), "WAVEfmt ", ...format, "data", Uint32Array.of(size)];
  return new Blob([...header, ...parts], { type: "audio/wav" });
}
