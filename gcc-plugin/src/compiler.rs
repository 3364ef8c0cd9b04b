//! The user's GCC: how to run it, and what tells it from another.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fmt, fs};

use crate::Error;

const OLDEST_MAJOR: u32 = 11;
/// `ci/newer-gcc` tests it.
const NEWEST_TESTED_MAJOR: u32 = 16;

/// A command that runs GCC, such as `gcc-12` or `ccache gcc`.
#[derive(Clone, Debug)]
pub struct Compiler {
    program: OsString,
    arguments: Vec<OsString>,
}

pub(crate) struct Installation {
    pub plugin_headers: PathBuf,
    /// Changes whenever a plugin must be built anew.
    pub identity: Vec<u8>,
    major: u32,
}

impl Compiler {
    /// `command` is split at spaces unless it names a file.
    pub fn new(command: &OsStr) -> Self {
        if Path::new(command).is_file() {
            return Self { program: command.to_owned(), arguments: Vec::new() };
        }
        let mut words = (command.as_bytes().split(u8::is_ascii_whitespace))
            .filter(|word| !word.is_empty())
            .map(|word| OsStr::from_bytes(word).to_owned());
        Self { program: words.next().unwrap_or_else(|| "gcc".into()), arguments: words.collect() }
    }

    /// `$LFCPA_GCC`, or else `gcc`.
    pub fn of_user() -> Self {
        Self::new(&env::var_os("LFCPA_GCC").unwrap_or_default())
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments);
        command
    }

    /// The line that GCC prints for this option.
    fn ask(&self, option: &str) -> Result<OsString, Error> {
        let output = (self.command().arg(option).stdin(Stdio::null()).output())
            .map_err(|cause| Error::Start { program: self.to_string(), cause })?;
        if !output.status.success() {
            return Err(Error::NotGcc { program: self.to_string() });
        }
        Ok(OsString::from_vec(output.stdout.trim_ascii_end().to_vec()))
    }

    /// Its program of this name from binutils.
    pub fn tool(&self, name: &str) -> Option<PathBuf> {
        self.ask(&format!("-print-prog-name={name}")).ok().map(PathBuf::from)
    }

    /// The first line of `--version`, which names the package too.
    pub fn description(&self) -> Option<String> {
        let text = self.ask("--version").ok()?;
        let line = text.to_string_lossy().lines().next()?.to_owned();
        Some(line.split_once(' ').map_or(&*line, |(_command, rest)| rest).into())
    }

    /// The arguments that it was configured with, as its own programs have them.
    pub(crate) fn configuration(&self) -> Vec<u8> {
        let output = self.command().arg("-v").env("LC_ALL", "C").stdin(Stdio::null()).output();
        let text = output.map(|it| it.stderr).unwrap_or_default();
        let mut lines = text.split(|&byte| byte == b'\n');
        lines.find_map(|line| line.strip_prefix(b"Configured with: ")).unwrap_or_default().into()
    }

    pub(crate) fn installation(&self) -> Result<Installation, Error> {
        let program = self.to_string();
        let version = self.ask("-dumpfullversion")?;
        let major = version.to_str().and_then(|text| text.split('.').next()?.parse().ok());
        let Some(major) = major else { return Err(Error::NotGcc { program }) };
        if major < OLDEST_MAJOR {
            return Err(Error::TooOld { program, major });
        }
        let plugin_headers = PathBuf::from(self.ask("-print-file-name=plugin")?).join("include");
        // These hold all that GCC compares when it loads a plugin.
        let headers =
            ["plugin-version.h", "configargs.h"].map(|it| fs::read(plugin_headers.join(it)));
        let ([Ok(versions), Ok(configuration)], true) = (headers, plugin_headers.is_absolute())
        else {
            return Err(Error::MissingHeaders { program, major });
        };
        let place = plugin_headers.as_os_str().as_bytes();
        let identity = [&versions, &configuration, place, version.as_bytes()].concat();
        Ok(Installation { plugin_headers, identity, major })
    }
}

impl fmt::Display for Compiler {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.program.display())?;
        self.arguments.iter().try_for_each(|argument| write!(f, " {}", argument.display()))
    }
}

impl Installation {
    pub fn is_tested(&self) -> bool {
        self.major <= NEWEST_TESTED_MAJOR
    }

    /// The `PREFIX` of `PREFIX/lib/gcc/TARGET/VERSION/plugin/include`, and the `TARGET`.
    pub fn prefix_and_target(&self) -> Option<(PathBuf, String)> {
        let headers = self.plugin_headers.canonicalize().ok()?;
        let target = headers.ancestors().nth(3)?;
        Some((target.ancestors().nth(3)?.into(), target.file_name()?.to_str()?.into()))
    }

    /// The C++ compilers for this machine, which a cross GCC is not, best first. There is at least one.
    pub fn host_compilers(&self) -> Vec<OsString> {
        let mut names = vec![format!("g++-{}", self.major), "g++".into()];
        let mut folders =
            Vec::from_iter(env::split_paths(&env::var_os("PATH").unwrap_or_default()));
        if let Some((prefix, target)) = self.prefix_and_target() {
            folders.insert(0, prefix.join("bin"));
            let is_native = target.starts_with(env::consts::ARCH) && target.contains("linux");
            names.extend(is_native.then(|| format!("{target}-g++")));
        }
        let files = folders.iter().flat_map(|folder| names.iter().map(|name| folder.join(name)));
        let mut seen = HashSet::new();
        let is_new = |file: &PathBuf| file.canonicalize().is_ok_and(|it| seen.insert(it));
        let found = Vec::from_iter(files.filter(is_new).map(OsString::from));
        if found.is_empty() { vec!["g++".into()] } else { found }
    }
}
