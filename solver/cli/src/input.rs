//! What an analysis starts from: a snapshot and the library models.

use std::env;
use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use lfcpa_protocol::Snapshot;
use lfcpa_solver::library::Library;
use lfcpa_solver::{Model, Types};
use serde::{Serialize, Serializer};

use crate::text_file;
use crate::unused_models::UnusedModels;

/// Lists model files for every command and link.
pub const MODELS_VARIABLE: &str = "LFCPA_MODELS";

#[derive(clap::Args)]
pub struct InputArgs {
    /// The snapshot that the link wrote beside the program
    #[arg(value_name = "PROG.lfcpa")]
    pub snapshot: PathBuf,
    /// Add the library models of this file; may be repeated
    #[arg(long, value_name = "FILE")]
    pub models: Vec<PathBuf>,
    #[command(flatten)]
    pub types: TypesArg,
}

#[derive(clap::Args)]
pub struct TracesArg {
    /// What runs of the program wrote, or folders of that
    #[arg(value_name = "TRACE", required = true)]
    pub paths: Vec<PathBuf>,
}

#[derive(Clone, Copy, Default, clap::Args)]
pub struct TypesArg {
    /// Whether to assume C's rule on types; auto follows each function's -fstrict-aliasing
    #[arg(long = "types", value_name = "WHEN", default_value = "auto", value_parser = types_parser())]
    pub choice: Types,
}

impl TypesArg {
    pub fn is_default(&self) -> bool {
        self.choice == Types::default()
    }
}

impl Serialize for TypesArg {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.choice.name())
    }
}

pub fn types_parser() -> impl TypedValueParser<Value = Types> {
    PossibleValuesParser::new(Types::ALL.map(Types::name))
        .map(|name| Types::named(&name).unwrap_or_default())
}

impl InputArgs {
    /// Warns of the user's models that apply to no call.
    pub fn read(&self) -> Result<Input> {
        let mut beside = self.snapshot.clone();
        beside.as_mut_os_string().push(".lfcpa");
        let snapshot = Snapshot::read(&self.snapshot).map_err(|error| match beside.is_file() {
            true => anyhow!("{:#}; did you mean {}?", Error::from(error), beside.display()),
            false => error.into(),
        });
        let input = Input::new(snapshot?, &self.models, self.types.choice)?;
        let unused = UnusedModels::of(&input.snapshot.program, &input.library);
        for warning in unused.mistakes.iter().chain(&unused.strangers) {
            let _ = writeln!(io::stderr(), "lfcpa: warning: {warning}");
        }
        Ok(input)
    }

    /// The start of a shell command that reads the same input.
    pub fn command(&self, name: &str) -> String {
        let quoted = |path: &Path| shell_words::quote(&path.to_string_lossy()).into_owned();
        let mut command = format!("lfcpa {name} {}", quoted(&self.snapshot));
        command.extend(self.models.iter().map(|path| format!(" --models {}", quoted(path))));
        if !self.types.is_default() {
            command += &format!(" --types {}", self.types.choice.name());
        }
        command
    }

    /// Fails if writing there would destroy an input.
    pub fn refuse_as_output(&self, output: &Path) -> Result<()> {
        let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        for input in self.models.iter().chain([&self.snapshot]) {
            let is_input =
                identity(input.as_path()).is_some_and(|input| identity(output) == Some(input));
            ensure!(!is_input, "{} would be overwritten; pass another --output", input.display());
        }
        Ok(())
    }

    /// An error that names the snapshot.
    pub fn error(&self, cause: impl Into<Error>) -> Error {
        cause.into().context(self.snapshot.display().to_string())
    }
}

pub struct Input {
    pub snapshot: Snapshot,
    pub library: Library,
    pub types: Types,
    /// The user's model files, in order.
    pub model_texts: Vec<String>,
}

impl Input {
    /// Later models win: first `$LFCPA_MODELS`, then the snapshot's own, then `model_files`.
    pub fn new(snapshot: Snapshot, model_files: &[PathBuf], types: Types) -> Result<Self> {
        let mut library = Library::standard();
        let mut model_texts = Vec::new();
        let listed = env::var_os(MODELS_VARIABLE).unwrap_or_default();
        let listed = env::split_paths(&listed).filter(|path| !path.as_os_str().is_empty());
        for path in listed {
            model_texts.push(add_models(&mut library, &path)?);
        }
        for text in &snapshot.models {
            library.add(text).context("the models in the snapshot")?;
            model_texts.push(text.clone());
        }
        for path in model_files {
            model_texts.push(add_models(&mut library, path)?);
        }
        Ok(Self { snapshot, library, types, model_texts })
    }

    pub fn model(&self) -> Model<'_> {
        self.model_with(self.types)
    }

    pub fn model_with(&self, types: Types) -> Model<'_> {
        Model::build(&self.snapshot.program, &self.library, types)
    }
}

/// Adds the models of a file, and returns its text.
pub fn add_models(library: &mut Library, path: &Path) -> Result<String> {
    let text = text_file::read(path)?;
    library.add(&text).with_context(|| path.display().to_string())?;
    Ok(text)
}
