//! Finds the functions of the user's shared libraries that only have the name of a modelled one.
//!
//! The plugin sees this for object files, but cannot tell one shared library from another.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, Write};
use std::path::Path;

use lfcpa_solver::library::Library;
use object::{Object, ObjectKind, ObjectSymbol, SymbolKind};
use tempfile::NamedTempFile;

use super::command_line::CommandLine;
use super::foreign_objects::library_file;

/// The libraries that the standard models describe.
const MODELLED: [&str; 9] =
    ["libatomic", "libc", "libdl", "libgomp", "libm", "libpthread", "librt", "libstdc++", "libz"];

/// A library that replaces these must keep to their meaning, since the C library uses it too.
const ALLOCATOR: [&str; 11] = [
    "aligned_alloc",
    "calloc",
    "free",
    "malloc",
    "malloc_usable_size",
    "memalign",
    "posix_memalign",
    "pvalloc",
    "realloc",
    "reallocarray",
    "valloc",
];

/// Makes each such function unknown code. `None` if there is none.
pub fn model_file(line: &CommandLine) -> io::Result<Option<NamedTempFile>> {
    let libraries = line.libraries.iter().filter_map(|name| library_file(line, name));
    let names: BTreeSet<_> =
        line.inputs.iter().cloned().chain(libraries).flat_map(|path| namesakes(&path)).collect();
    if names.is_empty() {
        return Ok(None);
    }
    let mut file = NamedTempFile::new()?;
    writeln!(file, "lfcpa-models 1")?;
    names.iter().try_for_each(|name| writeln!(file, "{name}(...): return opaque(...)"))?;
    Ok(Some(file))
}

fn namesakes(path: &Path) -> Vec<String> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_own = name.split_once(".so").is_some_and(|(stem, _)| !MODELLED.contains(&stem));
    let bytes =
        (is_own && path.is_file()).then(|| fs::read(path).ok()).flatten().unwrap_or_default();
    let Some(file) =
        object::File::parse(&*bytes).ok().filter(|it| it.kind() == ObjectKind::Dynamic)
    else {
        return Vec::new();
    };
    let library = Library::standard();
    let is_namesake = |name: &&str| {
        library.is_standard(name) && !name.starts_with('_') && !ALLOCATOR.contains(name)
    };
    let functions =
        file.dynamic_symbols().filter(|it| it.is_definition() && it.kind() == SymbolKind::Text);
    functions.filter_map(|it| it.name().ok()).filter(is_namesake).map(String::from).collect()
}
