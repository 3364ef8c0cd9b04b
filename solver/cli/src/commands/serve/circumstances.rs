//! Notes in the snapshot what surrounds the link.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use anyhow::Result;
use itertools::Itertools;
use lfcpa_protocol::exchange::Options;
use lfcpa_protocol::linking::{LinkInputs, Names};
use lfcpa_protocol::{Circumstances, Snapshot};
use lfcpa_solver::library::Library;

use super::linker::Link;
use super::namesakes::Namesakes;
use crate::{model_files, sources};

/// All but the models.
pub fn of(snapshot: &Snapshot, link: &Link, namesakes: &Namesakes) -> Circumstances {
    let shared = link.inputs.iter().filter(|file| file.is_shared);
    let inputs = LinkInputs {
        libraries: shared.map(|file| file.path.as_os_str().as_bytes().into()).collect(),
        objects: objects(snapshot, link),
        are_complete: link.is_complete,
        leave_c_library_alone: namesakes.leave_c_library_alone(),
    };
    let sources = sources::as_they_are(&snapshot.program);
    Circumstances { inputs: Some(inputs), sources, ..snapshot.circumstances.clone() }
}

/// Adds all of them or none.
pub fn add_models(circumstances: &mut Circumstances, options: &Options) -> Result<()> {
    let checked_text = |path| model_files::add(&mut Library::standard(), path);
    circumstances.models = options.model_paths().map(checked_text).try_collect()?;
    let whole =
        |path: &Path| fs::canonicalize(path).unwrap_or_default().into_os_string().into_vec();
    circumstances.model_paths = options.model_paths().map(whole).collect();
    Ok(())
}

fn objects(snapshot: &Snapshot, link: &Link) -> Names {
    let symbols = snapshot.program.symbols.values();
    let named = BTreeSet::from_iter(symbols.map(|symbol| symbol.link_name.as_bytes()));
    let (mut defined, mut used) = (BTreeSet::new(), BTreeSet::new());
    for file in link.inputs.iter().filter(|file| !file.is_shared && !file.is_modelled) {
        let matters =
            |name: &&Vec<u8>| named.contains(name.strip_prefix(b"__wrap_").unwrap_or(name));
        defined.extend(file.hidden.iter().filter(matters).cloned());
        defined.extend(file.exported.iter().cloned());
        used.extend(file.used.iter().cloned());
    }
    Names { defined: Vec::from_iter(defined), used: Vec::from_iter(used) }
}
