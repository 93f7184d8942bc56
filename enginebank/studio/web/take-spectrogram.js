// Fetches and colours the spectrogram: of the whole take, which fills in during a pan, and of the visible part.

import { inputById, showError } from "./page.js";
import { clamp, editor, fetchBytes, lengthOf, redraw } from "./take-session.js";

/** @import { Span } from "./take-session.js" */
/** @typedef {Span & {source: string, levels: Uint8Array, image: HTMLCanvasElement, top?: number}} Tile */

const [ROWS, STEP_DB, MAX_WIDTH] = [512, 0.5, 2000]; // as in spectrogram.py and take_routes.py
const RANGE_DB = 66; // from black to white: wide enough to show an idle beside a full pull
const SETTLE_MS = 120; // after the last move, before the visible part is fetched
const SNAP_OCTAVES = 0.06; // how far a click may miss a ridge: a few pixels, and less than the next half order
const STOPS = ["#000", "#24104f", "#6d1c74", "#b93556", "#ee6f22", "#f9c43c", "#fffde0"];

const palette = (() => {
  const context = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));
  const gradient = context.createLinearGradient(0, 0, 256, 0);
  for (const [at, colour] of STOPS.entries()) gradient.addColorStop(at / (STOPS.length - 1), colour);
  context.fillStyle = gradient;
  context.fillRect(0, 0, 256, 1);
  return new Uint32Array(context.getImageData(0, 0, 256, 1).data.buffer);
})();

/** @type {{whole?: Tile, visible?: Tile}} */
const tiles = {};
const engineBand = { low_hz: 0, high_hz: 0 };
let [wanted, timer, loading] = ["", 0, false];

export const hzOf = (/** @type {number} */ rpm) => (rpm / 60) * editor.take.firing_order;

/** Return the frequencies that are shown. They are chosen once, so that a change does not move the picture. */
export function band() {
  if (!engineBand.low_hz) {
    const known = editor.take.rpm.filter(Boolean).sort((a, b) => a - b);
    // There is room for a track that is an octave too high, and for six harmonics of the fastest firing.
    engineBand.low_hz = clamp(0.4 * hzOf(known[0] ?? 0), 4, 25);
    engineBand.high_hz = clamp(6 * hzOf(known.at(-1) ?? 0), 1500, 6000);
  }
  const high_hz = Math.min(inputById("treble").checked ? 20_000 : engineBand.high_hz, editor.take.highest_hz);
  return { low_hz: engineBand.low_hz, high_hz };
}

const settings = () => ({ ...band(), detail: Number(inputById("detail").value) });
const currentSource = () => JSON.stringify([editor.microphone, editor.soundVersion, settings()]);

/** @type {(span: Span, width: number) => Promise<Tile>} */
async function fetchTile(span, width) {
  const source = currentSource();
  const levels = new Uint8Array(await fetchBytes("spectrogram", { ...span, ...settings(), width }));
  return { ...span, source, levels, image: document.createElement("canvas") };
}

/** @type {(width: number) => Promise<void>} Only one request is under way at a time. */
async function loadTiles(width) {
  if (loading) return void (timer = setTimeout(loadTiles, SETTLE_MS, width));
  loading = true;
  try {
    const { duration_s } = editor.take;
    if (tiles.whole?.source !== currentSource()) {
      tiles.whole = await fetchTile({ start_s: 0, end_s: duration_s }, width);
      redraw();
    }
    const isSharp = lengthOf(editor.view) >= duration_s && tiles.whole.levels.length >= width * ROWS;
    tiles.visible = isSharp ? undefined : await fetchTile(editor.view, width);
    redraw();
  } catch (error) {
    showError(error);
  }
  loading = false;
}

/** @type {(tile: Tile, top: number) => void} `top` is the level that is drawn white. */
function colour(tile, top) {
  const columns = tile.levels.length / ROWS;
  const pixels = new ImageData(columns, ROWS);
  const words = new Uint32Array(pixels.data.buffer);
  const shade = (/** @type {number} */ level) => Math.round(255 * clamp(1 + ((level - top) * STEP_DB) / RANGE_DB));
  const colours = palette.map((_, level) => palette[level && shade(level)]);
  for (let column = 0; column < columns; column++) {
    for (let row = 0; row < ROWS; row++) {
      words[(ROWS - 1 - row) * columns + column] = colours[tile.levels[column * ROWS + row]];
    }
  }
  Object.assign(tile.image, { width: columns, height: ROWS }).getContext("2d")?.putImageData(pixels, 0, 0);
  tile.top = top;
}

const currentTiles = () =>
  [tiles.whole, tiles.visible].flatMap((tile) => (tile?.source === currentSource() ? [tile] : []));

/** @type {WeakMap<Tile, number>} */
const peaks = new WeakMap();

/** @type {(width: number) => Tile[]} Return the tiles to draw, the sharpest last, and fetch any that is due. */
export function tilesToDraw(width) {
  const columns = clamp(Math.round(width), 1, MAX_WIDTH);
  const request = JSON.stringify([currentSource(), editor.view, columns]);
  if (request !== wanted) {
    clearTimeout(timer);
    timer = setTimeout(loadTiles, wanted ? SETTLE_MS : 0, columns);
    wanted = request;
  }
  const ready = currentTiles();
  const [whole] = ready;
  if (whole && !peaks.has(whole)) peaks.set(whole, whole.levels.reduce((a, b) => Math.max(a, b)));
  const top = (peaks.get(whole) ?? 0) - inputById("brightness").valueAsNumber / STEP_DB;
  for (const tile of ready) if (tile.top !== top) colour(tile, top);
  return ready;
}

/** @type {(time_s: number, hz: number) => number} Return the frequency of a ridge close to `hz`, or else `hz`. */
export function snapToRidge(time_s, hz) {
  const tile = currentTiles().filter(({ start_s, end_s }) => start_s <= time_s && time_s < end_s).at(-1);
  if (!tile) return hz;
  const first = Math.floor(((time_s - tile.start_s) / lengthOf(tile)) * (tile.levels.length / ROWS)) * ROWS;
  const { low_hz, high_hz } = band();
  const rowsPerOctave = ROWS / Math.log2(high_hz / low_hz);
  const [row, reach] = [Math.floor(Math.log2(hz / low_hz) * rowsPerOctave), Math.ceil(SNAP_OCTAVES * rowsPerOctave)];
  const lowest = clamp(row - reach, 0, ROWS - 1);
  const near = tile.levels.subarray(first, first + ROWS).subarray(lowest, row + reach + 1);
  const [from, to] = [near.indexOf(Math.max(...near)), near.lastIndexOf(Math.max(...near))];
  return from < 1 || to === near.length - 1 ? hz : low_hz * 2 ** ((lowest + (from + to + 1) / 2) / rowsPerOctave);
}
