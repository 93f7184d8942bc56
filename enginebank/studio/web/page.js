// Finding and filling the page's parts. Text goes in only as text.

export const part = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
export const field = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (part(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {object} properties
 * @param {(Node | string)[]} children
 */
export function make(tag, properties, ...children) {
  const element = document.createElement(tag);
  Object.assign(element, properties).append(...children);
  return element;
}

/** @type {(id: string, text: string | null | false) => void} With no text, the part is hidden. */
export function write(id, text) {
  if (part(id).textContent !== (text || "")) part(id).textContent = text || "";
  part(id).hidden = !text;
}

/** @type {WeakMap<Element, string>} */
const drawn = new WeakMap();

/**
 * A row is made anew only when its item has changed, so that a click on it is not lost.
 * @template Item
 * @param {string} id
 * @param {Item[]} items
 * @param {(item: Item) => HTMLElement} row
 */
export function fill(id, items, row) {
  const list = part(id);
  for (const [at, item] of items.entries()) {
    const old = list.children[at];
    if (old && drawn.get(old) === JSON.stringify(item)) continue;
    const made = row(item);
    drawn.set(made, JSON.stringify(item));
    const focused = old?.contains(document.activeElement);
    if (old) old.replaceWith(made);
    else list.append(made);
    if (focused) made.querySelector("button")?.focus();
  }
  while (list.children.length > items.length) list.lastElementChild?.remove();
  list.hidden = !items.length;
}

export const sentence = (/** @type {string} */ text) => text.charAt(0).toUpperCase() + text.slice(1);
export const messageOf = (/** @type {unknown} */ error) => (error instanceof Error ? error.message : String(error));
export const complain = (/** @type {unknown} */ error) => {
  write("notice-text", messageOf(error));
  part("notice").hidden = false;
  part("notice").scrollIntoView({ block: "nearest" });
};

/** @param {number} bytes */
export function sizeOf(bytes) {
  const [unit, each] = bytes >= 1e9 ? ["GB", 1e9] : bytes >= 1e6 ? ["MB", 1e6] : ["kB", 1e3];
  return `${Number((bytes / each).toFixed(1))} ${unit}`;
}
