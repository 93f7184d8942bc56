// A serial link to an OBD adapter over Bluetooth Low Energy.

/** @import { Link } from "./elm327.js" */

// Adapters differ in the UUID of their serial service, and a page may use only the services that it lists.
const SERVICES = [
  ...["fff0", "ffe0", "18f0"].map((id) => `0000${id}-0000-1000-8000-00805f9b34fb`),
  "e7810a71-73ae-499d-8c15-faa9aef0c3f2",
  "6e400001-b5a3-f393-e0a9-e50e24dcca9e",
];

const canWrite = (/** @type {GattCharacteristic} */ { properties: can }) => can.write || can.writeWithoutResponse;
const canNotify = (/** @type {GattCharacteristic} */ { properties: can }) => can.notify || can.indicate;

/** @param {GattServer} server Adapters also differ in which characteristic receives and which transmits. */
async function findSerialCharacteristics(server) {
  for (const service of await server.getPrimaryServices().catch(() => [])) {
    const all = await service.getCharacteristics().catch(() => []);
    const rx = all.find((each) => canNotify(each) && !canWrite(each)) ?? all.find(canNotify);
    const tx = all.find((each) => canWrite(each) && each !== rx) ?? all.find(canWrite);
    if (rx && tx) return { rx, tx };
  }
  throw new Error("that is not an ELM327 adapter");
}

/**
 * Connect to an adapter. Call this from a click handler, because the browser asks the user to choose a device.
 * @param {Bluetooth} bluetooth
 * @param {AbortSignal} signal Closes the link.
 * @returns {Promise<Link | undefined>} Undefined if the user chose no device.
 */
export async function openLink(bluetooth, signal) {
  // Many adapters do not advertise their service, so no filter would find them all.
  const options = { acceptAllDevices: true, optionalServices: SERVICES };
  const device = await bluetooth.requestDevice(options).catch((error) => {
    if (!/cancel/i.test(error.message)) throw error;
  });
  if (!device || signal.aborted) return;
  signal.addEventListener("abort", () => device.gatt.disconnect());
  const { rx, tx } = await findSerialCharacteristics(await device.gatt.connect());
  /** @type {Link} */
  const link = {
    onText() {},
    send(text) {
      const bytes = new TextEncoder().encode(text);
      return tx.properties.write ? tx.writeValueWithResponse(bytes) : tx.writeValueWithoutResponse(bytes);
    },
  };
  const onValue = () => link.onText(new TextDecoder("latin1").decode(rx.value));
  rx.addEventListener("characteristicvaluechanged", onValue, { signal });
  await rx.startNotifications();
  return link;
}
