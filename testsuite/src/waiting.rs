//! Waits for other processes, without any limit that a busy machine could pass.

use std::fs;
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

#[track_caller]
pub fn wait_until(condition: impl Fn() -> bool) {
    for _ in 0..6000 {
        if condition() {
            return;
        }
        sleep(Duration::from_millis(50));
    }
    panic!("it did not happen in five minutes");
}

/// Takes the process's number.
pub fn has_ended(process: &str) -> bool {
    let status = fs::read_to_string(Path::new("/proc").join(process.trim()).join("stat"));
    status.map_or(true, |status| status.contains(") Z "))
}
