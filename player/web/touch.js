// Touch and mouse input for the pedal and the buttons.

const MIN_PEDAL = 0.15; // so that even a touch at the very bottom is audible

/**
 * A touch higher up the pedal opens the throttle wider. The top tenth is all full throttle.
 * @param {HTMLElement} element
 * @param {(pedal: number) => void} onChange Receives 0 to 1.
 */
export function connectPedal(element, onChange) {
  /** @param {PointerEvent} event */
  function onPointer(event) {
    const box = element.getBoundingClientRect();
    onChange(Math.min(Math.max((box.bottom - event.clientY) / (0.9 * box.height), MIN_PEDAL), 1));
  }

  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    onPointer(event);
  });
  element.addEventListener("pointermove", (event) => element.hasPointerCapture(event.pointerId) && onPointer(event));
  for (const name of ["pointerup", "pointercancel"]) element.addEventListener(name, () => onChange(0));
  element.addEventListener("contextmenu", (event) => event.preventDefault()); // a long press must not open a menu
  window.addEventListener("blur", () => onChange(0));
}

/**
 * Act on pointerdown, because a second finger fires no click event while the first is on the pedal.
 * @param {HTMLButtonElement} button
 * @param {() => void} action
 */
export function onPress(button, action) {
  button.addEventListener("pointerdown", (event) => !event.button && !button.disabled && action());
  button.addEventListener("click", (event) => event.detail === 0 && action()); // from a key or a screen reader
}
