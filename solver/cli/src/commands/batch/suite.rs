//! The suite file, which `docs/batch.md` describes.

use std::collections::BTreeSet;
use std::num::NonZeroU64;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::text_file;

const FORMAT: i64 = 1;

/// A program of a suite, with the suite's defaults applied.
#[derive(Clone, Debug, Serialize)]
pub struct Program {
    pub name: String,
    /// Absolute. The program's other paths start here.
    #[serde(skip)]
    pub directory: PathBuf,
    pub recipe: Recipe,
    pub flags: Vec<String>,
    pub models: Vec<PathBuf>,
    pub workloads: Vec<String>,
    /// Patterns of what else it reads.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub inputs: Vec<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub may_lose_traces: bool,
    pub limits: Limits,
}

#[derive(Clone, Debug, Serialize)]
pub enum Recipe {
    Sources { patterns: Vec<String>, exclude: Vec<String>, libraries: Vec<String> },
    Command { script: String, executable: PathBuf },
    Snapshot { path: PathBuf, traces: Vec<String> },
}

#[derive(Clone, Copy, Debug, Default, Serialize, clap::Args)]
pub struct Limits {
    /// Stop a program whose build, workloads and analyses take longer together
    #[arg(long = "time-limit", value_name = "SECONDS")]
    pub seconds: Option<NonZeroU64>,
    /// Stop a program whose processes hold more memory together
    #[arg(long = "memory-limit", value_name = "MiB")]
    pub mebibytes: Option<NonZeroU64>,
}

impl Limits {
    pub fn or(self, other: Self) -> Self {
        Self {
            seconds: self.seconds.or(other.seconds),
            mebibytes: self.mebibytes.or(other.mebibytes),
        }
    }
}

