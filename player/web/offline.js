// Keeping the app and the banks that were opened on this device. Only a secure origin may.

/** Within another page, such as the studio, it cannot be opened offline, so it keeps nothing. */
const storage = window === window.top ? globalThis.caches : undefined;
/** One for each folder, since a host may hold several apps. It is undefined where nothing can be kept. */
const shelf = storage?.open(`enginebank ${new URL(".", location.href)}`).catch(() => undefined);

/** @param {string} address */
export async function kept(address) {
  return (await shelf)?.match(address);
}

/**
 * @param {string} address
 * @param {Blob} content
 */
export async function keep(address, content) {
  await (await shelf)?.put(address, new Response(content)).catch(() => {}); // with no room, it plays online only
}

/**
 * Renew the copy of the app, and drop the banks that are no longer offered.
 * @param {string[]} bankFiles
 * @returns {Promise<boolean>} Whether it will work offline.
 */
export async function keepApp(bankFiles) {
  const cache = await shelf;
  if (!cache || !navigator.serviceWorker) return false;
  try {
    await navigator.serviceWorker.register("service-worker.js");
    /** @type {string[]} */
    const files = await (await fetch("files.json")).json();
    await cache.addAll(files);
    const wanted = new Set([...files, ...bankFiles].map((address) => new URL(address, location.href).href));
    for (const request of await cache.keys()) if (!wanted.has(request.url)) await cache.delete(request);
    await navigator.serviceWorker.ready;
    return true;
  } catch {
    return false;
  }
}
