// A link to an OBD adapter by Bluetooth Low Energy.

/** @import { Link } from "./elm327.js" */

// Makers do not agree on one, and a page may use only those that it names.
const SERVICES = [
  ...["fff0", "ffe0", "18f0"].map((id) => `0000${id}-0000-1000-8000-00805f9b34fb`),
  "e7810a71-73ae-499d-8c15-faa9aef0c3f2",
  "6e400001-b5a3-f393-e0a9-e50e24dcca9e",
];

const writes = (/** @type {GattCharacteristic} */ { properties: can }) => can.write || can.writeWithoutResponse;
const tells = (/** @type {GattCharacteristic} */ { properties: can }) => can.notify || can.indicate;

/** @param {GattServer} server They do not agree on which of a pair is which either. */
async function serialPair(server) {
  for (const service of await server.getPrimaryServices().catch(() => [])) {
    const all = await service.getCharacteristics().catch(() => []);
    const from = all.find((each) => tells(each) && !writes(each)) ?? all.find(tells);
    const to = all.find((each) => writes(each) && each !== from) ?? all.find(writes);
    if (from && to) return { from, to };
  }
  throw new Error("that is not an ELM327 adapter");
}

/**
 * Call it from a click: the browser asks which device.
 * @param {Bluetooth} bluetooth
 * @param {AbortSignal} signal It ends the link.
 * @returns {Promise<Link | undefined>} None if no device was chosen.
 */
export async function openLink(bluetooth, signal) {
  // Many adapters do not announce their service, so no filter would find them all.
  const options = { acceptAllDevices: true, optionalServices: SERVICES };
  const device = await bluetooth.requestDevice(options).catch((error) => {
    if (!/cancel/i.test(error.message)) throw error;
  });
  if (!device || signal.aborted) return;
  signal.addEventListener("abort", () => device.gatt.disconnect());
  const { from, to } = await serialPair(await device.gatt.connect());
  /** @type {Link} */
  const link = {
    onText() {},
    send(text) {
      const bytes = new TextEncoder().encode(text);
      return to.properties.write ? to.writeValueWithResponse(bytes) : to.writeValueWithoutResponse(bytes);
    },
  };
  const onValue = () => link.onText(new TextDecoder("latin1").decode(from.value));
  from.addEventListener("characteristicvaluechanged", onValue, { signal });
  await from.startNotifications();
  return link;
}
