// The app's own files.

/** @param {string} address Beside this file, wherever the page is. */
export async function get(address) {
  const response = await fetch(new URL(address, import.meta.url));
  if (!response.ok) throw new Error(`${response.url} is not there (${response.status}). Copy the whole export.`);
  return response;
}
