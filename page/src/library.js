// Calls the library. Each job gets a worker of its own, so that it can be stopped, and leaves no memory taken.
'use strict';

/** @type {Promise<WebAssembly.Module> | undefined} */
let compiled;

function compileLibrary() {
  const text = atob(element('wasm').textContent ?? '');
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return WebAssembly.compile(bytes);
}

const WORKER_ADDRESS = addressOf('worker', element('worker').textContent ?? '', 'text/javascript');

/**
 * @template Answer
 * @typedef {{ answer: Answer, bytes: Uint8Array<ArrayBuffer> }} Answered
 */

/**
 * @template Answer
 * @typedef {object} Listeners
 * @property {(name: string, share: number) => void} [onProgress] For each part of a file that is read.
 * @property {(answered: Answered<Answer>) => void} [onAnswer] For each answer, as a job may give early ones.
 * @property {AbortSignal} [signal]
 */

/**
 * Resolves to the job's last answer, or rejects with the library's own message.
 * @template Answer
 * @param {string} job
 * @param {unknown} form Any `File` within it is handed over.
 * @param {Listeners<Answer>} listeners
 * @returns {Promise<Answered<Answer>>}
 */
async function ask(job, form, { onProgress, onAnswer, signal } = {}) {
  const library = await (compiled ??= compileLibrary());
  signal?.throwIfAborted();
  /** @type {File[]} */
  const files = [];
  const json = JSON.stringify(form, (_, value) =>
    value instanceof File ? { number: files.push(value) - 1, name: value.name, bytes: value.size } : value,
  );
  const worker = new Worker(WORKER_ADDRESS);
  /** @type {Promise<Answered<Answer>>} */
  const outcome = new Promise((resolve, reject) => {
    /** @type {Answered<Answer>} */
    let last;
    signal?.addEventListener('abort', () => reject(signal.reason));
    worker.onerror = () => reject(new Error('its worker did not start'));
    worker.onmessage = (/** @type {MessageEvent<Reply>} */ { data: reply }) => {
      if (signal?.aborted) return;
      if (reply.kind === 'progress') onProgress?.(reply.name, reply.share);
      else if (reply.kind === 'failure') reject(new Error(reply.message));
      else if (reply.kind === 'done') resolve(last);
      else {
        last = { answer: /** @type {Answer} */ (reply.answer), bytes: reply.bytes };
        onAnswer?.(last);
      }
    };
  });
  /** @type {Order} */
  const order = { library, job, form: json, files };
  worker.postMessage(order);
  return outcome.finally(() => worker.terminate());
}
