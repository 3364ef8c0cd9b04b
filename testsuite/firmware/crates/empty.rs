//! Cargo wants a target; the manifest beside this file is what matters.
