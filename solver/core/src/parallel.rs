//! Gives work to a second core.

/// Runs `main` on this thread and `side` on another. They share nothing that changes, so the results
/// do not depend on the number of threads.
pub fn beside<M, S: Send>(main: impl FnOnce() -> M, side: impl FnOnce() -> S + Send) -> (M, S) {
    let mut from_side = None;
    let from_main = rayon::in_place_scope(|scope| {
        scope.spawn(|_| from_side = Some(side()));
        main()
    });
    (from_main, from_side.expect("a scope ends after what it has spawned"))
}
