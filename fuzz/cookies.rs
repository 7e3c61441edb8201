//! Fuzzes the search for a card among cookies.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bitcard_enforcer::fuzzing::cookies(bytes));
