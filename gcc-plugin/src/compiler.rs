//! The user's GCC: how to run it, and what tells it from another.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fmt, fs};

use crate::Error;

const OLDEST_MAJOR: u32 = 11;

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

    pub(crate) fn installation(&self) -> Result<Installation, Error> {
        let program = self.to_string();
        let version = self.ask("-dumpfullversion")?;
        let major = version.to_str().and_then(|text| text.split('.').next()?.parse().ok());
        let Some(major) = major else { return Err(Error::NotGcc { program }) };
        if major < OLDEST_MAJOR {
            return Err(Error::TooOld { program, major });
        }
        let plugin_headers = PathBuf::from(self.ask("-print-file-name=plugin")?).join("include");
        // This header holds all that GCC compares when it loads a plugin.
        let version_header = fs::read(plugin_headers.join("plugin-version.h"));
        let (Ok(mut identity), true) = (version_header, plugin_headers.is_absolute()) else {
            return Err(Error::MissingHeaders { program, major });
        };
        identity.extend(plugin_headers.as_os_str().as_bytes());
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
    /// A C++ compiler for this machine, which a cross GCC is not. One of the same version is best.
    pub fn host_cxx(&self) -> OsString {
        let same_version = format!("g++-{}", self.major);
        let path = env::var_os("PATH").unwrap_or_default();
        let found = env::split_paths(&path).any(|folder| folder.join(&same_version).is_file());
        if found { same_version.into() } else { "g++".into() }
    }
}
