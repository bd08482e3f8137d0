// What wasm-bindgen makes of src/web/mod.rs.
declare const wasm_bindgen: {
  (options: { module_or_path: WebAssembly.Module }): Promise<unknown>;
  run(job: string, form: string): void;
};
