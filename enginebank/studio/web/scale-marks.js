// Lets the user mark the dial's scale by clicking on a frame of the video.

import { inputById, create, messageOf, byId, setText } from "./page.js";
import { callApi } from "./server.js";

/** @import { Job, DialMarks } from "./types.js" */
/** @typedef {{x: number, y: number, pin: HTMLElement, row: HTMLElement, number: HTMLInputElement}} Mark */

const MIN_MARKS = 3; // three points fix the dial's circle
const ARROW_STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const frame = /** @type {HTMLImageElement} */ (byId("frame"));

/** @type {Mark[]} Positions are in the frame's pixels, and 0 is the centre of the first pixel. */
let marks = [];
let jobKey = "";
let timeS = 0;
let requestCount = 0;

/** Convert the typed numbers to RPM. People type what the dial prints, which may be 3 or 30 for 3000. */
function markRpms() {
  const typed = marks.map(({ number }) => number.valueAsNumber);
  const top = Math.max(...typed.filter(Number.isFinite));
  return typed.map((value) => Math.round(value * (top < 25 ? 1000 : top < 300 ? 100 : 1)));
}

function update() {
  const rpm = markRpms();
  for (const [at, { x, y, pin, row, number }] of marks.entries()) {
    pin.style.left = `${(100 * (x + 0.5)) / frame.naturalWidth}%`;
    pin.style.top = `${(100 * (y + 0.5)) / frame.naturalHeight}%`;
    pin.dataset.letter = row.dataset.letter = String.fromCharCode(65 + at);
    pin.ariaLabel = `Mark ${pin.dataset.letter}. The arrow keys move it.`;
    number.ariaLabel = `Number at mark ${pin.dataset.letter}`;
    row.children[1].textContent = Number.isFinite(rpm[at]) ? `${rpm[at]} rpm` : "";
  }
  const known = rpm.filter(Number.isFinite);
  const duplicate = new Set(known).size < known.length;
  setText("marks-problem", duplicate && "Two marks have the same number.");
  inputById("use-marks").disabled = duplicate || known.length < Math.max(marks.length, MIN_MARKS);
}

/** @type {(mark: Mark, x: number, y: number) => void} */
function move(mark, x, y) {
  mark.x = Math.min(Math.max(x, 0), frame.naturalWidth - 1);
  mark.y = Math.min(Math.max(y, 0), frame.naturalHeight - 1);
  update();
}

/** @type {(point: {clientX: number, clientY: number}) => [number, number]} */
function toFramePixels({ clientX, clientY }) {
  const box = frame.getBoundingClientRect();
  const scale = frame.naturalWidth / box.width;
  return [(clientX - box.x) * scale - 0.5, (clientY - box.y) * scale - 0.5];
}

/** @type {(x: number, y: number, typed?: string) => Mark} */
function addMark(x, y, typed = "") {
  const number = create("input", { type: "number", min: "0", step: "any", placeholder: "Number", value: typed });
  const remove = create("button", { type: "button", className: "quiet" }, "Remove");
  const pin = create("button", { type: "button", className: "pin" });
  const mark = { x, y, number, pin, row: create("li", {}, number, create("span", { className: "note" }), remove) };
  number.oninput = update;
  remove.onclick = () => {
    marks = marks.filter((each) => each !== mark);
    for (const element of [pin, mark.row]) element.remove();
    update();
  };
  pin.onpointerdown = (event) => pin.setPointerCapture(event.pointerId);
  pin.onpointermove = (event) => pin.hasPointerCapture(event.pointerId) && move(mark, ...toFramePixels(event));
  pin.onkeydown = (event) => {
    const step = ARROW_STEPS[/** @type {keyof ARROW_STEPS} */ (event.key)];
    if (!step) return;
    event.preventDefault();
    const pixels = event.shiftKey ? 10 : 1;
    move(mark, mark.x + pixels * step[0], mark.y + pixels * step[1]);
  };
  marks.push(mark);
  byId("pins").append(pin);
  byId("marks").append(mark.row);
  move(mark, x, y);
  return mark;
}

function viewCentre() {
  const box = byId("viewport").getBoundingClientRect();
  return toFramePixels({ clientX: box.x + box.width / 2, clientY: box.y + box.height / 2 });
}

/** Zoom around the latest mark, or around the centre of the view if there is none. */
function zoom() {
  const [view, latest] = [byId("viewport"), marks.at(-1)];
  const [x, y] = latest ? [latest.x, latest.y] : viewCentre();
  byId("sheet").style.setProperty("--zoom", inputById("zoom").value);
  const scale = frame.width / frame.naturalWidth;
  view.scrollTo(x * scale - view.clientWidth / 2, y * scale - view.clientHeight / 2);
}

/** @param {number} wantedS */
async function showFrame(wantedS) {
  const requestId = ++requestCount;
  const response = await callApi("GET", `jobs/${jobKey}/frame?time_s=${wantedS}`);
  const picture = await response.blob();
  if (requestId !== requestCount) return false;
  URL.revokeObjectURL(frame.src);
  frame.src = URL.createObjectURL(picture);
  await frame.decode();
  byId("sheet").style.setProperty("--shape", String(frame.naturalWidth / frame.naturalHeight));
  inputById("moment").max = String(Math.max(Number(response.headers.get("X-Duration-S")) - 0.5, wantedS));
  inputById("moment").value = String((timeS = wantedS));
  update();
  return true;
}

const showProblem = (/** @type {unknown} */ error) => setText("marks-problem", messageOf(error));

/** @type {(job: Job) => Promise<void>} Show a frame, with the marks that the job was last built with. */
export async function openMarking(job) {
  [jobKey, marks, inputById("zoom").value] = [job.key, [], "1"];
  frame.removeAttribute("src");
  for (const id of ["pins", "marks"]) byId(id).replaceChildren();
  byId("sheet").style.setProperty("--zoom", "1");
  update();
  const { time_s: wantedS, marks: earlier } = job.options.dial ?? { time_s: job.frame_s ?? 0, marks: {} };
  if (!(await showFrame(wantedS).catch(showProblem))) return;
  for (const [rpm, [x, y]] of Object.entries(earlier)) addMark(x, y, rpm);
}

/** @returns {DialMarks | undefined} Undefined until there are enough marks, each with a number. */
export function givenMarks() {
  if (inputById("use-marks").disabled) return undefined;
  return { time_s: timeS, marks: Object.fromEntries(markRpms().map((rpm, at) => [rpm, [marks[at].x, marks[at].y]])) };
}

frame.addEventListener("click", (event) => {
  if (frame.naturalWidth) addMark(...toFramePixels(event)).number.focus({ preventScroll: true });
});
byId("add-mark").addEventListener("click", () => frame.naturalWidth && addMark(...viewCentre()).pin.focus());
byId("zoom").addEventListener("input", zoom);
byId("moment").addEventListener("change", () => showFrame(inputById("moment").valueAsNumber).catch(showProblem));
