// Plain spectra, with their bins in order, for working out a response. Real and imaginary parts take turns.

/** @type {(values: Float64Array, way: 1 | -1) => Float64Array} In place, by Cooley and Tukey's method. */
function transform(values, way) {
  const size = values.length;
  for (let at = 0, mirrored = 0; at < size; at += 2) {
    for (let part = 0; at < mirrored && part < 2; part++) {
      [values[at + part], values[mirrored + part]] = [values[mirrored + part], values[at + part]];
    }
    for (let bit = size >> 1; bit > 1 && !((mirrored ^= bit) & bit); ) bit >>= 1;
  }
  for (let half = 2; half < size; half *= 2) {
    for (let first = 0; first < half; first += 2) {
      const cos = Math.cos((Math.PI * first) / half);
      const sin = way * Math.sin((Math.PI * first) / half);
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

/** @type {(signal: Float32Array | Float64Array, size: number) => Float64Array} Up to half the rate. */
export function spectrumOf(signal, size) {
  const values = new Float64Array(2 * size);
  signal.forEach((value, at) => (values[2 * at] = value));
  return transform(values, -1).slice(0, size + 2);
}

/** @type {(spectrum: Float64Array, frames: number) => Float32Array} Its first frames. */
export function signalOf(spectrum, frames) {
  const size = spectrum.length - 2;
  const values = new Float64Array(2 * size);
  spectrum.forEach((value, at) => (values[at] = ((at < 2 || at >= size ? 1 : 2) * value) / size));
  transform(values, 1);
  return new Float32Array(frames).map((_, at) => values[2 * at]);
}
