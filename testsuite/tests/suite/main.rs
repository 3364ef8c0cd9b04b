//! The tests that drive real tools. They are one binary, since each costs a link.

mod annotations;
mod bad_input;
mod batch;
mod builds;
mod bzip2;
mod cache;
mod cases;
mod commands;
mod depth;
mod feedback;
mod fixtures;
mod gcc_answers;
mod links;
mod merging;
mod model_signatures;
mod plugin;
mod shared_libraries;
mod tracing;
mod transcription;
mod wire;
