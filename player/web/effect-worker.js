// Designs acoustics in a worker, with an instance of the core of its own, because that would interrupt the sound.

import { Pack } from "./synth.js";

/** @type {Pack} */
let pack;

/** @param {MessageEvent<import("./effect-requests.js").Job>} event */
self.onmessage = ({ data: { file, rateHz, options } }) => {
  if (file) pack = Pack.of(file);
  const acoustics = pack.designAcoustics(rateHz, options);
  self.postMessage(acoustics, { transfer: [acoustics.buffer] });
};
