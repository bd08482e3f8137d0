//! Coverage-guided fuzzing of every parser: `cargo fuzz run -s none parsers`.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| rttylab::junk::feed(bytes));
