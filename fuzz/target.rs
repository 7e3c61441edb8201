//! Fuzzes the parsing of targets, and the redirects that are made from them.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bitcard_enforcer::fuzzing::target(bytes));
