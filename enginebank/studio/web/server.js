// Requests to the studio's server. An error response becomes an Error with the server's message and status.

const NO_ANSWER = "The studio does not answer. Check that it is still running.";

/**
 * @param {string} method
 * @param {string} address Relative to /api/.
 * @param {object} [content]
 */
export async function callApi(method, address, content) {
  const [body, headers] = [JSON.stringify(content), { "Content-Type": "application/json" }];
  /** @type {RequestInit} After Back or Forward, a browser would answer from its cache, however old that is. */
  const init = { method, body, headers, cache: "no-store" };
  const response = await fetch(`api/${address}`, init).catch(() => Promise.reject(new Error(NO_ANSWER)));
  if (!response.ok) throw new Error(await response.text(), { cause: response.status });
  return response;
}

/**
 * Upload a file by XMLHttpRequest, because fetch cannot report an upload's progress.
 * @param {string} job
 * @param {File} file
 * @param {(share: number) => void} onProgress
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export function upload(job, file, onProgress, signal) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const failure = `${file.name}: it could not be sent. Drop files, not a folder, and check that the studio runs.`;
    request.open("POST", `api/jobs/${job}/files?${new URLSearchParams({ name: file.name })}`);
    request.upload.onprogress = ({ loaded }) => onProgress(loaded / (file.size || 1));
    request.onload = () => (request.status < 300 ? resolve() : reject(new Error(request.responseText)));
    request.onerror = request.onabort = () => reject(new Error(failure));
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}
