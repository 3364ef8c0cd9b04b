//! The allocator. It counts the bytes in use, and ends the command with a message if there are no more.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::atomic::AtomicIsize;
use std::sync::atomic::Ordering::Relaxed;

use mimalloc::MiMalloc;

pub const OUT_OF_MEMORY: &str = "out of memory; allow more, or try a smaller --budget, --types trust or \
    --analysis steensgaard; in place of --blocks alone, try --function or `lfcpa export`";

/// How far a thread's own count may run ahead of the shared one, which is dear to update.
const SLACK_BYTES: isize = 16 << 10;

static IN_USE: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static UNPUBLISHED: Cell<isize> = const { Cell::new(0) };
}

/// The bytes in use, and their peak since the last call.
pub fn take_usage() -> (isize, isize) {
    let in_use = publish(UNPUBLISHED.take());
    (in_use, PEAK.swap(in_use, Relaxed))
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

/// Rust would abort, with no word of what to do.
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        for part in ["lfcpa: error: ", OUT_OF_MEMORY, "\n"] {
            let _ = rustix::io::write(std::io::stderr(), part.as_bytes());
        }
        signal_hook::low_level::exit(crate::ERROR_STATUS.into());
    }
    block
}

/// The solver makes many small allocations, which mimalloc serves faster than the C library.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to `MiMalloc` unchanged, and nothing else here allocates or unwinds.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        granted(unsafe { MiMalloc.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        granted(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        granted(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}
