// Caches the app, and the banks that were opened, for offline use. Only a secure origin has a cache.

/** Embedded in another page, such as the studio, the app cannot be opened offline, so it caches nothing. */
const storage = window === window.top ? globalThis.caches : undefined;
/** Each folder has its own cache, since a host may hold several apps. Undefined where there is no cache. */
const appCache = storage?.open(`enginebank ${new URL(".", location.href)}`).catch(() => undefined);

/** @param {string} address */
export async function readCache(address) {
  return (await appCache)?.match(address);
}

/**
 * @param {string} address
 * @param {Blob} content
 */
export async function writeCache(address, content) {
  await (await appCache)?.put(address, new Response(content)).catch(() => {}); // if full, play online only
}

/**
 * Refresh the cached app, and evict the banks that are no longer offered.
 * @param {string[]} bankFiles
 * @returns {Promise<boolean>} Whether the app will work offline.
 */
export async function cacheApp(bankFiles) {
  const cache = await appCache;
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
