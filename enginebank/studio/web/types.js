/** @typedef {{time_s: number, marks: Record<string, [number, number]>}} DialMarks As in a dial.json. */
/**
 * @typedef {{dial?: DialMarks | null, cylinders?: number, strokes?: number, offset_s?: number, load?: number,
 *   rpm_factor?: number, force?: boolean}} BuildOptions
 */

/**
 * A take that is being uploaded or built. See describe_job in jobs.py.
 * @typedef {object} Job
 * @property {string} key
 * @property {string} name
 * @property {"waiting" | "queued" | "building" | "failed" | "done"} state
 * @property {string | null} bank The key of the bank that the job adds to, or has created.
 * @property {boolean} adding
 * @property {boolean} can_undo Whether the take was added to the bank, and can be removed again.
 * @property {{key: string, name: string, bytes: number, kind: "video" | "sound" | "log" | null}[]} files
 * @property {BuildOptions} options
 * @property {[string, number][]} steps Each step's label, and the fraction of it that is done.
 * @property {string | null} error
 * @property {number | null} frame_s The time of a frame to mark by hand, if no scale was found.
 */

/** @typedef {{key: string, name: string, file: string, version: string}} BankEntry A bank in the folder. */
/** @typedef {{folder: string, limit_bytes: number, jobs: Job[], banks: BankEntry[]}} State */

/**
 * What the page shows about a bank. See bank_routes.py.
 * @typedef {object} BankDetails
 * @property {string} name
 * @property {string} author
 * @property {string} licence
 * @property {Record<string, string[]>} facts
 * @property {string[]} missing
 * @property {string[]} warnings The latest take's warnings.
 * @property {string} cabin The bank's default cabin.
 * @property {string | null} dial The latest take's dial, as SVG.
 */

export {};
