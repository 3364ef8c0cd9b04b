//! Finds the snapshots of a program's shared libraries, and joins them with its own.

mod elf;
mod search;

use std::collections::{HashSet, VecDeque};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use itertools::Itertools;
use lfcpa_protocol::linking::{Names, Process};
use lfcpa_protocol::trace::Trace;
use lfcpa_protocol::{BuildId, FileError, Snapshot};
use lfcpa_questions::observed::trace_files;

use self::search::Search;
use crate::output::{note, warn};

#[derive(clap::Args)]
pub struct LibraryArgs {
    /// Analyse this shared library with the program, if it is not found; may be repeated
    #[arg(long = "library", value_name = "LIB.so.lfcpa")]
    pub given: Vec<PathBuf>,
    /// Do not look for the snapshots of the program's shared libraries
    #[arg(long)]
    pub no_libraries: bool,
}

pub fn snapshot_of(linked: &Path) -> PathBuf {
    let mut path = linked.to_owned();
    path.as_mut_os_string().push(".lfcpa");
    path
}

/// libtool links the real program in `.libs`, and leaves a script in its place.
pub fn where_libtool_puts(file: &Path) -> PathBuf {
    file.with_file_name(".libs").join(file.file_name().unwrap_or_default())
}

/// Notes in a library's snapshot which file it is of.
pub fn tie(snapshot: &Path, library: &Path) -> Result<(), FileError> {
    elf::digest(library).map_or(Ok(()), |digest| Snapshot::add_product(snapshot, digest))
}

impl LibraryArgs {
    /// The program with its libraries. One that is only found is left out if it did not take part in
    /// the `traces`.
    pub fn join(&self, (path, program): (&Path, Snapshot), traces: &[PathBuf]) -> Result<Snapshot> {
        let mut loader = Loader::new(self, traces)?;
        loader.add(linked_file(path), Some((path.to_owned(), program)));
        loader.load_all();
        loader.join()
    }
}

/// Goes through the libraries breadth first, like the dynamic linker.
struct Loader<'a> {
    args: &'a LibraryArgs,
    traces: &'a [PathBuf],
    /// The traced modules of each run, once they are needed.
    runs: Option<Vec<Vec<BuildId>>>,
    search: Search,
    /// The given snapshots whose library has not come up yet.
    unplaced: Vec<(PathBuf, Snapshot)>,
    pending: VecDeque<PathBuf>,
    seen: HashSet<PathBuf>,
    /// Each snapshot with its path, and the file that it is of.
    parts: Vec<(PathBuf, Snapshot, PathBuf)>,
    /// Each file without a snapshot, with the number of snapshots before it.
    foreign: Vec<(usize, PathBuf)>,
    /// The libraries that are needed and not found.
    missing: Vec<PathBuf>,
}

impl<'a> Loader<'a> {
    fn new(args: &'a LibraryArgs, traces: &'a [PathBuf]) -> Result<Self> {
        let (runs, search, pending, seen, parts, foreign, missing) = Default::default();
        let given = args.given.iter().unique_by(|path| real_path(path));
        let unplaced =
            given.map(|path| Snapshot::read(path).map(|it| (path.clone(), it))).try_collect()?;
        Ok(Self { args, traces, runs, search, unplaced, pending, seen, parts, foreign, missing })
    }

    /// Without its file, a module needs all that its link was given.
    fn add(&mut self, file: PathBuf, snapshot: Option<(PathBuf, Snapshot)>) {
        let mut libraries = Vec::new();
        if let Some((path, snapshot)) = &snapshot {
            libraries = self.search.add_link(path, snapshot);
        }
        if let Some(needs) = elf::needs(&file) {
            // One that is not found may still have a snapshot, given or where the link found it.
            let find = |name: &PathBuf| {
                let linked = || libraries.iter().find(|it| stem(it) == stem(name)).cloned();
                self.search.find(&needs, name).or_else(linked).unwrap_or(name.clone())
            };
            libraries = needs.libraries.iter().map(find).collect();
        }
        self.pending.extend(libraries.into_iter().filter(|it| self.seen.insert(it.clone())));
        match snapshot {
            Some((path, snapshot)) => self.parts.push((path, snapshot, file)),
            None if file.is_absolute() && file.is_file() => {
                self.foreign.push((self.parts.len(), file))
            }
            None => self.missing.push(file),
        }
    }

    fn load_all(&mut self) {
        // What is given but not needed comes last, as if it were loaded with `dlopen`.
        let unneeded = |it: &Self| it.unplaced.first().map(|(path, _)| linked_file(path));
        while let Some(file) = self.pending.pop_front().or_else(|| unneeded(self)) {
            let snapshot = self.take_given(&file).or_else(|| self.snapshot_beside(&file));
            self.seen.insert(real_path(&file));
            self.add(file, snapshot);
        }
    }

