// Answers from what offline.js has kept, when the server does not.

const scope = /** @type {ServiceWorkerScope} */ (/** @type {unknown} */ (self));

/** @param {Request} request */
async function answer(request) {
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
  const isStream = event.request.headers.get("accept") === "text/event-stream"; // it would end with this worker
  if (event.request.method === "GET" && !isStream) event.respondWith(answer(event.request));
});
