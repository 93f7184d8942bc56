// Draws the live spectrum on a logarithmic frequency axis.

const [MIN_HZ, MAX_HZ] = [30, 12000]; // from about the firing frequency at idle up to the hiss
const [FLOOR_DB, TOP_DB] = [-95, -15]; // the plot's range. Real banks peak at -19 dB, and have -80 dB or more at 1 kHz
const COLUMNS = 240; // more would show finer peaks, and cost more to draw in each frame
const LABELS = /** @type {const} */ ([
  [100, "100 Hz"],
  [1000, "1 kHz"],
  [10000, "10 kHz"],
]);

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Element} axis Receives the axis labels.
 * @returns {(analyser?: AnalyserNode) => void} Draws one frame, or clears the canvas if given no analyser.
 */
export function spectrumPainter(canvas, axis) {
  const context2d = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const hzAt = (/** @type {number} */ column) => MIN_HZ * (MAX_HZ / MIN_HZ) ** (column / COLUMNS);
  for (const [hz, text] of LABELS) {
    const label = axis.appendChild(document.createElement("span"));
    label.textContent = text;
    label.style.left = `${(100 * Math.log(hz / MIN_HZ)) / Math.log(MAX_HZ / MIN_HZ)}%`;
  }
  const colour = getComputedStyle(canvas).color;
  let levels = new Float32Array(0);
  new ResizeObserver(([{ contentRect }]) => {
    canvas.width = Math.round(contentRect.width * devicePixelRatio);
    canvas.height = Math.round(contentRect.height * devicePixelRatio);
  }).observe(canvas);

  return (analyser) => {
    const { width, height } = canvas;
    context2d.clearRect(0, 0, width, height);
    if (!analyser) return;
    if (levels.length !== analyser.frequencyBinCount) levels = new Float32Array(analyser.frequencyBinCount);
    analyser.getFloatFrequencyData(levels);
    const binHz = analyser.context.sampleRate / analyser.fftSize;
    context2d.beginPath();
    context2d.moveTo(0, height);
    for (let column = 0; column <= COLUMNS; column++) {
      const [low, high] = [Math.ceil(hzAt(column - 0.5) / binHz), hzAt(column + 0.5) / binHz];
      if (low > high) continue; // narrower than a bin
      let level = FLOOR_DB;
      for (let bin = low; bin <= high && bin < levels.length; bin++) level = Math.max(level, levels[bin]);
      context2d.lineTo((width * column) / COLUMNS, height * Math.max((TOP_DB - level) / (TOP_DB - FLOOR_DB), 0));
    }
    context2d.lineTo(width, height);
    context2d.fillStyle = colour;
    context2d.fill();
  };
}
