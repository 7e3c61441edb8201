//! Fuzzes the parsing and the verification of cards.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bitcard_enforcer::fuzzing::card(bytes));
