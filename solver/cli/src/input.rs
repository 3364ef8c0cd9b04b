//! What an analysis starts from: a snapshot and the library models.

use std::env;
use std::hash::Hash;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result};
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
        Input::new(Snapshot::read(&self.snapshot)?, self.models.iter().map(PathBuf::as_path))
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
    /// The files in `$LFCPA_MODELS` come before `model_files`.
    pub fn new<'a>(
        snapshot: Snapshot,
        model_files: impl Iterator<Item = &'a Path>,
    ) -> Result<Self> {
        let mut library = Library::standard();
        let mut digest = Xxh3::new();
        let listed = env::var_os("LFCPA_MODELS").unwrap_or_default();
        let listed = env::split_paths(&listed).filter(|path| !path.as_os_str().is_empty());
        for path in &Vec::from_iter(listed.chain(model_files.map(Path::to_owned))) {
            let text = text_file::read(path)?;
            library.add(&text).with_context(|| path.display().to_string())?;
            text.hash(&mut digest);
        }
        Ok(Self { snapshot, library, models_digest: digest.digest128() })
    }

    pub fn model(&self) -> Model<'_> {
        Model::build(&self.snapshot.program, &self.library)
    }
}
