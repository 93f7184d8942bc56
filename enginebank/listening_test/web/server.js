// Asking the server, one request at a time, so that answers are saved in the order in which they were given.

const STOPPED = "The test does not answer. Start enginebank listen again with the same files: no saved answer is lost.";

/** @type {Promise<unknown>} */
let latest = Promise.resolve();

/** @type {(address: string, content?: object) => Promise<Response>} With content, it is a POST. */
async function send(address, content) {
  const posting = { method: "POST", body: JSON.stringify(content), headers: { "Content-Type": "application/json" } };
  const reply = await fetch(`api/${address}`, content && posting).catch(() => null);
  if (!reply?.ok) throw new Error(reply ? await reply.text() : STOPPED);
  return reply;
}

/** @type {(address: string, content?: object) => Promise<any>} */
export function ask(address, content) {
  const reply = latest.then(async () => (await send(address, content)).json());
  latest = reply.catch(() => {});
  return reply;
}

export const taskOf = (/** @type {import("./types.js").Place} */ { key, at }) => `listeners/${key}/tasks/${at}`;

/** @type {(place: import("./types.js").Place, slot: number) => Promise<ArrayBuffer>} */
export const fetchSound = async (place, slot) => (await send(`${taskOf(place)}/sounds/${slot}`)).arrayBuffer();
