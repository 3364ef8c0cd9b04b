//! What an analysis starts from: a snapshot and the library models.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Error, Result, anyhow, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use lfcpa_protocol::Snapshot;
use lfcpa_questions::observed::Observed;
use lfcpa_solver::{Model, Types};
use serde::{Serialize, Serializer};

use crate::entries;
use crate::libraries::{LibraryArgs, snapshot_of, where_libtool_puts};
use crate::model_files::Models;
use crate::output::{counted, note, warn};
use crate::unused_models::UnusedModels;

#[derive(clap::Args)]
pub struct InputArgs {
    /// The snapshot that the link wrote beside the program
    #[arg(value_name = "PROG.lfcpa")]
    pub snapshot: PathBuf,
    /// Add the library models of this file; may be repeated
    #[arg(long, value_name = "FILE")]
    pub models: Vec<PathBuf>,
    /// For a library: assume that callers use only these functions, and pass them only fresh memory,
    /// their own callbacks and what it handed out; may be repeated, a list, or a pattern such as 'yaml_*'
    #[arg(long = "entry", value_name = "FUNCTION")]
    pub entries: Vec<String>,
    #[command(flatten)]
    pub libraries: LibraryArgs,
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
    /// Whether to assume C's rule on types; auto follows each function's -fstrict-aliasing, and
    /// strict also holds blocks and calls to the types that the source gives them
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
    /// The program with its shared libraries. Warns of the user's models that do not apply.
    pub fn read(&self) -> Result<Input> {
        self.read_for(&[])
    }

    /// The same for a command that will read these traces.
    pub fn read_for(&self, traces: &[PathBuf]) -> Result<Input> {
        let mut snapshot = self.libraries.join((&self.snapshot, self.read_snapshot()?), traces)?;
        entries::restrict(&mut snapshot, &self.entries)?;
        entries::assumption(&snapshot.program)
            .into_iter()
            .for_each(|it| note(format!("it is assumed that {it}")));
        self.with_models(snapshot)
    }

    /// The one link as GCC sees it, to which feedback goes.
    pub fn read_alone(&self) -> Result<Input> {
        ensure!(self.libraries.given.is_empty(), "feedback is for one link; leave out --library");
        ensure!(self.entries.is_empty(), "feedback assumes nothing of callers; leave out --entry");
        self.with_models(self.read_snapshot()?)
    }

    fn read_snapshot(&self) -> Result<Snapshot> {
        Snapshot::read(&self.snapshot).map_err(|error| {
            let (beside, given) = (snapshot_of(&self.snapshot), &self.snapshot);
            let others = [where_libtool_puts(&beside), where_libtool_puts(given), beside];
            let is_snapshot = |path: &PathBuf| path.extension() == Some("lfcpa".as_ref());
            match others.into_iter().find(|path| is_snapshot(path) && path.is_file()) {
                Some(path) => anyhow!("{:#}; did you mean {}?", Error::from(error), path.display()),
                None => error.into(),
            }
        })
    }

    fn with_models(&self, snapshot: Snapshot) -> Result<Input> {
        let input = Input::new(snapshot, &self.models, self.types.choice)?;
        let unused = UnusedModels::of(&input.snapshot.program, &input.models.library);
        input
            .models
            .warnings
            .iter()
            .chain(&unused.mistakes)
            .chain(&unused.strangers)
            .for_each(warn);
        Ok(input)
    }

    /// The start of a shell command that reads the same input.
    pub fn command(&self, name: &str) -> String {
        let quoted = |path: &Path| shell_words::quote(&path.to_string_lossy()).into_owned();
        let mut command = format!("lfcpa {name} {}", quoted(&self.snapshot));
        command.extend(self.models.iter().map(|path| format!(" --models {}", quoted(path))));
        command
            .extend(self.entries.iter().map(|it| format!(" --entry {}", shell_words::quote(it))));
        let libraries = self.libraries.given.iter();
        command.extend(libraries.map(|path| format!(" --library {}", quoted(path))));
        command.extend(self.libraries.no_libraries.then_some(" --no-libraries"));
        if !self.types.is_default() {
            command += &format!(" --types {}", self.types.choice.name());
        }
        command
    }

    /// Fails if writing there would destroy an input.
    pub fn refuse_as_output(&self, output: &Path) -> Result<()> {
        let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        for input in self.models.iter().chain(&self.libraries.given).chain([&self.snapshot]) {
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
    pub models: Models,
    pub types: Types,
}

impl Input {
    pub fn new(snapshot: Snapshot, model_files: &[PathBuf], types: Types) -> Result<Self> {
        Ok(Self { models: Models::read(&snapshot.circumstances, model_files)?, snapshot, types })
    }

    pub fn model(&self) -> Model<'_> {
        self.model_with(self.types)
    }

    pub fn model_with(&self, types: Types) -> Model<'_> {
        Model::build(&self.snapshot.program, &self.models.library, types)
    }

    /// `model` must be of this input.
    pub fn observe(&self, traces: &[PathBuf], model: &Model) -> Result<Observed> {
        let observed = Observed::read(traces, &self.snapshot, model)?;
        if observed.traces_of_other_builds > 0 {
            let count = counted(observed.traces_of_other_builds, "trace");
            note(format!("left out {count} of other programs or other builds"));
        }
        Ok(observed)
    }
}
