//! All that a row depends on, so that a stale one is neither resumed nor merged.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{env, path};

use anyhow::Result;
use itertools::{Itertools, chain};
use lfcpa_gcc_plugin::Compiler;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::settings::Settings;
use super::suite::{Program, Recipe};
use super::{mentions, tree};
use crate::model_files;

/// What GCC or a usual build takes from the environment. lfcpa's own count by what they name.
const BUILD_VARIABLES: &str = "COMPILER_PATH CPATH CPLUS_INCLUDE_PATH CPPFLAGS CXX CXXFLAGS \
    C_INCLUDE_PATH GCC_EXEC_PREFIX LDFLAGS LDLIBS LIBRARY_PATH LIBS";
/// Of lfcpa's own, those that change no result.
const IDLE_VARIABLES: [&str; 3] = ["LFCPA_BATCH_JOB", "LFCPA_CACHE_DIR", "LFCPA_TRACE_DIR"];

/// The digest of a file that is missing, and of one that changed while it was in use.
const ABSENT: &str = "absent";
const UNSETTLED: &str = "unsettled";

/// A file's time may lag behind the clock by this much.
const CLOCK_TICK: Duration = Duration::from_millis(10);

/// What the shards of a batch must share. It has no path of a file, since machines may differ there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub lfcpa: String,
    /// `None` if nothing is built, or GCC does not run.
    pub gcc: Option<String>,
    /// A digest of the model files of the environment and of all programs.
    pub models: String,
    pub variables: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    /// A digest of the program's description and the options.
    pub description: String,
    /// That of lfcpa's own binary.
    pub lfcpa: String,
    pub gcc: Option<String>,
    pub variables: BTreeMap<String, String>,
    /// Where the relative paths below start.
    pub directory: String,
    /// The digests of the files and folders that the suite and the environment name.
    pub named: BTreeMap<String, String>,
    /// Those of the other files that were read: headers, the linker's inputs, libraries' snapshots.
    pub found: BTreeMap<String, String>,
}

impl Setup {
    pub fn of(programs: &[Program]) -> Result<Self> {
        let files =
            chain(model_files::in_environment(), programs.iter().flat_map(Program::model_files));
        Ok(Self {
            lfcpa: env!("CARGO_PKG_VERSION").into(),
            gcc: programs
                .iter()
                .any(Program::is_built)
                .then(|| Compiler::of_user().description())
                .flatten(),
            models: digest(&files.map(|file| digest_of(&file)).collect_vec())?,
            variables: variables(|name| BUILD_VARIABLES.split_ascii_whitespace().contains(&name)),
        })
    }

    /// In words, if there is one.
    pub fn difference(first: Option<&Self>, second: Option<&Self>) -> Option<String> {
        let Some((first, second)) = first.zip(second) else {
            return (first != second).then(|| "versions of lfcpa".into());
        };
        let gcc = |setup: &Self| setup.gcc.clone().unwrap_or("none".into());
        if first.lfcpa != second.lfcpa {
            Some(format!("versions of lfcpa: {} and {}", first.lfcpa, second.lfcpa))
        } else if first.gcc != second.gcc {
            Some(format!("compilers: {} and {}", gcc(first), gcc(second)))
        } else if first.models != second.models {
            Some("models".into())
        } else {
            let differing = first_difference(&first.variables, &second.variables);
            differing.map(|name| format!("values of {name}"))
        }
    }
}

impl Provenance {
    /// What is known before the job.
    pub fn before(
        program: &Program,
        setup: &Setup,
        settings: &Settings,
        lfcpa: &str,
    ) -> Result<Self> {
        let mut all =
            variables(|name| name.starts_with("LFCPA_") && !IDLE_VARIABLES.contains(&name));
        all.extend(setup.variables.clone());
        Ok(Self {
            description: digest(&(program, settings))?,
            lfcpa: lfcpa.into(),
            directory: program.directory.display().to_string(),
            gcc: setup.gcc.clone().filter(|_| program.is_built()),
            variables: all,
            named: named_paths(program).iter().map(|path| entry(program, path)).collect(),
            found: BTreeMap::new(),
        })
    }

    /// Adds files that a job has read since it `started`, and those that its scripts name by absolute
    /// paths. Of the latter, one that has changed meanwhile is an output.
    pub fn add_found(&mut self, program: &Program, files: Vec<PathBuf>, started: SystemTime) {
        let during = started - CLOCK_TICK..=SystemTime::now();
        let has_changed = |file: &Path| {
            fs::metadata(file).and_then(|it| it.modified()).is_ok_and(|it| during.contains(&it))
        };
        let patterns = program.scripts().flat_map(|script| mentions::absolute(script));
        let mentioned =
            patterns.flat_map(|it| glob::glob(&it.to_string_lossy())).flatten().flatten();
        for file in mentioned.filter(|it| it.is_file() && !has_changed(it)).chain(files) {
            let (name, digest) = entry(program, &file);
            if !self.named.contains_key(&name) {
                self.found.insert(name, if has_changed(&file) { UNSETTLED.into() } else { digest });
            }
        }
    }

