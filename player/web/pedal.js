// The pedal: the higher it is pressed, the wider the throttle.

const LIGHTEST = 0.15; // any touch must be heard
const KEYS = new Set([" ", "ArrowUp", "w", "W"]);

/**
 * @param {HTMLElement} element
 * @param {(pedal: number) => void} onChange Gets 0 to 1.
 */
export function connectPedal(element, onChange) {
  /** @param {number} value */
  function set(value) {
    element.style.setProperty("--pressed", String(value));
    element.setAttribute("aria-valuenow", String(Math.round(100 * value)));
    onChange(value);
  }

  /** @param {PointerEvent} event */
  function follow(event) {
    const box = element.getBoundingClientRect();
    set(Math.min(Math.max((box.bottom - event.clientY) / (0.9 * box.height), LIGHTEST), 1));
  }

  element.addEventListener("pointerdown", (event) => {
    element.setPointerCapture(event.pointerId);
    follow(event);
  });
  element.addEventListener("pointermove", (event) => element.hasPointerCapture(event.pointerId) && follow(event));
  for (const name of ["pointerup", "pointercancel"]) element.addEventListener(name, () => set(0));
  element.addEventListener("contextmenu", (event) => event.preventDefault()); // a long press is not for a menu
  window.addEventListener("blur", () => set(0));
  window.addEventListener("keyup", (event) => KEYS.has(event.key) && set(0));
  window.addEventListener("keydown", (event) => {
    const { target, key } = event;
    const theirs = target instanceof HTMLSelectElement || (target instanceof HTMLButtonElement && key === " ");
    if (!KEYS.has(key) || theirs || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    set(1);
  });
}
