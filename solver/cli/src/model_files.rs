//! The user's models, from the environment, the snapshot and the command line.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};
use itertools::{Itertools, chain};
use lfcpa_protocol::Circumstances;
use lfcpa_solver::library::Library;

use crate::output::some_of;
use crate::text_file;

/// Lists model files for every command and link.
pub const MODELS_VARIABLE: &str = "LFCPA_MODELS";

pub struct Models {
    pub library: Library,
    /// Those of the user's files, in order.
    pub texts: Vec<String>,
    /// Where the snapshot's copy wins over something else that the user has written.
    pub warnings: Vec<String>,
}

impl Models {
    /// Later models win: first `$LFCPA_MODELS`, then the snapshot's own, then `given`. A file that
    /// is named again takes the place of the snapshot's copy of it.
    pub fn read(stored: &Circumstances, given: &[PathBuf]) -> Result<Self> {
        let (mut library, mut warnings) = (Library::standard(), Vec::new());
        let listed = in_environment();
        let mut texts: Vec<_> = listed.iter().map(|path| add(&mut library, path)).try_collect()?;
        let of_environment = library.clone();
        let named = chain(&listed, given).flat_map(fs::canonicalize).collect_vec();
        for (index, text) in stored.models.iter().enumerate() {
            let path = stored.model_paths.get(index).map_or(&[][..], Vec::as_slice);
            let path = Path::new(OsStr::from_bytes(path));
            if named.iter().any(|it| it == path) {
                continue;
            }
            if path.is_file() && text_file::read(path).is_ok_and(|now| now != *text) {
                warnings.push(format!(
                    "{} has changed since the link, whose copy is used; link again, or pass it with --models",
                    path.display()
                ));
            }
            library.add(text).context("the models in the snapshot")?;
            texts.push(text.clone());
        }
        let overridden =
            of_environment.added().filter(|it| of_environment.get(it) != library.get(it));
        let overridden = overridden.sorted().collect_vec();
        if !overridden.is_empty() {
            warnings.push(format!(
                "the snapshot's model of {} wins over that in ${MODELS_VARIABLE}; see --models",
                some_of(&overridden, 5)
            ));
        }
        for path in given {
            texts.push(add(&mut library, path)?);
        }
        Ok(Self { library, texts, warnings })
    }
}

pub fn in_environment() -> Vec<PathBuf> {
    let listed = env::var_os(MODELS_VARIABLE).unwrap_or_default();
    env::split_paths(&listed).filter(|path| !path.as_os_str().is_empty()).collect()
}

/// Adds the models of a file, and returns its text.
pub fn add(library: &mut Library, path: &Path) -> Result<String> {
    let text = text_file::read(path)?;
    library.add(&text).with_context(|| path.display().to_string())?;
    Ok(text)
}
