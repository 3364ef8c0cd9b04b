//! Why the plugin could not be built.

use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot run {program}: {cause}")]
    Start { program: String, cause: io::Error },
    #[error("{program} is not a GCC that supports plugins; set LFCPA_GCC to one that does")]
    NotGcc { program: String },
    #[error("{program} is GCC {major}, but lfcpa needs GCC 11 or later")]
    TooOld { program: String, major: u32 },
    #[error(
        "the plugin headers of {program} are missing; install gcc-{major}-plugin-dev \
         (Debian, Ubuntu) or gcc-plugin-devel (Fedora, RHEL)"
    )]
    MissingHeaders { program: String, major: u32 },
    #[error("cannot run {program} to build the plugin: {cause}; install g++ or set LFCPA_CXX")]
    MissingCompiler { program: String, cause: io::Error },
    #[error("{program} failed to build {product}:\n{output}")]
    Build { program: String, product: String, output: String },
    #[error(
        "GCC's plugin headers need {header}, which is missing; install libgmp-dev and libmpc-dev \
         (Debian, Ubuntu), gmp-devel and libmpc-devel (Fedora, RHEL) or gmp and mpc (conda-forge)"
    )]
    MissingArithmetic { header: &'static str },
    #[error(
        "the home folder cannot be written, and {} is no private folder; set LFCPA_CACHE_DIR",
        path.display()
    )]
    NoCache { path: PathBuf },
    #[error("cannot use the cache {}: {cause}; set LFCPA_CACHE_DIR to another folder", path.display())]
    Cache { path: PathBuf, cause: io::Error },
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: io::Error },
}

impl Error {
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::File { path: path.to_owned(), cause }
    }
}
