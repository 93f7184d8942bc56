// The live spectrum, on a logarithmic scale.

const LOWEST_HZ = 30;
const HIGHEST_HZ = 12000;
const FLOOR_DB = -95;
const TOP_DB = -15;
const COLUMNS = 240;
const LABELS = /** @type {const} */ ([
  [100, "100 Hz"],
  [1000, "1 kHz"],
  [10000, "10 kHz"],
]);

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Element} axis Gets the labels.
 * @returns {(analyser?: AnalyserNode) => void} Draws it once, or clears it.
 */
export function spectrumPainter(canvas, axis) {
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const hzAt = (/** @type {number} */ column) => LOWEST_HZ * (HIGHEST_HZ / LOWEST_HZ) ** (column / COLUMNS);
  for (const [hz, text] of LABELS) {
    const label = axis.appendChild(document.createElement("span"));
    label.textContent = text;
    label.style.left = `${(100 * Math.log(hz / LOWEST_HZ)) / Math.log(HIGHEST_HZ / LOWEST_HZ)}%`;
  }
  const colour = getComputedStyle(canvas).color;
  let levels = new Float32Array(0);
  new ResizeObserver(([{ contentRect }]) => {
    canvas.width = Math.round(contentRect.width * devicePixelRatio);
    canvas.height = Math.round(contentRect.height * devicePixelRatio);
  }).observe(canvas);

  return (analyser) => {
    const { width, height } = canvas;
    pen.clearRect(0, 0, width, height);
    if (!analyser) return;
    if (levels.length !== analyser.frequencyBinCount) levels = new Float32Array(analyser.frequencyBinCount);
    analyser.getFloatFrequencyData(levels);
    const binHz = analyser.context.sampleRate / analyser.fftSize;
    pen.beginPath();
    pen.moveTo(0, height);
    for (let column = 0; column <= COLUMNS; column++) {
      const [low, high] = [Math.ceil(hzAt(column - 0.5) / binHz), hzAt(column + 0.5) / binHz];
      if (low > high) continue; // narrower than a bin
      let level = FLOOR_DB;
      for (let bin = low; bin <= high && bin < levels.length; bin++) level = Math.max(level, levels[bin]);
      pen.lineTo((width * column) / COLUMNS, height * Math.max((TOP_DB - level) / (TOP_DB - FLOOR_DB), 0));
    }
    pen.lineTo(width, height);
    pen.fillStyle = colour;
    pen.fill();
  };
}
