// Sends requests to the server one at a time, so that answers are saved in the order in which they were given.

const STOPPED = "The server does not answer. Run enginebank listen again with the same files: no saved answer is lost.";

/** @type {Promise<unknown>} */
let queue = Promise.resolve();

/** @type {(address: string, content?: object) => Promise<Response>} With content, it is a POST. */
async function send(address, content) {
  const posting = { method: "POST", body: JSON.stringify(content), headers: { "Content-Type": "application/json" } };
  const reply = await fetch(`api/${address}`, content && posting).catch(() => null);
  if (!reply?.ok) throw new Error(reply ? await reply.text() : STOPPED);
  return reply;
}

/** @type {(address: string, content?: object) => Promise<any>} */
export function request(address, content) {
  const reply = queue.then(async () => (await send(address, content)).json());
  queue = reply.catch(() => {});
  return reply;
}

export const taskPath = (/** @type {import("./types.js").Place} */ { key, at }) => `listeners/${key}/tasks/${at}`;

/** @type {(place: import("./types.js").Place, slot: number) => Promise<ArrayBuffer>} */
export const fetchSound = async (place, slot) => (await send(`${taskPath(place)}/sounds/${slot}`)).arrayBuffer();
