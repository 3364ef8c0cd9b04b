#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    lfcpa_testsuite::fuzzing::models(bytes);
});
