// Works out responses off the page's thread, which may be making the sound.

import { chainResponse } from "./placing.js";

/** @param {MessageEvent<Parameters<chainResponse>>} event */
self.onmessage = ({ data: [data, tuning, rateHz] }) => self.postMessage(chainResponse(data, tuning, rateHz));
