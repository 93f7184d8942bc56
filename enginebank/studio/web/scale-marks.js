// Lets the user mark the dial's scale by clicking on a frame of the video.

import { areUneven, changeDraft, markingOf, markRpms, marksProblem, videoOf } from "./drafts.js";
import { inputById, create, messageOf, byId, setText } from "./page.js";
import { callApi } from "./server.js";

/** @import { Job } from "./types.js" */
/** @typedef {{x: number, y: number, pin: HTMLElement, row: HTMLElement, number: HTMLInputElement}} Mark */

const ARROW_STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const UNEVEN = "These numbers are not evenly spread round the dial. Check them, unless its scale is uneven too.";
const frame = /** @type {HTMLImageElement} */ (byId("frame"));

/** @type {Mark[]} Positions are in the frame's pixels, and 0 is the centre of the first pixel. */
let marks = [];
/** @type {Job} The job whose marks are on the page. */
let marked;
let timeS = 0;
let requestCount = 0;

const typedMarks = () => marks.map(({ x, y, number }) => ({ x, y, number: number.value }));

function drawMarks() {
  const rpm = markRpms(typedMarks());
  for (const [at, { x, y, pin, row, number }] of marks.entries()) {
    pin.style.left = `${(100 * (x + 0.5)) / frame.naturalWidth}%`;
    pin.style.top = `${(100 * (y + 0.5)) / frame.naturalHeight}%`;
    pin.dataset.letter = row.dataset.letter = String.fromCharCode(65 + at);
    pin.ariaLabel = `Mark ${pin.dataset.letter}. The arrow keys move it.`;
    number.ariaLabel = `Number at mark ${pin.dataset.letter}`;
    row.children[1].textContent = Number.isFinite(rpm[at]) ? `${rpm[at]} rpm` : "";
  }
  const problem = marksProblem(typedMarks());
  setText("marks-problem", problem ? marks.length > 0 && problem : areUneven(typedMarks()) && UNEVEN);
  inputById("use-marks").disabled = Boolean(problem);
}

function update() {
  drawMarks();
  changeDraft(marked, { marking: { video: videoOf(marked), time_s: timeS, marks: typedMarks() } });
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
  return mark;
}

/** @type {(point: [number, number]) => Mark} */
function placeMark(point) {
  const mark = addMark(...point);
  move(mark, ...point);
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
  const response = await callApi("GET", `jobs/${marked.key}/frame?time_s=${wantedS}`);
  const picture = await response.blob();
  if (requestId !== requestCount) return false;
  URL.revokeObjectURL(frame.src);
  frame.src = URL.createObjectURL(picture);
  await frame.decode();
  byId("sheet").style.setProperty("--shape", String(frame.naturalWidth / frame.naturalHeight));
  inputById("moment").max = String(Math.max(Number(response.headers.get("X-Duration-S")) - 0.5, wantedS));
  inputById("moment").value = String((timeS = wantedS));
  return true;
}

const showProblem = (/** @type {unknown} */ error) => setText("marks-problem", messageOf(error));

/** @type {(job: Job) => Promise<void>} Show a frame with the job's marks, unless they are on the page already. */
export async function showMarking(job) {
  const marking = markingOf(job);
  if (!marking || (marked && videoOf(marked) === marking.video && marks.length === marking.marks.length)) return;
  [marked, marks, timeS, inputById("zoom").value] = [job, [], marking.time_s, "1"];
  frame.removeAttribute("src");
  for (const id of ["pins", "marks"]) byId(id).replaceChildren();
  byId("sheet").style.setProperty("--zoom", "1");
  for (const { x, y, number } of marking.marks) addMark(x, y, number);
  drawMarks();
  if (await showFrame(timeS).catch(showProblem)) drawMarks();
}

frame.addEventListener("click", (event) => {
  if (frame.naturalWidth) placeMark(toFramePixels(event)).number.focus({ preventScroll: true });
});
byId("add-mark").addEventListener("click", () => frame.naturalWidth && placeMark(viewCentre()).pin.focus());
byId("zoom").addEventListener("input", zoom);
byId("moment").addEventListener("change", () => {
  showFrame(inputById("moment").valueAsNumber).then((shown) => shown && update(), showProblem);
});
