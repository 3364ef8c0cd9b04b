//! Reads the inputs of the link that this process serves.
//!
//! GCC is not told which library defines a function, and of a built-in not even that an object file
//! does. But the linker waits for this process with its inputs open, however it found them.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::process::parent_id;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use lfcpa_protocol::linking::{LinkName, without_version};
use object::read::archive::ArchiveFile;
use object::{Object, ObjectKind, ObjectSymbol, ReadCache, ReadRef, SymbolScope};
use rustix::process::{Resource, getrlimit};

use crate::object_file::lacks_ir;

/// The toolchain's libraries that the standard models describe, and those that only stand in front
/// of them.
const MODELLED: &str = "libatomic libc libc_nonshared libdl libgcc libgcc_eh libgcc_s libgomp \
    libm libpthread libpthread_nonshared librt libstdc++ libsupc++ \
    libc_nano libg libg_nano libstdc++_nano libsupc++_nano \
    libasan libhwasan liblsan libssp libtsan libubsan";
/// These are what their names say in any folder.
const MODELLED_ANYWHERE: [&str; 2] = ["libz", "lfcpa-trace"];
/// A folder with one of these belongs to the toolchain.
const TOOLCHAIN_FILES: [&str; 5] = ["crt0.o", "crt1.o", "libc.so.6", "libgcc.a", "libgcc_s.so.1"];

/// Between the linker and the solver there are lto-wrapper, a driver, lto1 and perhaps its copy.
const FURTHEST_LINKER: usize = 8;

#[derive(Default)]
pub struct Link {
    /// In order of their paths.
    pub inputs: Vec<LinkedFile>,
    pub is_complete: bool,
}

/// The names have no versions. An archive counts whole, since the linker may yet take any member.
#[derive(Default)]
pub struct LinkedFile {
    pub path: PathBuf,
    pub is_shared: bool,
    pub is_modelled: bool,
    /// Also by an archive's members with IR.
    pub defined: BTreeSet<LinkName>,
    /// These three are of the code without IR.
    pub exported: BTreeSet<LinkName>,
    pub hidden: BTreeSet<LinkName>,
    pub used: BTreeSet<LinkName>,
}

impl Link {
    /// Empty and incomplete if no linker waits.
    pub fn of_ancestor() -> Self {
        let Some(process) = linker() else { return Self::default() };
        let entries = fs::read_dir(process.join("fd")).into_iter().flatten().flatten();
        let handles = entries.map(|entry| entry.path()).filter(|path| path.is_file()).collect_vec();
        // `ld` closes its oldest inputs once they take an eighth of the descriptors that it may have.
        let most = getrlimit(Resource::Nofile).current.map_or(u64::MAX, |limit| limit / 8);
        let is_complete = !handles.is_empty() && (handles.len() as u64) + 1 < most;
        let named = handles.iter().filter_map(|handle| Some((fs::read_link(handle).ok()?, handle)));
        let named = named.sorted().dedup_by(|first, second| first.0 == second.0);
        let inputs = named.filter_map(|(path, handle)| LinkedFile::read(path, handle)).collect();
        Self { inputs, is_complete }
    }
}

impl LinkedFile {
    /// `None` if it is neither an archive nor an object file.
    fn read(path: PathBuf, handle: &Path) -> Option<Self> {
        let data = ReadCache::new(File::open(handle).ok()?);
        let mut file = Self { is_modelled: is_modelled(&path), path, ..Self::default() };
        let Ok(archive) = ArchiveFile::parse(&data) else {
            let object = object::File::parse(&data).ok()?;
            file.is_shared = object.kind() == ObjectKind::Dynamic;
            file.add(&object);
            return Some(file);
        };
        if !file.is_modelled {
            let index = archive.symbols().ok().flatten().into_iter().flatten().flatten();
            file.defined.extend(index.map(|symbol| without_version(symbol.name()).to_vec()));
            // The linker opens the members of a thin archive themselves.
            for member in archive.members().map_while(Result::ok).filter(|it| !it.is_thin()) {
                let (start, size) = member.file_range();
                object::File::parse(data.range(start, size)).iter().for_each(|it| file.add(it));
            }
        }
        Some(file)
    }

    fn add<'a>(&mut self, object: &object::File<'a, impl ReadRef<'a>>) {
        if !self.is_shared && !lacks_ir(object) {
            return;
        }
        let symbols = if self.is_shared { object.dynamic_symbols() } else { object.symbols() };
        for symbol in symbols.filter(ObjectSymbol::is_global) {
            let name = without_version(symbol.name_bytes().unwrap_or_default()).to_vec();
            self.defined.extend((!symbol.is_undefined()).then(|| name.clone()));
            match symbol.scope() {
                _ if symbol.is_undefined() => self.used.insert(name),
                SymbolScope::Dynamic => self.exported.insert(name),
                _ => self.hidden.insert(name),
            };
        }
    }
}

/// The folder in `/proc` of the nearest ancestor that has loaded GCC's linker plugin.
fn linker() -> Option<PathBuf> {
    let folder = |id: &str| Path::new("/proc").join(id.trim());
    let parent = |process: &PathBuf| {
        let status = fs::read(process.join("status")).ok()?;
        String::from_utf8_lossy(&status).lines().find_map(|it| it.strip_prefix("PPid:")).map(folder)
    };
    let is_linker = |process: &PathBuf| {
        fs::read(process.join("maps"))
            .is_ok_and(|maps| String::from_utf8_lossy(&maps).contains("/liblto_plugin.so"))
    };
    let ancestors = std::iter::successors(Some(folder(&parent_id().to_string())), parent);
    ancestors.take(FURTHEST_LINKER).find(is_linker)
}

/// A version may follow the name, as in `libm-2.36.a`.
fn is_modelled(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.split('.').next().unwrap_or_default();
    let is_version = |(_, end): &(&str, &str)| end.parse::<u32>().is_ok();
    let stem = stem.rsplit_once('-').filter(is_version).map_or(stem, |(start, _)| start);
    let is_listed =
        stem.starts_with("ld-linux") || MODELLED.split_ascii_whitespace().any(|it| it == stem);
    MODELLED_ANYWHERE.contains(&stem)
        || is_listed && TOOLCHAIN_FILES.iter().any(|file| path.with_file_name(file).exists())
}
