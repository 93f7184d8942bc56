// The types of the JSON that routes.py sends.

/**
 * @typedef {{ samples: number, trials: number, unfinished: { key: string, number: number }[] }} Test
 * @typedef {{ name: string, left: string, right: string, hint: string }} Question
 * @typedef {{ key: string, number: number, at: number, trials: number }} Place
 * @typedef {Place & { part: "screening" | "questionnaire", questions: Question[], steps: (number | null)[][] }} Sheet
 * @typedef {Place & { part: "abx", trial: number }} Trial
 * @typedef {Place & { part: "end", right: number, p: number | null }} End
 * @typedef {Sheet | Trial | End} View
 */

export {};
