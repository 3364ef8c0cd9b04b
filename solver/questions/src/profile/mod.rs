//! A profile: the hot indirect calls and loops of some runs, by their places in the source.

mod gather;
mod loops;
mod plan;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

pub use self::gather::gather;
pub use self::plan::plan;

const FORMAT: &str = "lfcpa-profile";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Profile {
    #[serde(flatten)]
    header: Header,
    /// Those that ran. They show whether a program is still the one that was traced.
    pub functions: Vec<Function>,
    pub calls: Vec<Call>,
    pub loops: Vec<Loop>,
}

/// The file is without its folder. A column of 0 is unknown.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Function {
    pub name: String,
    pub file: String,
    pub line: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Call {
    #[serde(flatten)]
    pub place: Place,
    pub count: u64,
    /// The most frequent first.
    pub targets: Vec<Target>,
}

#[derive(Serialize, Deserialize)]
pub struct Target {
    #[serde(flatten)]
    pub function: Function,
    pub count: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Loop {
    pub function: String,
    pub entries: u64,
    pub rounds: u64,
    pub accesses: Vec<Place>,
    /// The positions in `accesses` of the pairs that often touched the same bytes.
    pub overlaps: Vec<(usize, usize)>,
}

impl Profile {
    fn new(functions: Vec<Function>, calls: Vec<Call>, loops: Vec<Loop>) -> Self {
        Self { header: Header { format: FORMAT.into(), version: VERSION }, functions, calls, loops }
    }

    /// `text` is that of the file.
    fn parse(path: &Path, text: &str) -> Result<Self> {
        let parse = || {
            let header = serde_json::from_str::<Header>(text).context("not an lfcpa profile")?;
            ensure!(header.format == FORMAT, "not an lfcpa profile");
            ensure!(
                header.version == VERSION,
                "profile format version {}, but this lfcpa reads version {VERSION}",
                header.version
            );
            serde_json::from_str(text).context("malformed")
        };
        parse().with_context(|| path.display().to_string())
    }
}
