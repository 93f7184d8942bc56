// Asking the studio's server. A refusal becomes an Error with the server's words.

const NO_ANSWER = "The studio does not answer. Check that it is still running.";

/**
 * @param {string} method
 * @param {string} address Under /api/.
 * @param {object} [content]
 */
export async function ask(method, address, content) {
  const request = { method, body: JSON.stringify(content), headers: { "Content-Type": "application/json" } };
  const answer = await fetch(`api/${address}`, request).catch(() => Promise.reject(new Error(NO_ANSWER)));
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}

/**
 * Not by fetch, which cannot say how far an upload is.
 * @param {string} job
 * @param {File} file
 * @param {(share: number) => void} onProgress
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export function upload(job, file, onProgress, signal) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const unread = `${file.name}: it could not be sent. Drop files, not a folder, and check that the studio runs.`;
    request.open("POST", `api/jobs/${job}/files?${new URLSearchParams({ name: file.name })}`);
    request.upload.onprogress = ({ loaded }) => onProgress(loaded / (file.size || 1));
    request.onload = () => (request.status < 300 ? resolve() : reject(new Error(request.responseText)));
    request.onerror = request.onabort = () => reject(new Error(unread));
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}
