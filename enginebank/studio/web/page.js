// DOM helpers. They insert text only as text, never as HTML.

export const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
export const inputById = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {object} properties
 * @param {(Node | string)[]} children
 */
export function create(tag, properties, ...children) {
  const element = document.createElement(tag);
  Object.assign(element, properties).append(...children);
  return element;
}

/** @type {(id: string, text: string | null | false) => void} Set an element's text, or hide it if there is none. */
export function setText(id, text) {
  if (byId(id).textContent !== (text || "")) byId(id).textContent = text || "";
  byId(id).hidden = !text;
}

/** @type {WeakMap<Element, string>} */
const renderedItems = new WeakMap();

/**
 * Show a row for each item. A row is rebuilt only when its item has changed, so that a click on it is not lost.
 * @template Item
 * @param {string} id
 * @param {Item[]} items
 * @param {(item: Item) => HTMLElement} row
 */
export function renderList(id, items, row) {
  const list = byId(id);
  for (const [at, item] of items.entries()) {
    const old = list.children[at];
    if (old && renderedItems.get(old) === JSON.stringify(item)) continue;
    const fresh = row(item);
    renderedItems.set(fresh, JSON.stringify(item));
    const focused = old?.contains(document.activeElement);
    if (old) old.replaceWith(fresh);
    else list.append(fresh);
    if (focused) fresh.querySelector("button")?.focus();
  }
  while (list.children.length > items.length) list.lastElementChild?.remove();
  list.hidden = !items.length;
}

export const capitalise = (/** @type {string} */ text) => text.charAt(0).toUpperCase() + text.slice(1);
export const messageOf = (/** @type {unknown} */ error) => (error instanceof Error ? error.message : String(error));
export const hideError = () => void (byId("notice").hidden = true);
export const showError = (/** @type {unknown} */ error) => {
  setText("notice-text", messageOf(error));
  byId("notice").hidden = false;
  byId("notice").scrollIntoView({ block: "nearest" });
};

/** @param {number} bytes */
export function formatBytes(bytes) {
  const [unit, unitBytes] = bytes >= 1e9 ? ["GB", 1e9] : bytes >= 1e6 ? ["MB", 1e6] : ["kB", 1e3];
  return `${Number((bytes / unitBytes).toFixed(1))} ${unit}`;
}
