// Makes a double click, a double tap or a held key press a button once. The first press may put another in its place.

const DOUBLE_TAP_MS = 500; // as for a mouse on Windows and macOS
const DOUBLE_TAP_PX = 30; // about a fingertip

let lastTap = { timeStamp: -Infinity, clientX: 0, clientY: 0 };

/** @param {Event} event */
function ignoreOnButton(event) {
  if (!(event.target instanceof Element && event.target.closest("button:not(.pin), a"))) return;
  event.preventDefault();
  event.stopPropagation();
}

/** @param {MouseEvent} event Some browsers count a mouse's clicks, but not a finger's taps. */
function isSecondTap(event) {
  if (!(event instanceof PointerEvent && event.pointerType === "touch")) return false;
  const before = lastTap;
  lastTap = event;
  const apartPx = Math.hypot(event.clientX - before.clientX, event.clientY - before.clientY);
  return event.timeStamp - before.timeStamp < DOUBLE_TAP_MS && apartPx < DOUBLE_TAP_PX;
}

addEventListener("click", (event) => (isSecondTap(event) || event.detail > 1) && ignoreOnButton(event), true);
addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && ignoreOnButton(event), true);
