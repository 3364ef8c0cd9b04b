//! Shows on a terminal that long work is going on.

use std::io::{self, IsTerminal};
use std::thread;
use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Work that ends sooner shows nothing.
const QUIET: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(120);

/// `work` gets a function that adds a remark to the label. The line is erased at the end.
pub fn with_spinner<T>(label: &str, work: impl FnOnce(&dyn Fn(String)) -> T) -> T {
    if !io::stderr().is_terminal() {
        return work(&drop);
    }
    let style = ProgressStyle::with_template("{spinner} {prefix}: {elapsed} {wide_msg}");
    let spinner = &ProgressBar::hidden()
        .with_style(style.expect("the template is valid"))
        .with_prefix(label.to_owned());
    let (working, ended) = crossbeam_channel::bounded::<()>(0);
    thread::scope(|scope| {
        // Without room for a thread, the work goes on without a spinner.
        let _ = thread::Builder::new().spawn_scoped(scope, move || {
            let goes_on = |time| ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            if goes_on(QUIET) {
                spinner.set_draw_target(ProgressDrawTarget::stderr());
                while goes_on(TICK) {
                    spinner.tick();
                }
                spinner.finish_and_clear();
            }
        });
        let _hangs_up_on_return = working;
        work(&|remark| spinner.set_message(remark))
    })
}
