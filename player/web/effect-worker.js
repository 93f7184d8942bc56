// Computes impulse responses and noise in a worker, because the page's thread may be rendering the sound.

import { shapedNoise } from "./clips.js";
import { chainResponse } from "./impulse-response.js";

/** @param {MessageEvent<import("./effect-requests.js").Job>} event */
self.onmessage = ({ data: job }) =>
  self.postMessage(
    "tuning" in job
      ? chainResponse(job.data, job.tuning, job.rateHz)
      : job.spectraDb.map((levelsDb) => shapedNoise(levelsDb, job.rateHz)),
  );
