/** @typedef {{time_s: number, marks: Record<string, [number, number]>}} Marks As in a dial.json. */
/**
 * @typedef {{dial?: Marks | null, cylinders?: number, strokes?: number, offset_s?: number, load?: number,
 *   rpm_factor?: number, force?: boolean}} Options
 */

/**
 * A take on its way to a bank, as jobs.py describes it.
 * @typedef {object} Job
 * @property {string} key
 * @property {string} name
 * @property {"waiting" | "queued" | "building" | "failed" | "done"} state
 * @property {string | null} bank The key of the one that it adds to, or has made.
 * @property {boolean} adding
 * @property {boolean} can_undo Whether a try of it was added to the bank, and can be taken out.
 * @property {{key: string, name: string, bytes: number, kind: "video" | "sound" | "log" | null}[]} files
 * @property {Options} options
 * @property {[string, number][]} steps Each with the share of it that is done.
 * @property {string | null} error
 * @property {number | null} frame_s A frame to mark, if no scale was found.
 */

/** @typedef {{key: string, name: string, file: string, version: string}} Listed A bank in the folder. */
/** @typedef {{folder: string, limit_bytes: number, jobs: Job[], banks: Listed[]}} State */

/**
 * A bank, as bank_routes.py describes it.
 * @typedef {object} Details
 * @property {string} name
 * @property {string} author
 * @property {string} licence
 * @property {Record<string, string[]>} facts
 * @property {string[]} missing
 * @property {string[]} warnings Of its latest take.
 * @property {string} cabin The one that it plays in.
 * @property {string | null} dial That of its latest take, as SVG.
 */

export {};
