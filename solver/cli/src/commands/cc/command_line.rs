//! As much of GCC's command line as `lfcpa cc` must understand. GCC gets the original.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::PathBuf;

use super::response_file;

/// Options whose value may be the next argument.
const WITH_VALUE: &str = "-o -x -l -L -I -D -U -A -B -T -u -e -z -MF -MT -MQ -Xlinker -Xassembler \
    -Xpreprocessor -include -imacros -isystem -iquote -idirafter -iprefix -iwithprefix \
    -iwithprefixbefore -isysroot -imultilib -aux-info -dumpbase -dumpbase-ext -dumpdir -wrapper \
    -specs --specs --param --sysroot --output --language --include --entry";

/// Options after which GCC writes no object code.
const WITHOUT_CODE: &str = "-E -S -M -MM -fsyntax-only --preprocess --assemble --dependencies \
    --user-dependencies --version --help --target-help -dumpversion -dumpfullversion -dumpmachine \
    -dumpspecs";

/// Options after which GCC's output is still input to a link.
const WITHOUT_LINK: &str = "-c --compile -r";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Goal {
    /// An executable or a shared library.
    #[default]
    Link,
    Objects,
    /// Preprocessed text, assembly, or an answer about GCC itself.
    Other,
}

#[derive(Debug, Default, PartialEq)]
pub struct CommandLine {
    pub goal: Goal,
    pub inputs: Vec<PathBuf>,
    /// The values of `-l`.
    pub libraries: Vec<OsString>,
    /// The values of `-L`.
    pub library_folders: Vec<PathBuf>,
    pub is_static: bool,
    pub without_lto: bool,
    /// GCC only prints what it would run.
    pub is_dry_run: bool,
    output: Option<PathBuf>,
    chosen_snapshot: Option<PathBuf>,
}

fn listed(options: &str, word: &[u8]) -> bool {
    options.split_ascii_whitespace().any(|option| option.as_bytes() == word)
}

impl CommandLine {
    pub fn parse(arguments: &[OsString]) -> Self {
        let mut line = Self::default();
        let mut feeds_linker = false;
        let mut words = response_file::expand(arguments).into_iter();
        while let Some(mut word) = words.next() {
            if listed(WITH_VALUE, word.as_bytes()) {
                if word.as_bytes().starts_with(b"--") {
                    word.push("=");
                }
                word.push(words.next().unwrap_or_default());
            }
            feeds_linker |= ["-l", "-Wl,", "-Xlinker"]
                .iter()
                .any(|o| word.as_bytes().starts_with(o.as_bytes()));
            line.add(&word);
        }
        if line.inputs.is_empty() && !feeds_linker {
            line.goal = Goal::Other;
        }
        line
    }

    /// `word` is an input, or an option with its value attached.
    fn add(&mut self, word: &OsStr) {
        let bytes = word.as_bytes();
        let value = |option: &str| bytes.strip_prefix(option.as_bytes()).map(OsStr::from_bytes);
        let asks = ["-print-", "--print-", "--help="].iter().any(|option| value(option).is_some());
        if asks || listed(WITHOUT_CODE, bytes) {
            self.goal = Goal::Other;
        } else if listed(WITHOUT_LINK, bytes) {
            self.goal = self.goal.max(Goal::Objects);
        } else if let Some(path) = value("-o").or(value("--output=")) {
            self.output = Some(path.into());
        } else if let Some(path) = value("-fplugin-arg-lfcpa-snapshot=") {
            self.chosen_snapshot = Some(path.into());
        } else if let Some(name) = value("-l") {
            self.libraries.push(name.into());
        } else if let Some(folder) = value("-L") {
            self.library_folders.push(folder.into());
        } else if listed("-static --static -static-pie", bytes) {
            self.is_static = true;
        } else if bytes == b"-fno-lto" || bytes == b"-flto" || value("-flto=").is_some() {
            self.without_lto = bytes == b"-fno-lto";
        } else if bytes == b"-###" {
            self.is_dry_run = true;
        } else if let Some(list) = value("-Wl,").or(value("-Xlinker")) {
            let parts = list.as_bytes().split(|&byte| byte == b',');
            let is_input = |part: &&[u8]| {
                part.starts_with(b"-l")
                    || part.starts_with(b"-L")
                    || !part.starts_with(b"-") && (part.ends_with(b".a") || part.ends_with(b".o"))
            };
            parts.filter(is_input).for_each(|part| self.add(OsStr::from_bytes(part)));
        } else if bytes == b"-" || !bytes.starts_with(b"-") {
            self.inputs.push(word.into());
        }
    }

    /// Where a link's snapshot goes: nowhere if the program goes to a device such as `/dev/null`.
    pub fn snapshot(&self) -> Option<PathBuf> {
        if let Some(chosen) = &self.chosen_snapshot {
            return Some(chosen.clone());
        }
        let mut path = self.output.clone().unwrap_or_else(|| "a.out".into());
        if fs::metadata(&path).is_ok_and(|found| found.file_type().is_char_device()) {
            return None;
        }
        path.as_mut_os_string().push(".lfcpa");
        Some(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> CommandLine {
        CommandLine::parse(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    #[test]
    fn the_earliest_stage_decides_the_goal() {
        for (line, goal) in [
            ("a.c", Goal::Link),
            ("-MD -MF a.d a.c", Goal::Link),
            ("-L. -lmain", Goal::Link),
            ("-c a.c", Goal::Objects),
            ("-r a.o b.o", Goal::Objects),
            ("-E -c a.c", Goal::Other),
            ("-c -S -", Goal::Other),
            ("-v", Goal::Other),
            ("a.c -print-search-dirs", Goal::Other),
        ] {
            assert_eq!(parse(line).goal, goal, "{line}");
        }
    }

    #[test]
    fn a_value_is_neither_an_option_nor_an_input() {
        let line = parse("-Xlinker -E -include x.h --param max-unroll-times=2 a.c -o -c");
        assert_eq!((line.goal, &line.inputs[..]), (Goal::Link, &["a.c".into()][..]));
        assert_eq!(line.snapshot(), Some("-c.lfcpa".into()));
    }

    #[test]
    fn the_snapshot_follows_the_output() {
        for (line, snapshot) in [
            ("a.c", Some("a.out.lfcpa")),
            ("a.c -ofirst --output bin/p.exe", Some("bin/p.exe.lfcpa")),
            ("a.c -o /dev/null", None),
            ("a.c -o /dev/null -fplugin-arg-lfcpa-snapshot=s", Some("s")),
        ] {
            assert_eq!(parse(line).snapshot(), snapshot.map(PathBuf::from), "{line}");
        }
    }
}
