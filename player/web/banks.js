// Fetching banks. All that the engine needs is here before it starts.

import { get } from "./assets.js";
import { keep, kept } from "./offline.js";

/** @import { Bank } from "./types.js" */
/** @typedef {{name: string, data: string, sound: string, bytes: number}} Listed */

/**
 * @param {string} address
 * @param {(bytes: number) => void} onProgress
 */
async function download(address, onProgress) {
  const reader = /** @type {ReadableStream<Uint8Array<ArrayBuffer>>} */ ((await get(address)).body).getReader();
  const parts = [];
  for (let part, bytes = 0; (part = (await reader.read()).value); ) {
    parts.push(part);
    onProgress((bytes += part.length));
  }
  return new Blob(parts);
}

/** @returns {Promise<Listed[]>} */
export async function listBanks() {
  return (await get("banks.json")).json();
}

/**
 * @param {Listed} listed
 * @param {(bytes: number) => void} onProgress Of its sound.
 * @returns {Promise<Bank>}
 */
export async function fetchBank(listed, onProgress) {
  const [keptData, keptSound] = await Promise.all([kept(listed.data), kept(listed.sound)]);
  const [data, sound] = await Promise.all([
    (keptData ?? (await get(listed.data))).blob(),
    keptSound?.blob() ?? download(listed.sound, onProgress),
  ]);
  if (sound.size !== listed.bytes) throw new Error(`${listed.sound} is cut short`);
  const bank = { data: JSON.parse(await data.text()), samples: new Int16Array(await sound.arrayBuffer()) };
  if (!keptData || !keptSound) await Promise.all([keep(listed.data, data), keep(listed.sound, sound)]);
  return bank;
}
