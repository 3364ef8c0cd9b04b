//! Gives work to a second core.

use std::sync::LazyLock;

use rayon::prelude::*;

/// Starts the other threads. Under a limit on memory or processes there may be none.
fn has_threads() -> bool {
    static STARTED: LazyLock<bool> = LazyLock::new(|| {
        // Only a failure to start has a source. Else there is a pool already.
        let started = rayon::ThreadPoolBuilder::new().build_global();
        started.err().is_none_or(|error| std::error::Error::source(&error).is_none())
    });
    *STARTED
}

/// In order.
pub fn map<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync + Send) -> Vec<R> {
    if has_threads() {
        items.par_iter().map(work).collect()
    } else {
        items.iter().map(work).collect()
    }
}

/// Runs `main` on this thread and `side` on another. They share nothing that changes, so the results
/// do not depend on the number of threads.
pub fn beside<M, S: Send>(main: impl FnOnce() -> M, side: impl FnOnce() -> S + Send) -> (M, S) {
    if !has_threads() {
        return (main(), side());
    }
    let mut from_side = None;
    let from_main = rayon::in_place_scope(|scope| {
        scope.spawn(|_| from_side = Some(side()));
        main()
    });
    (from_main, from_side.expect("a scope ends after what it has spawned"))
}
