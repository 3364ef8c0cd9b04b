//! The allocators that the user's models name, whose calls GCC must leave as they are.

use std::path::PathBuf;

use itertools::Itertools;
use lfcpa_solver::library::Library;

use crate::model_files;

/// The plugin's arguments for them. A bad file is left out, since the link reports it.
pub fn keep_arguments(given: &[PathBuf]) -> Vec<String> {
    let files = [&model_files::in_environment()[..], given].concat();
    if files.is_empty() {
        return Vec::new();
    }
    let mut library = Library::standard();
    files.iter().for_each(|path| _ = model_files::add(&mut library, path));
    library.allocators().sorted().map(|name| format!("-fplugin-arg-lfcpa-keep={name}")).collect()
}