    /// What a job that starts with `now` would find otherwise, if anything.
    pub fn change(&self, program: &Program, now: &Self) -> Option<String> {
        let fixed = [
            (
                "its description or an option",
                self.description != now.description || self.directory != now.directory,
            ),
            ("lfcpa", self.lfcpa != now.lfcpa),
            ("GCC", self.gcc != now.gcc),
        ];
        let found =
            || self.found.iter().find(|it| *it.1 != digest_of(&program.directory.join(it.0)));
        (fixed.into_iter().find_map(|(what, has_changed)| has_changed.then(|| what.into())))
            .or_else(|| {
                first_difference(&self.variables, &now.variables).map(|name| format!("${name}"))
            })
            .or_else(|| first_difference(&self.named, &now.named).cloned())
            .or_else(|| found().map(|it| it.0.clone()))
    }

    /// Something of which these rows saw different versions.
    pub fn disagreement<'a>(rows: impl Iterator<Item = &'a Self>) -> Option<String> {
        let mut seen = BTreeMap::new();
        for row in rows {
            let files = chain(&row.named, &row.found)
                .map(|it| (Path::new(&row.directory).join(it.0), it.1));
            for (file, digest) in files.chain([("lfcpa".into(), &row.lfcpa)]) {
                if *seen.entry(file.clone()).or_insert(digest) != digest {
                    return Some(file.display().to_string());
                }
            }
        }
        None
    }
}

fn first_difference<'a>(
    first: &'a BTreeMap<String, String>,
    second: &'a BTreeMap<String, String>,
) -> Option<&'a String> {
    chain(first.keys(), second.keys()).find(|&key| first.get(key) != second.get(key))
}

fn variables(is_wanted: impl Fn(&str) -> bool) -> BTreeMap<String, String> {
    let text = |it: std::ffi::OsString| it.to_string_lossy().into_owned();
    let all = env::vars_os().map(|(name, value)| (text(name), text(value)));
    all.filter(|(name, _)| is_wanted(name)).collect()
}

/// A file within the program's directory is named from there.
fn entry(program: &Program, path: &Path) -> (String, String) {
    let name = path.strip_prefix(&program.directory).unwrap_or(path).to_string_lossy();
    (if name.is_empty() { ".".into() } else { name.into() }, digest_of(path))
}

fn named_paths(program: &Program) -> Vec<PathBuf> {
    let matches =
        |pattern: &String| program.find(std::slice::from_ref(pattern), &[]).unwrap_or_default();
    let (mut paths, mut arguments) = (Vec::new(), program.flags.clone());
    match &program.recipe {
        Recipe::Sources { patterns, exclude, libraries } => {
            paths.extend(program.find(patterns, exclude).unwrap_or_default());
            arguments.extend_from_slice(libraries);
        }
        Recipe::Command { .. } => paths.push(PathBuf::new()),
        Recipe::Snapshot { path, traces } => {
            paths.extend(traces.iter().flat_map(matches).chain([path.clone()]));
        }
    }
    let patterns = program.scripts().flat_map(|script| mentions::below_source(script));
    paths.extend(chain(patterns, program.inputs.clone()).flat_map(|pattern| matches(&pattern)));
    paths.extend(program.model_files());
    paths.extend(model_files::in_environment().into_iter().flat_map(path::absolute));
    arguments.extend(env::var("LFCPA_GCC").ok().filter(|_| program.is_built()));
    let guesses = arguments.iter().flat_map(|word| mentions::in_argument(word));
    paths.extend(guesses.filter(|path| program.directory.join(path).is_file()));
    paths.iter().map(|path| program.directory.join(path).components().collect()).unique().collect()
}

/// A hash of something that serialises, the same on every machine.
pub fn digest(value: &impl Serialize) -> Result<String> {
    Ok(format!("{:016x}", xxh3_64(&serde_json::to_vec(value)?)))
}

/// Of a file's bytes, or of the names and the bytes of all files in a folder.
pub fn digest_of(path: &Path) -> String {
    let mut hasher = Xxh3::new();
    let mut add = |file: &Path| {
        let bytes = io::copy(&mut File::open(file)?, &mut hasher)?;
        let name = file.strip_prefix(path).unwrap_or(file).as_os_str().as_bytes();
        hasher.write_all(&[name, &bytes.to_le_bytes()].concat())
    };
    if path.is_dir() {
        tree::files_behind_links(path).for_each(|file| _ = add(&file));
    } else if !path.is_file() || add(path).is_err() {
        return ABSENT.into();
    }
    format!("{:016x}", hasher.digest())
}
