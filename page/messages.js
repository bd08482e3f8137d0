// What the page and its worker say to each other. This file has only types.

/**
 * @typedef {object} Order
 * @property {WebAssembly.Module} library
 * @property {string} job
 * @property {string} form As JSON, in which each file is its number, name and length.
 * @property {File[]} files
 */

/**
 * @typedef {{ kind: 'progress', name: string, share: number }
 *   | { kind: 'answer', answer: unknown, bytes: Uint8Array<ArrayBuffer> }
 *   | { kind: 'failure', message: string }
 *   | { kind: 'done' }} Reply
 */