#[derive(Deserialize)]
struct Version {
    format: Option<i64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: i64,
    #[serde(default)]
    defaults: Defaults,
    #[serde(default)]
    program: Vec<Entry>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Defaults {
    directory: PathBuf,
    flags: Vec<String>,
    time_limit: Option<NonZeroU64>,
    memory_limit: Option<NonZeroU64>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Entry {
    name: String,
    directory: Option<PathBuf>,
    sources: Vec<String>,
    exclude: Vec<String>,
    flags: Vec<String>,
    libraries: Vec<String>,
    build: Option<String>,
    executable: Option<PathBuf>,
    snapshot: Option<PathBuf>,
    traces: Vec<String>,
    models: Vec<PathBuf>,
    workloads: Vec<String>,
    inputs: Vec<String>,
    may_lose_traces: bool,
    time_limit: Option<NonZeroU64>,
    memory_limit: Option<NonZeroU64>,
}

pub fn read(path: &Path) -> Result<Vec<Program>> {
    let text = text_file::read(path)?;
    let folder = path::absolute(path)?.with_file_name("");
    parse(&text, &folder).with_context(|| format!("{} is not a valid suite", path.display()))
}

fn parse(text: &str, folder: &Path) -> Result<Vec<Program>> {
    // A later format may have keys that this one lacks, so the version is read on its own.
    match toml::from_str::<Version>(text)?.format {
        Some(FORMAT) => {}
        Some(other) => bail!("its format is {other}, and this lfcpa reads format {FORMAT}"),
        None => bail!("it must start with the line `format = {FORMAT}`"),
    }
    let File { defaults, program: entries, .. } = toml::from_str(text)?;
    ensure!(!entries.is_empty(), "it has no [[program]]");
    let mut names = BTreeSet::new();
    let resolve = |(index, entry): (usize, Entry)| {
        let which = format!("program {} (`{}`)", index + 1, entry.name);
        ensure!(names.insert(entry.name.clone()), "{which} has the name of an earlier one");
        entry.resolve(&defaults, folder).context(which)
    };
    entries.into_iter().enumerate().map(resolve).collect()
}

impl Entry {
    fn resolve(self, defaults: &Defaults, folder: &Path) -> Result<Program> {
        let plain = |c: char| c.is_alphanumeric() || "._+-".contains(c);
        ensure!(
            self.name.starts_with(char::is_alphanumeric) && self.name.chars().all(plain),
            "it needs a `name` that starts with a letter or digit and has only those and `._+-`"
        );
        let own_limits = Limits { seconds: self.time_limit, mebibytes: self.memory_limit };
        let limits = Limits { seconds: defaults.time_limit, mebibytes: defaults.memory_limit };
        Ok(Program {
            recipe: self.recipe()?,
            name: self.name,
            directory: folder.join(&defaults.directory).join(self.directory.unwrap_or_default()),
            flags: [defaults.flags.clone(), self.flags].concat(),
            models: self.models,
            workloads: self.workloads,
            inputs: self.inputs,
            may_lose_traces: self.may_lose_traces,
            limits: own_limits.or(limits),
        })
    }

    fn recipe(&self) -> Result<Recipe> {
        let (has_sources, is_built) = (!self.sources.is_empty(), self.snapshot.is_none());
        for (key, given, needs, allowed) in [
            ("exclude", !self.exclude.is_empty(), "`sources`", has_sources),
            ("libraries", !self.libraries.is_empty(), "`sources`", has_sources),
            ("executable", self.executable.is_some(), "`build`", self.build.is_some()),
            ("traces", !self.traces.is_empty(), "`snapshot`", !is_built),
            ("flags", !self.flags.is_empty(), "`sources` or `build`", is_built),
            ("workloads", !self.workloads.is_empty(), "`sources` or `build`", is_built),
        ] {
            ensure!(allowed || !given, "`{key}` goes only with {needs}");
        }
        for pattern in
            self.sources.iter().chain(&self.exclude).chain(&self.traces).chain(&self.inputs)
        {
            glob::Pattern::new(pattern).with_context(|| format!("bad pattern `{pattern}`"))?;
        }
        Ok(match (has_sources, &self.build, &self.snapshot) {
            (true, None, None) => Recipe::Sources {
                patterns: self.sources.clone(),
                exclude: self.exclude.clone(),
                libraries: self.libraries.clone(),
            },
            (false, Some(script), None) => {
                ensure!(
                    self.directory.is_some(),
                    "`build` needs the `directory` to build a copy of"
                );
                let executable = self.executable.clone().unwrap_or_else(|| (&self.name).into());
                Recipe::Command { script: script.clone(), executable }
            }
            (false, None, Some(path)) => {
                Recipe::Snapshot { path: path.clone(), traces: self.traces.clone() }
            }
            _ => bail!("it needs exactly one of `sources`, `build` and `snapshot`"),
        })
    }
}

impl Program {
    pub fn is_built(&self) -> bool {
        !matches!(self.recipe, Recipe::Snapshot { .. })
    }

    /// That of the build, and the workloads.
    pub fn scripts(&self) -> impl Iterator<Item = &String> {
        let build =
            if let Recipe::Command { script, .. } = &self.recipe { Some(script) } else { None };
        build.into_iter().chain(&self.workloads)
    }

    pub fn model_files(&self) -> impl Iterator<Item = PathBuf> {
        self.models.iter().map(|file| self.directory.join(file))
    }

    /// The files that `patterns` match, relative to the directory if their pattern is.
    pub fn find(&self, patterns: &[String], exclude: &[String]) -> Result<Vec<PathBuf>> {
        let directory = self.directory.to_str().context("the directory's path is not UTF-8")?;
        let exclude: Vec<_> = exclude.iter().flat_map(|text| glob::Pattern::new(text)).collect();
        let mut files = Vec::new();
        for pattern in patterns {
            let anchored = Path::new(&glob::Pattern::escape(directory)).join(pattern);
            let anchored = PathBuf::from_iter(anchored.components());
            let found: Vec<_> =
                glob::glob(&anchored.to_string_lossy())?.collect::<Result<_, _>>()?;
            ensure!(!found.is_empty(), "no file matches `{pattern}` in {directory}");
            for path in &found {
                let file = path.strip_prefix(&self.directory).unwrap_or(path).to_owned();
                if !exclude.iter().any(|p| p.matches_path(&file)) && !files.contains(&file) {
                    files.push(file);
                }
            }
        }
        Ok(files)
    }
}
