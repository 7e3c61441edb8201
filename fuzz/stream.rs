//! Fuzzes the messages of the authority's stream.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bitcard_enforcer::fuzzing::stream(bytes));
