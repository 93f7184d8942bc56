// Fetching banks. All that the engine needs is here before it starts.

/** @import { Bank } from "./types.js" */
/** @typedef {{name: string, data: string, sound: string}} Listed */

/** @param {string} address */
async function get(address) {
  const response = await fetch(address);
  if (!response.ok) throw new Error(`${address}: ${response.status}`);
  return response;
}

/** @returns {Promise<Listed[]>} */
export async function listBanks() {
  return (await get("banks.json")).json();
}

/**
 * @param {Listed} listed
 * @returns {Promise<Bank>}
 */
export async function fetchBank(listed) {
  const [data, sound] = await Promise.all([
    get(listed.data).then((response) => response.json()),
    get(listed.sound).then((response) => response.arrayBuffer()),
  ]);
  const samples = new Int16Array(sound);
  if (samples.length !== data.frames * data.channels) throw new Error(`${listed.sound} is cut short`);
  return { data, samples };
}