    /// One that lies elsewhere goes by its name, unless it is known to be of another file.
    fn take_given(&mut self, library: &Path) -> Option<(PathBuf, Snapshot)> {
        let is_beside =
            |(path, _): &(PathBuf, _)| real_path(&linked_file(path)) == real_path(library);
        let is_alike = |(path, snapshot): &(PathBuf, _)| {
            stem(&linked_file(path)) == stem(library) && !is_of_another_file(snapshot, library)
        };
        let at = self
            .unplaced
            .iter()
            .position(is_beside)
            .or_else(|| self.unplaced.iter().position(is_alike))?;
        let (path, snapshot) = self.unplaced.remove(at);
        if is_of_another_file(&snapshot, library) {
            warn(format!("{} is older than its library, which was built again", path.display()));
        }
        Some((path, snapshot))
    }

    fn snapshot_beside(&mut self, library: &Path) -> Option<(PathBuf, Snapshot)> {
        let (path, program) = (snapshot_of(library), self.parts[0].1.build);
        if self.args.no_libraries || !path.is_absolute() || !path.is_file() {
            return None;
        }
        let runs = self.runs.get_or_insert_with(|| builds_in_runs(self.traces, program));
        let obstacle = match Snapshot::read(&path) {
            Err(error) => format!("it cannot be used ({error})"),
            Ok(it) if it.circumstances.interface.is_none() => "an older lfcpa linked it".into(),
            Ok(it) if is_of_another_file(&it, library) => {
                "the library was built again without lfcpa".into()
            }
            Ok(it) if runs.iter().any(|run| !run.contains(&it.build)) => {
                "a run has no trace of it as it is now".into()
            }
            Ok(snapshot) => return Some((path, snapshot)),
        };
        note(format!("{} is left out, since {obstacle}", path.display()));
        None
    }

    fn join(mut self) -> Result<Snapshot> {
        if self.parts.len() == 1 {
            return Ok(self.parts.remove(0).1);
        }
        let mut process = Process { is_certain: true, ..Process::default() };
        for (before, file) in self.foreign {
            match elf::names(&file) {
                Some(names) => process.foreign.push((before, names)),
                None => self.missing.push(file),
            }
        }
        process.is_complete = self.missing.is_empty();
        if let Some(missing) = self.missing.first() {
            note(format!(
                "{} is not found, so it may use or replace any exported symbol",
                missing.display()
            ));
        }
        for (.., file) in &self.parts {
            let names = elf::names(file);
            process.is_certain &= names.is_some();
            let Names { defined, used } = names.unwrap_or_default();
            process.versioned.defined.extend(defined.into_iter().filter(|it| it.contains(&b'@')));
            process.versioned.used.extend(used.into_iter().filter(|it| it.contains(&b'@')));
        }
        if !process.is_certain {
            // Any of them may come before all libraries with a snapshot.
            process.foreign.iter_mut().for_each(|(before, _)| *before = 1);
        }
        process.versioned.defined.sort_unstable();
        process.versioned.used.sort_unstable();
        let named =
            self.parts.into_iter().map(|(path, part, _)| (path.display().to_string(), part));
        Ok(Snapshot::join(named.collect(), &process)?)
    }
}

/// The paths of the snapshots that were joined with the program's.
pub fn joined(snapshot: &Snapshot) -> Vec<String> {
    snapshot.modules.iter().skip(1).map(|module| module.name.clone()).collect()
}

fn is_of_another_file(snapshot: &Snapshot, library: &Path) -> bool {
    let digests = snapshot.circumstances.product.zip(elf::digest(library));
    digests.is_some_and(|(linked, now)| linked != now)
}

fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or(path.to_owned())
}

fn linked_file(snapshot: &Path) -> PathBuf {
    snapshot.with_extension("")
}

/// The `libz.so` of `/lib/libz.so.1.2`.
fn stem(library: &Path) -> &[u8] {
    let name = library.file_name().unwrap_or_default().as_bytes();
    let length = name.iter().rposition(|byte| !byte.is_ascii_digit() && *byte != b'.');
    &name[..length.map_or(name.len(), |last| last + 1)]
}

/// For each run of the program, its traced modules. A bad trace is reported when it is read whole.
fn builds_in_runs(traces: &[PathBuf], program: BuildId) -> Vec<Vec<BuildId>> {
    let files = traces.iter().flat_map(|path| trace_files(path)).flatten();
    files.flat_map(|file| Trace::builds_in(&file)).filter(|run| run.contains(&program)).collect()
}
