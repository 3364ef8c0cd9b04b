//! Measures the time and the heap memory that a piece of work takes.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::atomic::AtomicIsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use mimalloc::MiMalloc;
use serde::{Deserialize, Serialize};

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
        let before = publish(UNPUBLISHED.take());
        PEAK.store(before, Relaxed);
        let start = Instant::now();
        let result = work();
        let time = start.elapsed();
        let after = publish(UNPUBLISHED.take());
        let growth = |bytes: isize| (bytes - before).max(0) as u64;
        (result, Self { time, peak_bytes: growth(PEAK.load(Relaxed)), kept_bytes: growth(after) })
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

/// How far a thread's own count may run ahead of the shared one, which is dear to update.
const SLACK_BYTES: isize = 16 << 10;

static IN_USE: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static UNPUBLISHED: Cell<isize> = const { Cell::new(0) };
}

fn publish(change: isize) -> isize {
    let in_use = IN_USE.fetch_add(change, Relaxed) + change;
    PEAK.fetch_max(in_use, Relaxed);
    in_use
}

fn count(change: isize) {
    UNPUBLISHED.with(|unpublished| {
        unpublished.set(unpublished.get() + change);
        if unpublished.get().abs() > SLACK_BYTES {
            publish(unpublished.take());
        }
    });
}

/// The solver makes many small allocations, which mimalloc serves faster than the C library.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to `MiMalloc` unchanged, and `count` neither allocates nor unwinds.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { MiMalloc.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { MiMalloc.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}
