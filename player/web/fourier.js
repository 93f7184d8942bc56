// A plain FFT for computing impulse responses. Bins are in order, with real and imaginary parts interleaved.

/** @type {(values: Float64Array, sign: 1 | -1) => Float64Array} Radix-2 Cooley-Tukey, in place. -1 is forward. */
function fft(values, sign) {
  const size = values.length;
  for (let at = 0, reversed = 0; at < size; at += 2) {
    for (let part = 0; at < reversed && part < 2; part++) {
      [values[at + part], values[reversed + part]] = [values[reversed + part], values[at + part]];
    }
    for (let bit = size >> 1; bit > 1 && !((reversed ^= bit) & bit); ) bit >>= 1;
  }
  for (let half = 2; half < size; half *= 2) {
    for (let first = 0; first < half; first += 2) {
      const cos = Math.cos((Math.PI * first) / half);
      const sin = sign * Math.sin((Math.PI * first) / half);
      for (let low = first, high = first + half; low < size; low += 2 * half, high += 2 * half) {
        const real = values[high] * cos - values[high + 1] * sin;
        const imaginary = values[high] * sin + values[high + 1] * cos;
        values[high] = values[low] - real;
        values[high + 1] = values[low + 1] - imaginary;
        values[low] += real;
        values[low + 1] += imaginary;
      }
    }
  }
  return values;
}

/** @type {(signal: Float32Array | Float64Array, size: number) => Float64Array} The bins up to Nyquist. */
export function rfft(signal, size) {
  const values = new Float64Array(2 * size);
  signal.forEach((value, at) => (values[2 * at] = value));
  return fft(values, -1).slice(0, size + 2);
}

/** @type {(spectrum: Float64Array, frames: number) => Float32Array} The first frames of the inverse. */
export function irfft(spectrum, frames) {
  const size = spectrum.length - 2;
  const values = new Float64Array(2 * size);
  spectrum.forEach((value, at) => (values[at] = ((at < 2 || at >= size ? 1 : 2) * value) / size));
  fft(values, 1);
  return new Float32Array(frames).map((_, at) => values[2 * at]);
}
