//! Coverage-guided fuzzing of every parser; docs/benchmarks.md has the command.
#![no_main]

libfuzzer_sys::fuzz_target!(
    init: {
        let abort = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !rttylab::fuzzing::is_caught() {
                abort(panic);
            }
        }));
    },
    |bytes: &[u8]| rttylab::fuzzing::feed(bytes)
);
