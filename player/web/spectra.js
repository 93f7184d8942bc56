// Spectra for convolution. A real signal of twice BINS frames has BINS complex values, interleaved.
//
// The signal is taken as a polynomial, and reduced modulo x^BINS - i; then each modulus is split into the
// factors of its square roots, down to the first degree. A product of two spectra is that of a convolution
// whose overflow wraps round negated. Their order does not matter, so nothing is sorted or mirrored.

export const BINS = 128;
export const SPECTRUM = 2 * BINS;

/** For each node of the tree of factors, from 1: the cosine and sine of its modulus's square root. */
const ROOTS = new Float64Array(SPECTRUM);
for (let node = 1, angles = [0, Math.PI / 2]; node < BINS; node++) {
  const root = angles[node] / 2;
  angles.push(root, root + Math.PI);
  ROOTS.set([Math.cos(root), Math.sin(root)], 2 * node);
}

/** What both transforms work on, in place. As a signal, it holds frames n and BINS + n side by side. */
export const WORK = new Float64Array(SPECTRUM);

export function toSpectrum() {
  const work = WORK;
  for (let low = 0; low < BINS; low += 2) {
    const real = (work[low + BINS] - work[low + BINS + 1]) * Math.SQRT1_2;
    const imaginary = (work[low + BINS] + work[low + BINS + 1]) * Math.SQRT1_2;
    work[low + BINS] = work[low] - real;
    work[low + BINS + 1] = work[low + 1] - imaginary;
    work[low] += real;
    work[low + 1] += imaginary;
  }
  // Two levels of the tree at a time.
  for (let quarter = BINS / 4, node = 2; quarter >= 2; quarter >>= 2, node *= 2) {
    for (let first = 0; first < SPECTRUM; first += 4 * quarter, node++) {
      const cos = ROOTS[2 * node], sin = ROOTS[2 * node + 1];
      const cos2 = ROOTS[4 * node], sin2 = ROOTS[4 * node + 1];
      for (let a = first; a < first + quarter; a += 2) {
        const b = a + quarter, c = b + quarter, d = c + quarter;
        const ar = work[a], ai = work[a + 1], br = work[b], bi = work[b + 1];
        const cr = work[c] * cos - work[c + 1] * sin, ci = work[c] * sin + work[c + 1] * cos;
        const dr = work[d] * cos - work[d + 1] * sin, di = work[d] * sin + work[d + 1] * cos;
        const er = (br + dr) * cos2 - (bi + di) * sin2, ei = (br + dr) * sin2 + (bi + di) * cos2;
        const fr = (br - dr) * cos2 - (bi - di) * sin2, fi = (br - dr) * sin2 + (bi - di) * cos2;
        work[a] = ar + cr + er;
        work[a + 1] = ai + ci + ei;
        work[b] = ar + cr - er;
        work[b + 1] = ai + ci - ei;
        work[c] = ar - cr - fi;
        work[c + 1] = ai - ci + fr;
        work[d] = ar - cr + fi;
        work[d + 1] = ai - ci - fr;
      }
    }
  }
}

/** The inverse, BINS times too large. */
export function toSignal() {
  const work = WORK;
  for (let quarter = 2; quarter < BINS; quarter <<= 2) {
    for (let first = 0, node = BINS / (2 * quarter); first < SPECTRUM; first += 4 * quarter, node++) {
      const cos = ROOTS[2 * node], sin = ROOTS[2 * node + 1];
      const cos2 = ROOTS[4 * node], sin2 = ROOTS[4 * node + 1];
      for (let a = first; a < first + quarter; a += 2) {
        const b = a + quarter, c = b + quarter, d = c + quarter;
        const pr = work[a] + work[b], pi = work[a + 1] + work[b + 1];
        const er = work[a] - work[b], ei = work[a + 1] - work[b + 1];
        const qr = work[c] + work[d], qi = work[c + 1] + work[d + 1];
        const fr = work[c + 1] - work[d + 1], fi = work[d] - work[c];
        const br = (er + fr) * cos2 + (ei + fi) * sin2, bi = (ei + fi) * cos2 - (er + fr) * sin2;
        const dr = (er - fr) * cos2 + (ei - fi) * sin2, di = (ei - fi) * cos2 - (er - fr) * sin2;
        work[a] = pr + qr;
        work[a + 1] = pi + qi;
        work[b] = br;
        work[b + 1] = bi;
        work[c] = (pr - qr) * cos + (pi - qi) * sin;
        work[c + 1] = (pi - qi) * cos - (pr - qr) * sin;
        work[d] = dr * cos + di * sin;
        work[d + 1] = di * cos - dr * sin;
      }
    }
  }
  for (let low = 0; low < BINS; low += 2) {
    const real = work[low] - work[low + BINS];
    const imaginary = work[low + 1] - work[low + BINS + 1];
    work[low] += work[low + BINS];
    work[low + 1] += work[low + BINS + 1];
    work[low + BINS] = (real + imaginary) * Math.SQRT1_2;
    work[low + BINS + 1] = (imaginary - real) * Math.SQRT1_2;
  }
}
