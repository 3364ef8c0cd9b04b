//! Finds and decodes a program's source files, and notices those that changed after the link.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cranelift_entity::PrimaryMap;
use itertools::Itertools;
use lfcpa_protocol::{Snapshot, SourceText, ir};
use lfcpa_questions::names::printable;
use xxhash_rust::xxh3::xxh3_64;

use crate::output::{some_of, warn};

const MAX_BYTES: u64 = 64 << 20;

pub struct Sources<'a> {
    snapshot: &'a Snapshot,
    /// The user's, in which any end of a path will do.
    given: &'a [PathBuf],
    /// Where GCC ran, and where the snapshot is now.
    usual: [&'a Path; 2],
    /// For the files of which the snapshot has no digest.
    captured: Option<SystemTime>,
    missing: BTreeSet<ir::FileId>,
    changed: BTreeSet<ir::FileId>,
    has_warned_of_changes: bool,
}

/// For the snapshot of a link that is under way.
pub fn as_they_are(program: &ir::Program) -> PrimaryMap<ir::FileId, Option<SourceText>> {
    let directory = path_of(&program.unit.directory);
    let texts = program.files.values().map(|file| text_of(&directory.join(path_of(&file.path))));
    texts.map(|text| text.as_deref().map(summary)).collect()
}

/// Of the files that define a function. `None` unless the link could read them all.
pub fn lines_of_code(snapshot: &Snapshot) -> Option<u64> {
    let Snapshot { program, circumstances, .. } = snapshot;
    let positions =
        program.bodies.values().filter_map(|body| program.symbols[body.symbol].position);
    let texts =
        positions.map(|at| at.file).unique().map(|file| *circumstances.sources.get(file)?);
    texts.map(|text| Some(u64::from(text?.lines))).sum()
}

impl<'a> Sources<'a> {
    pub fn new(snapshot: &'a Snapshot, path: &'a Path, given: &'a [PathBuf]) -> Self {
        Self {
            snapshot,
            given,
            usual: [path_of(&snapshot.program.unit.directory), path.parent().unwrap_or(path)],
            captured: modified(path),
            missing: BTreeSet::new(),
            changed: BTreeSet::new(),
            has_warned_of_changes: false,
        }
    }

    /// With `\n` ending each line.
    pub fn read(&mut self, file: ir::FileId) -> Option<String> {
        let text = self.find(file);
        self.missing.extend(text.is_none().then_some(file));
        text
    }

    /// For a file that was read.
    pub fn has_changed(&self, file: ir::FileId) -> bool {
        self.changed.contains(&file)
    }

    fn find(&mut self, file: ir::FileId) -> Option<String> {
        let path = path_of(&self.snapshot.program.files[file].path);
        let components: Vec<_> = path.iter().skip(path.has_root().into()).collect();
        let ends = (0..components.len()).map(|start| PathBuf::from_iter(&components[start..]));
        let given = ends.flat_map(|end| self.given.iter().map(move |folder| folder.join(&end)));
        let mut candidates = given.chain(self.usual.map(|folder| folder.join(path)));
        let (text, path) = candidates.find_map(|path| Some((text_of(&path)?, path)))?;
        let has_changed = match self.snapshot.circumstances.sources.get(file) {
            Some(&Some(linked)) => summary(&text) != linked,
            _ => modified(&path) > self.captured,
        };
        self.changed.extend(has_changed.then_some(file));
        Some(text)
    }

    /// Looks at all files, since a change to any may change the answer for a line.
    pub fn warn_of_changes(&mut self) {
        self.snapshot.program.files.keys().for_each(|file| _ = self.find(file));
        self.warn();
        self.has_warned_of_changes = true;
    }

    /// Of the files that were read.
    pub fn warn(&self) {
        self.warn_of(&self.missing, "source not found (see --source)");
        if !self.has_warned_of_changes {
            self.warn_of(&self.changed, "source changed since the link, so lines may be wrong");
        }
    }

    fn warn_of(&self, files: &BTreeSet<ir::FileId>, problem: &str) {
        let paths = files.iter().map(|&file| &self.snapshot.program.files[file].path);
        let names = paths.map(|path| printable(&String::from_utf8_lossy(path))).collect_vec();
        if !names.is_empty() {
            warn(format!("{problem}: {}", some_of(&names, 5)));
        }
    }
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|found| found.modified()).ok()
}

fn text_of(path: &Path) -> Option<String> {
    fs::metadata(path).ok().filter(|it| it.is_file() && it.len() <= MAX_BYTES)?;
    Some(decode(&fs::read(path).ok()?))
}

fn summary(text: &str) -> SourceText {
    SourceText { digest: xxh3_64(text.as_bytes()), lines: text.lines().count() as u32 }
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
