//! Finds and decodes a program's source files.

use std::ffi::OsStr;
use std::fs;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use lfcpa_protocol::ir;
use lfcpa_questions::names::printable;

use crate::output::some_of;

const MAX_BYTES: u64 = 64 << 20;

pub struct Sources<'a> {
    program: &'a ir::Program,
    /// The user's, in which any end of a path will do.
    given: &'a [PathBuf],
    /// Where GCC ran, and where the snapshot is now.
    usual: [&'a Path; 2],
    captured: Option<SystemTime>,
    missing: Vec<String>,
    changed: Vec<String>,
}

impl<'a> Sources<'a> {
    pub fn new(program: &'a ir::Program, snapshot: &'a Path, given: &'a [PathBuf]) -> Self {
        Self {
            program,
            given,
            usual: [path_of(&program.unit.directory), snapshot.parent().unwrap_or(snapshot)],
            captured: fs::metadata(snapshot).and_then(|found| found.modified()).ok(),
            missing: Vec::new(),
            changed: Vec::new(),
        }
    }

    /// With `\n` ending each line.
    pub fn read(&mut self, file: ir::FileId) -> Option<String> {
        let path = path_of(&self.program.files[file].path);
        let components: Vec<_> = path.iter().skip(path.has_root().into()).collect();
        let ends = (0..components.len()).map(|start| PathBuf::from_iter(&components[start..]));
        let given = ends.flat_map(|end| self.given.iter().map(move |folder| folder.join(&end)));
        let mut candidates = given.chain(self.usual.map(|folder| folder.join(path)));
        let found = candidates.find_map(|path| {
            let metadata =
                fs::metadata(&path).ok().filter(|it| it.is_file() && it.len() <= MAX_BYTES)?;
            Some((fs::read(&path).ok()?, metadata.modified().ok()))
        });
        let name = printable(&path.to_string_lossy());
        match found {
            None => self.missing.push(name),
            Some((_, modified)) if modified > self.captured => self.changed.push(name),
            Some(_) => {}
        }
        found.map(|(bytes, _)| decode(&bytes))
    }

    pub fn warn(&self) {
        for (files, problem) in [
            (&self.missing, "source not found (see --source)"),
            (&self.changed, "source newer than the snapshot, so marks may be on wrong lines"),
        ] {
            if !files.is_empty() {
                let _ = writeln!(io::stderr(), "lfcpa: warning: {problem}: {}", some_of(files, 5));
            }
        }
    }
}

fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// UTF-8, and Latin-1 for each byte that is not.
fn decode(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}
