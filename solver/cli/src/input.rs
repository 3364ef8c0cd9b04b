//! What an analysis starts from: a snapshot and the library models.

use std::env;
use std::hash::Hash;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow};
use lfcpa_protocol::Snapshot;
use lfcpa_solver::Model;
use lfcpa_solver::library::Library;
use xxhash_rust::xxh3::Xxh3;

use crate::text_file;

#[derive(clap::Args)]
pub struct InputArgs {
    /// The snapshot that the link wrote beside the program
    #[arg(value_name = "PROG.lfcpa")]
    pub snapshot: PathBuf,
    /// Add the library models of this file; may be repeated
    #[arg(long, value_name = "FILE")]
    pub models: Vec<PathBuf>,
}

impl InputArgs {
    pub fn read(&self) -> Result<Input> {
        let mut beside = self.snapshot.clone();
        beside.as_mut_os_string().push(".lfcpa");
        let snapshot = Snapshot::read(&self.snapshot).map_err(|error| match beside.is_file() {
            true => anyhow!("{:#}; did you mean {}?", Error::from(error), beside.display()),
            false => error.into(),
        });
        Input::new(snapshot?, &self.models)
    }

    /// An error that names the snapshot.
    pub fn error(&self, cause: impl Into<Error>) -> Error {
        cause.into().context(self.snapshot.display().to_string())
    }
}

pub struct Input {
    pub snapshot: Snapshot,
    library: Library,
    /// A hash of the user's model files, in order.
    pub models_digest: u128,
}

impl Input {
    /// Later models win: first `$LFCPA_MODELS`, then the snapshot's own, then `model_files`.
    pub fn new(snapshot: Snapshot, model_files: &[PathBuf]) -> Result<Self> {
        let mut library = Library::standard();
        let mut digest = Xxh3::new();
        let listed = env::var_os("LFCPA_MODELS").unwrap_or_default();
        let listed = env::split_paths(&listed).filter(|path| !path.as_os_str().is_empty());
        for path in listed {
            add_models(&mut library, &path)?.hash(&mut digest);
        }
        for text in &snapshot.models {
            library.add(text).context("the models in the snapshot")?;
            text.hash(&mut digest);
        }
        for path in model_files {
            add_models(&mut library, path)?.hash(&mut digest);
        }
        Ok(Self { snapshot, library, models_digest: digest.digest128() })
    }

    pub fn model(&self) -> Model<'_> {
        Model::build(&self.snapshot.program, &self.library)
    }
}

/// Adds the models of a file, and returns its text.
pub fn add_models(library: &mut Library, path: &Path) -> Result<String> {
    let text = text_file::read(path)?;
    library.add(&text).with_context(|| path.display().to_string())?;
    Ok(text)
}
