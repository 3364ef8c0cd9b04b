//! Why bytes or a file could not be used.

use std::io;
use std::path::PathBuf;

use crate::BuildId;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error("not an lfcpa {0}")]
    Foreign(&'static str),
    #[error("{kind} format version {found}, but this lfcpa reads up to version {supported}")]
    Version { kind: &'static str, found: u32, supported: u32 },
    #[error("a trace of another build ({found}) than the snapshot ({expected})")]
    OtherBuild { found: BuildId, expected: BuildId },
    #[error(
        "the run has no trace of {0} as it is now; trace that too, or leave it out with --no-libraries"
    )]
    LacksLibrary(String),
    #[error("truncated")]
    Truncated,
    #[error("corrupted: a checksum does not match")]
    Checksum,
    #[error("malformed: {0}")]
    Malformed(String),
}

/// Its message names the file and the cause.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("{}: {cause}", path.display())]
    Decode { path: PathBuf, cause: DecodeError },
}

/// Returns [`DecodeError::Malformed`] with a formatted message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err($crate::DecodeError::Malformed(format!($($message)*)));
        }
    };
}
pub(crate) use require;
