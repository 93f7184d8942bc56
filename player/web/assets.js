// Fetches the app's own files.

/** @param {string} address Relative to this module, wherever the page is. */
export async function fetchAsset(address) {
  const response = await fetch(new URL(address, import.meta.url));
  if (!response.ok) throw new Error(`${response.url} is not there (${response.status}). Copy the whole export.`);
  return response;
}
