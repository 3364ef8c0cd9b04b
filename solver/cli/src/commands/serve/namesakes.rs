//! Finds the functions that only have the name of a modelled one.
//!
//! GCC is not told which library defines a function, and of a built-in not even that an object file
//! does. But the linker waits for this process with its inputs open, however it found them.

use std::collections::HashSet;
use std::fs::{self, File};
use std::os::unix::process::parent_id;
use std::path::{Path, PathBuf};

use lfcpa_protocol::ir::{self, Supplier};
use lfcpa_solver::library::Library;
use object::read::archive::ArchiveFile;
use object::{Object, ObjectSymbol, ReadCache};
use rustix::process::{Resource, getrlimit};

/// The libraries that the standard models describe, and those that only stand in front of them.
const MODELLED: &str = "libatomic libc libc_nonshared libdl libgcc libgcc_eh libgcc_s libgomp \
    libm libpthread libpthread_nonshared librt libstdc++ libsupc++ libz \
    libasan libhwasan liblsan libssp libtsan libubsan lfcpa-trace";

/// Between the linker and the solver there are lto-wrapper, a driver, lto1 and perhaps its copy.
const FURTHEST_LINKER: usize = 8;

/// Gives each namesake the traits of a function that the program declares and links itself.
/// `None` if there is none.
pub fn mark(program: &ir::Program) -> Option<ir::Program> {
    let (mut traits, library) = (program.traits.clone()?, Library::standard());
    let inputs = linker().map_or(Vec::new(), |process| open_files(&process));
    let mut defined = HashSet::new();
    for (path, _) in inputs.iter().filter(|(_, name)| !is_modelled(name)) {
        add_definitions(path, &mut defined);
    }
    // Unless all definitions are known, only a system header vouches for a function.
    let are_all_known = program.unit.scope == ir::Scope::Executable && is_complete(inputs.len());
    for (id, symbol) in &program.symbols {
        let (own, name) = (&mut traits.symbols[id], &symbol.link_name);
        let is_unvouched = !are_all_known && !own.is_system && !name.starts_with(['_', '.']);
        if symbol.as_function().is_some_and(|it| it.body.is_none())
            && library.is_standard(name)
            && (defined.contains(name.as_bytes()) || is_unvouched)
        {
            own.is_system = false;
            if own.supplier == Supplier::Unknown {
                own.supplier = Supplier::Object;
            }
        }
    }
    let traits = Some(traits);
    (traits != program.traits).then(|| ir::Program { traits, ..program.clone() })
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

/// A path that opens each, and its own.
fn open_files(process: &Path) -> Vec<(PathBuf, PathBuf)> {
    let entries = fs::read_dir(process.join("fd")).into_iter().flatten().flatten();
    let paths = entries.map(|entry| entry.path()).filter(|path| path.is_file());
    paths.filter_map(|path| fs::read_link(&path).ok().map(|name| (path, name))).collect()
}

/// `ld` closes its oldest inputs once they take an eighth of the descriptors that it may have.
fn is_complete(open_files: usize) -> bool {
    let most = getrlimit(Resource::Nofile).current.map_or(u64::MAX, |limit| limit / 8);
    open_files > 0 && (open_files as u64) + 1 < most
}

/// A version may follow the name, as in `libm-2.36.a`.
fn is_modelled(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.split('.').next().unwrap_or_default();
    let stem = stem.trim_end_matches(|it: char| it == '-' || it.is_ascii_digit());
    stem.starts_with("ld-linux") || MODELLED.split_ascii_whitespace().any(|known| known == stem)
}

/// An archive counts whole, since the linker may yet take any member.
fn add_definitions(path: &Path, names: &mut HashSet<Vec<u8>>) {
    let Ok(data) = File::open(path).map(ReadCache::new) else { return };
    if let Ok(Some(index)) = ArchiveFile::parse(&data).and_then(|archive| archive.symbols()) {
        names.extend(index.flatten().map(|symbol| unwrapped(symbol.name())));
    } else if let Ok(file) = object::File::parse(&data) {
        let symbols = file.dynamic_symbols().chain(file.symbols());
        let defined = symbols.filter(|it| it.is_global() && !it.is_undefined());
        names.extend(defined.filter_map(|it| it.name_bytes().ok()).map(unwrapped));
    }
}

/// With `--wrap`, the linker takes `__wrap_NAME` for `NAME`.
fn unwrapped(name: &[u8]) -> Vec<u8> {
    name.strip_prefix(b"__wrap_").unwrap_or(name).to_vec()
}
