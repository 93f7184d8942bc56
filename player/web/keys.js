// Input from the keyboard and from gamepads.

/**
 * @typedef {object} Actions
 * @property {(pedal: number) => void} press
 * @property {(by: number) => void} shift
 * @property {() => void} toggleEngine
 * @property {() => void} record
 */

const BUTTONS = { leftBumper: 4, rightBumper: 5, rightTrigger: 7, start: 9 }; // in the W3C standard layout
const DEAD_ZONE = 0.04; // of the trigger's travel, so that a released trigger reads as exactly 0

/** @param {string} key */
function pedalForKey(key) {
  return /^[1-9]$/.test(key) ? Number(key) / 10 : Number([" ", "arrowup", "w"].includes(key));
}

/** @param {Actions} actions */
export function connectKeys({ press, shift, toggleEngine, record }) {
  const [up, down] = [() => shift(1), () => shift(-1)];
  /** @type {Record<string, (() => void) | undefined>} */
  const commands = { e: up, arrowright: up, q: down, arrowleft: down, r: record, enter: toggleEngine };
  /** @type {Map<string, number>} */
  const held = new Map();
  const update = () => press([...held.values()].at(-1) ?? 0);
  // A user who tabbed to a control needs its keys. A user who clicked it expects Space to keep revving the engine.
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
    if (!pedalForKey(key) && !commands[key]) return;
    event.preventDefault();
    if (event.repeat) return;
    commands[key]?.();
    if (pedalForKey(key)) held.set(event.code, pedalForKey(key));
    update();
  });
  window.addEventListener("keyup", (event) => held.delete(event.code) && update());
  window.addEventListener("blur", () => {
    held.clear();
    update();
  });
}

/** @param {Actions} actions */
export function connectGamepads({ press, shift, toggleEngine }) {
  const commands = new Map([
    [BUTTONS.leftBumper, () => shift(-1)],
    [BUTTONS.rightBumper, () => shift(1)],
    [BUTTONS.start, toggleEngine],
  ]);
  /** @type {Set<number>} */
  const held = new Set();
  let pedal = 0;

  function poll() {
    const pads = navigator.getGamepads().filter((pad) => pad !== null);
    const travel = (/** @type {number} */ button) => Math.max(0, ...pads.map((pad) => pad.buttons[button]?.value ?? 0));
    const trigger = Math.max((travel(BUTTONS.rightTrigger) - DEAD_ZONE) / (1 - DEAD_ZONE), 0);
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
