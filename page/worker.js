// Runs one job of the library, off the page's own thread. The library's bindings come before this in the same script.
'use strict';

/** @type {File[]} */
let files = [];

/** @param {Reply} reply */
function send(reply) {
  self.postMessage(reply);
}

// What the library calls.
Object.assign(self, {
  host: {
    /**
     * @param {number} number
     * @param {number} offset
     * @param {Uint8Array} buffer
     */
    read(number, offset, buffer) {
      const file = files[number];
      const bytes = new FileReaderSync().readAsArrayBuffer(file.slice(offset, offset + buffer.length));
      buffer.set(new Uint8Array(bytes));
      send({ kind: 'progress', name: file.name, share: (offset + bytes.byteLength) / Math.max(file.size, 1) });
      return bytes.byteLength;
    },
    /**
     * @param {string} json
     * @param {Uint8Array} bytes These lie in the library's memory, so they are copied.
     */
    answer: (json, bytes) => send({ kind: 'answer', answer: JSON.parse(json), bytes: bytes.slice() }),
    /** @param {string} message */
    fail: (message) => send({ kind: 'failure', message }),
  },
});

self.onmessage = async (/** @type {MessageEvent<Order>} */ { data: order }) => {
  files = order.files;
  try {
    await wasm_bindgen({ module_or_path: order.library });
    wasm_bindgen.run(order.job, order.form);
    send({ kind: 'done' });
  } catch (error) {
    // A panic has had its say by now. The same trap with no panic is want of memory.
    const isTrap = error instanceof WebAssembly.RuntimeError;
    const cause = isTrap ? 'the browser may have run out of memory' : 'the work stopped';
    send({ kind: 'failure', message: `${cause} (${error}); try a shorter file, or the rttylab program` });
  }
};

self.onmessageerror = () => send({ kind: 'failure', message: 'the library could not be handed to its worker' });
