// Serves the files that offline.js has cached, when the server cannot be reached.

const scope = /** @type {ServiceWorkerScope} */ (/** @type {unknown} */ (self));

/** @param {Request} request */
async function networkThenCache(request) {
  try {
    return await fetch(request);
  } catch {
    const cacheName = `enginebank ${scope.registration.scope}`;
    return (await caches.match(request, { cacheName, ignoreSearch: true })) ?? Response.error();
  }
}

scope.addEventListener("install", () => scope.skipWaiting());
scope.addEventListener("activate", (event) => event.waitUntil(scope.clients.claim()));
scope.addEventListener("fetch", (event) => {
  const isStream = event.request.headers.get("accept") === "text/event-stream"; // it would end when this worker does
  if (event.request.method === "GET" && !isStream) event.respondWith(networkThenCache(event.request));
});
