//! How the compiles and links of a batch's build tell the batch which files they read.

use std::env;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path, PathBuf};

use itertools::Itertools;

/// Names a file to which each appends absolute paths, each ending in a zero byte.
pub const VARIABLE: &str = "LFCPA_BUILD_INPUTS";

pub fn are_wanted() -> bool {
    env::var_os(VARIABLE).is_some()
}

pub fn report<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) {
    let Some(list) = env::var_os(VARIABLE) else { return };
    let entry = |path: PathBuf| [path.as_os_str().as_bytes(), b"\0"].concat();
    let entries = paths.into_iter().flat_map(path::absolute).flat_map(entry).collect_vec();
    let _ = File::options()
        .append(true)
        .create(true)
        .open(list)
        .and_then(|mut it| it.write_all(&entries));
}

pub fn read(list: &Path) -> Vec<PathBuf> {
    let entries = fs::read(list).unwrap_or_default();
    entries.split(|&byte| byte == 0).unique().map(|path| OsStr::from_bytes(path).into()).collect()
}
