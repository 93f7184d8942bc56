// Downloads banks. A bank is fetched whole before the engine starts, so playback needs no network.

import { fetchAsset } from "./assets.js";
import { writeCache, readCache } from "./offline.js";
import { Pack } from "./synth.js";

/** @import { Bank } from "./types.js" */
/** @typedef {{name: string, data: string, sound: string, bytes: number}} BankEntry */

/**
 * @param {string} address
 * @param {(bytes: number) => void} onProgress
 */
async function download(address, onProgress) {
  const reader = /** @type {ReadableStream<Uint8Array<ArrayBuffer>>} */ ((await fetchAsset(address)).body).getReader();
  const chunks = [];
  for (let chunk, bytes = 0; (chunk = (await reader.read()).value); ) {
    chunks.push(chunk);
    onProgress((bytes += chunk.length));
  }
  return new Blob(chunks);
}

/** @type {() => Promise<BankEntry[]>} */
export const listBanks = async () => (await fetchAsset("banks.json")).json();

/**
 * @param {BankEntry} entry
 * @param {(bytes: number) => void} onProgress Gets the bytes of sound received so far.
 * @returns {Promise<Bank>}
 */
export async function fetchBank(entry, onProgress) {
  const [cachedData, cachedSound] = await Promise.all([readCache(entry.data), readCache(entry.sound)]);
  const [data, sound] = await Promise.all([
    (cachedData ?? (await fetchAsset(entry.data))).blob(),
    cachedSound?.blob() ?? download(entry.sound, onProgress),
  ]);
  if (sound.size !== entry.bytes) throw new Error(`${entry.sound} is incomplete`);
  /** @type {Bank} */
  const bank = { data: JSON.parse(await data.text()), file: await sound.arrayBuffer(), address: entry.sound };
  await Pack.load(bank.file); // it throws before a damaged pack is cached
  if (!cachedData || !cachedSound) await Promise.all([writeCache(entry.data, data), writeCache(entry.sound, sound)]);
  return bank;
}
