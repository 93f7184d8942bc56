// The keyboard and gamepads.

/**
 * @typedef {object} Actions
 * @property {(pedal: number) => void} press
 * @property {(by: number) => void} shift
 * @property {() => void} ignite Start or stop.
 * @property {() => void} record
 */

// Of the standard gamepad.
const LEFT_BUMPER = 4;
const RIGHT_BUMPER = 5;
const RIGHT_TRIGGER = 7;
const START = 9;
const DEAD_TRAVEL = 0.04;

/** @param {string} key */
function pedalOf(key) {
  return /^[1-9]$/.test(key) ? Number(key) / 10 : Number([" ", "arrowup", "w"].includes(key));
}

/** @param {Actions} actions */
export function connectKeys({ press, shift, ignite, record }) {
  const [up, down] = [() => shift(1), () => shift(-1)];
  /** @type {Record<string, (() => void) | undefined>} */
  const commands = { e: up, arrowright: up, q: down, arrowleft: down, r: record, enter: ignite };
  /** @type {Map<string, number>} */
  const held = new Map();
  const update = () => press([...held.values()].at(-1) ?? 0);
  // Whoever tabbed to a control needs its keys. Whoever clicked it expects Space to go on revving.
  let tabbed = true;
  window.addEventListener("pointerdown", () => (tabbed = false));

  window.addEventListener("keydown", (event) => {
    const [key, { target }] = [event.key.toLowerCase(), event];
    tabbed ||= key === "tab";
    const inList = target instanceof HTMLSelectElement || target instanceof HTMLOptionElement;
    const sliding = target instanceof HTMLInputElement && target.type === "range" && key.startsWith("arrow");
    const typing = target instanceof HTMLInputElement && target.type === "number";
    const onButton = target instanceof HTMLButtonElement && [" ", "enter"].includes(key);
    const onField = (inList || target instanceof HTMLInputElement) && !/^\w$/.test(key);
    if (typing || sliding || (tabbed && (onButton || onField))) return;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (!pedalOf(key) && !commands[key]) return;
    event.preventDefault();
    if (event.repeat) return;
    commands[key]?.();
    if (pedalOf(key)) held.set(event.code, pedalOf(key));
    update();
  });
  window.addEventListener("keyup", (event) => held.delete(event.code) && update());
  window.addEventListener("blur", () => {
    held.clear();
    update();
  });
}

/** @param {Actions} actions */
export function connectGamepads({ press, shift, ignite }) {
  const commands = new Map([
    [LEFT_BUMPER, () => shift(-1)],
    [RIGHT_BUMPER, () => shift(1)],
    [START, ignite],
  ]);
  /** @type {Set<number>} */
  const held = new Set();
  let pedal = 0;

  function poll() {
    const pads = navigator.getGamepads().filter((pad) => pad !== null);
    const travel = (/** @type {number} */ button) => Math.max(0, ...pads.map((pad) => pad.buttons[button]?.value ?? 0));
    const trigger = Math.max((travel(RIGHT_TRIGGER) - DEAD_TRAVEL) / (1 - DEAD_TRAVEL), 0);
    if (trigger !== pedal) press((pedal = trigger));
    for (const [button, command] of commands) {
      if (travel(button) < 0.5) held.delete(button);
      else if (!held.has(button)) {
        held.add(button);
        command();
      }
    }
    if (pads.length) requestAnimationFrame(poll);
    else window.addEventListener("gamepadconnected", poll, { once: true });
  }

  window.addEventListener("gamepadconnected", poll, { once: true });
}
