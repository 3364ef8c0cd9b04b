//! A job's temporary folder. Its path is plain, so it survives `$PATH`, `$CC` and the shells of a
//! build. The build reports there what it reads, and the workloads which traces are not yet saved.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, io};

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::build_inputs;

const UNSAVED_VARIABLE: &str = "LFCPA_UNSAVED_TRACES";

const TOOLS: &str = "bin";
const INPUTS: &str = "inputs";
const UNSAVED: &str = "unsaved";

pub struct Scratch(TempDir);

fn is_plain(path: &Path) -> bool {
    let is_plain = |c: char| c.is_alphanumeric() || "/._+-".contains(c);
    path.is_absolute() && path.to_str().is_some_and(|path| path.chars().all(is_plain))
}

impl Scratch {
    pub fn new(lfcpa: &Path) -> Result<Self> {
        let parent = Some(env::temp_dir()).filter(|it| is_plain(it)).unwrap_or("/tmp".into());
        let create = || {
            let scratch = Self(TempDir::with_prefix_in("lfcpa-batch-", &parent)?);
            fs::create_dir(scratch.join(TOOLS))?;
            symlink(lfcpa, scratch.join(TOOLS).join("lfcpa"))?;
            fs::create_dir(scratch.join(UNSAVED))?;
            // A server may go on as another user.
            fs::set_permissions(scratch.join(UNSAVED), Permissions::from_mode(0o733))?;
            fs::set_permissions(scratch.0.path(), Permissions::from_mode(0o711))?;
            io::Result::Ok(scratch)
        };
        create().with_context(|| format!("cannot make a folder in {}", parent.display()))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    fn join(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A plain path of this file. Each needs its own `number`.
    pub fn plain_path(&self, file: PathBuf, number: usize) -> io::Result<PathBuf> {
        let link = self.join(&format!("file-{number}"));
        if is_plain(&file) { Ok(file) } else { symlink(file, &link).map(|()| link) }
    }

    /// Lets it find `lfcpa`, and has it report what it reads.
    pub fn prepare_build(&self, command: &mut Command) -> Result<()> {
        let inherited = env::var_os("PATH").unwrap_or_default();
        let folders = [self.join(TOOLS)].into_iter().chain(env::split_paths(&inherited));
        command
            .env("PATH", env::join_paths(folders)?)
            .env(build_inputs::VARIABLE, self.join(INPUTS));
        Ok(())
    }

    /// The sources, headers and inputs of links.
    pub fn read_by_build(&self) -> Vec<PathBuf> {
        build_inputs::read(&self.join(INPUTS))
    }

    pub fn prepare_workload(&self, command: &mut Command) {
        command.env(UNSAVED_VARIABLE, self.join(UNSAVED));
    }

    /// The processes that have begun a trace, and not saved it.
    pub fn unsaved_traces(&self) -> Vec<i32> {
        let markers = fs::read_dir(self.join(UNSAVED)).into_iter().flatten().flatten();
        markers.filter_map(|it| it.file_name().to_str()?.split('-').next()?.parse().ok()).collect()
    }
}
