//! Measures the time and the heap memory that a piece of work takes.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::heap::take_usage;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Cost {
    pub time: Duration,
    /// The most heap memory in use at once, above what was in use at the start.
    pub peak_bytes: u64,
    /// What was still in use at the end.
    kept_bytes: u64,
}

impl Cost {
    /// Counts the allocations of all threads, so only one measurement may run at a time.
    pub fn of<T>(work: impl FnOnce() -> T) -> (T, Self) {
        let (before, _) = take_usage();
        let start = Instant::now();
        let result = work();
        let time = start.elapsed();
        let (after, peak) = take_usage();
        let growth = |bytes: isize| (bytes - before).max(0) as u64;
        (result, Self { time, peak_bytes: growth(peak), kept_bytes: growth(after) })
    }

    /// The cost of this work, and of the next while this one's result is kept.
    pub fn then(self, next: Self) -> Self {
        Self {
            time: self.time + next.time,
            peak_bytes: self.peak_bytes.max(self.kept_bytes + next.peak_bytes),
            kept_bytes: self.kept_bytes + next.kept_bytes,
        }
    }
}

/// To the microsecond.
pub fn milliseconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}
