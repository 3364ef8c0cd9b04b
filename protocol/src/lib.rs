//! What the GCC plugin and the solver say to each other, and the snapshot that keeps it.
//!
//! Everything that this crate decodes has been validated, so its ids may be used as indices.
//! `docs/protocol.md` describes the bytes.

mod action;
pub mod cache_entry;
mod container;
mod encoding;
mod error;
pub mod exchange;
pub mod feedback;
pub mod file;
pub mod gcc;
pub mod ir;
mod join;
pub mod limits;
pub mod linking;
mod lookup;
pub mod machine;
mod snapshot;
pub mod trace;
mod validate;

pub use error::{DecodeError, FileError};
pub use join::{JoinError, Module};
pub use snapshot::{BuildId, Circumstances, Snapshot, SourceText};
pub use validate::{Counts, validate};
