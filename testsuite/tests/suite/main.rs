//! The tests that drive real tools. They are one binary, since each costs a link.

mod builds;
mod model_signatures;
mod plugin;
mod transcription;
mod wire;
