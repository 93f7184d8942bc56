// The pedal and the buttons, under fingers or a mouse.

const LIGHTEST = 0.15; // any touch must be heard

/**
 * The higher the pedal is pressed, the wider the throttle.
 * @param {HTMLElement} element
 * @param {(pedal: number) => void} onChange Gets 0 to 1.
 */
export function connectPedal(element, onChange) {
  /** @param {PointerEvent} event */
  function follow(event) {
    const box = element.getBoundingClientRect();
    onChange(Math.min(Math.max((box.bottom - event.clientY) / (0.9 * box.height), LIGHTEST), 1));
  }

  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    follow(event);
  });
  element.addEventListener("pointermove", (event) => element.hasPointerCapture(event.pointerId) && follow(event));
  for (const name of ["pointerup", "pointercancel"]) element.addEventListener(name, () => onChange(0));
  element.addEventListener("contextmenu", (event) => event.preventDefault()); // a long press is not for a menu
  window.addEventListener("blur", () => onChange(0));
}

/**
 * Act as the finger lands. A second finger, while the first is on the pedal, makes no click at all.
 * @param {HTMLButtonElement} button
 * @param {() => void} action
 */
export function onPress(button, action) {
  button.addEventListener("pointerdown", (event) => !event.button && !button.disabled && action());
  button.addEventListener("click", (event) => event.detail === 0 && action()); // by a key or a screen reader
}
