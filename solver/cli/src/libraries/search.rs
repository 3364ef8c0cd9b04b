//! Finds the files of the libraries that a module needs.

use std::env;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use itertools::{Itertools, chain};
use lfcpa_protocol::Snapshot;

use super::elf::Needs;
use super::snapshot_of;

/// Beside these, the links have shown where the C library is.
const USUAL_FOLDERS: [&str; 3] = ["/usr/local/lib", "/usr/lib", "/lib"];

#[derive(Default)]
pub struct Search {
    /// The libraries that the links so far were given.
    linked: Vec<PathBuf>,
}

impl Search {
    /// Returns the libraries that the link was given. If its build has moved, they are at the same
    /// place in the new folder, or else beside the snapshot.
    pub fn add_link(&mut self, path: &Path, snapshot: &Snapshot) -> Vec<PathBuf> {
        let path_of = |bytes| Path::new(OsStr::from_bytes(bytes));
        let (linked_in, here) =
            (path_of(&snapshot.program.unit.directory), path.canonicalize().ok());
        let moved = |library: &Path| {
            let within_build =
                linked_in.ancestors().find_map(|it| library.strip_prefix(it).ok())?;
            let same_place = here.as_ref()?.ancestors().skip(1).map(|it| it.join(within_build));
            let beside = here.as_ref()?.with_file_name(library.file_name()?);
            chain(same_place, [beside]).find(|it| is_there(it))
        };
        let place = |library: &Path| match is_there(library) {
            true => library.to_owned(),
            false => moved(library).unwrap_or(library.to_owned()),
        };
        let recorded = snapshot.circumstances.inputs.iter().flat_map(|inputs| &inputs.libraries);
        let libraries = recorded.map(|bytes| place(path_of(bytes))).collect_vec();
        self.linked.extend_from_slice(&libraries);
        libraries
    }

    /// Without symbolic links. If the first has no snapshot, one that a link was given wins if it has:
    /// libtool's scripts run a program with the build's library, and not the installed one.
    pub fn find(&self, needs: &Needs, name: &Path) -> Option<PathBuf> {
        let listed = env::var_os("LD_LIBRARY_PATH").filter(|it| !it.is_empty());
        let folders = chain!(
            needs.early_folders.iter().cloned(),
            listed.iter().flat_map(env::split_paths),
            needs.late_folders.iter().cloned(),
            self.linked.iter().map(|library| library.with_file_name("")),
            USUAL_FOLDERS.map(PathBuf::from)
        );
        // A relative path starts where the program runs, which only the link hints at.
        if name.is_relative() && name.components().count() > 1 {
            return self.linked.iter().find(|it| it.file_name() == name.file_name()).cloned();
        }
        let found = folders.flat_map(|folder| folder.join(name).canonicalize()).enumerate();
        let is_own = |(index, library): &(usize, PathBuf)| {
            snapshot_of(library).is_file() && (*index == 0 || self.linked.contains(library))
        };
        found.find_or_first(is_own).map(|(_, library)| library)
    }
}

fn is_there(library: &Path) -> bool {
    library.exists() || snapshot_of(library).exists()
}
