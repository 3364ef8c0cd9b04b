//! As much of GCC's command line as `lfcpa cc` must understand. GCC gets the original.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use super::response_file;
use crate::libraries::snapshot_of;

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

/// The sanitizers that replace `malloc`, as the tracer does.
const ALLOCATING_SANITIZERS: &str = "address hwaddress leak thread";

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
    pub is_shared: bool,
    pub without_start_files: bool,
    pub without_libc: bool,
    /// Pointers have 32 bits or fewer.
    pub is_narrow: bool,
    /// GCC only prints what it would run.
    pub is_dry_run: bool,
    /// Those that are on, of the ones that replace `malloc`.
    pub allocating_sanitizers: Vec<String>,
    pub models: Vec<PathBuf>,
    output: Option<PathBuf>,
    /// What `-Wl,` and `-Xlinker` pass on.
    linker_words: Vec<OsString>,
    /// The value of the last `-x`.
    language: Option<OsString>,
    headers: usize,
    chosen_snapshot: Option<PathBuf>,
}

fn listed(options: &str, word: &[u8]) -> bool {
    options.split_ascii_whitespace().any(|option| option.as_bytes() == word)
}

/// Whether it is `--stack`, `--trace`, `--feedback` or `--feedback=FILE`.
pub fn is_own_flag(word: &OsStr) -> bool {
    word == "--stack"
        || word == "--trace"
        || word == "--feedback"
        || word.as_bytes().starts_with(b"--feedback=")
}

/// Takes our own flags out of the arguments, but for those that are another option's value.
pub fn take_own_flags(arguments: &mut Vec<OsString>) -> Vec<OsString> {
    let mut is_value = false;
    let is_ours = |word: &mut OsString| {
        let was_value = is_value;
        is_value = !was_value && listed(WITH_VALUE, word.as_bytes());
        !was_value && is_own_flag(word)
    };
    arguments.extract_if(.., is_ours).collect()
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
        } else if line.headers > 0 && line.headers == line.inputs.len() {
            // GCC precompiles a header even without `-c`.
            line.goal = line.goal.max(Goal::Objects);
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
        } else if let Some(path) = value("-fplugin-arg-lfcpa-models=") {
            self.models.push(path.into());
        } else if let Some(name) = value("-l") {
            self.libraries.push(name.into());
        } else if let Some(folder) = value("-L") {
            self.library_folders.push(folder.into());
        } else if listed("-static --static -static-pie", bytes) {
            self.is_static = true;
        } else if bytes == b"-fno-lto" || bytes == b"-flto" || value("-flto=").is_some() {
            self.without_lto = bytes == b"-fno-lto";
        } else if let Some(language) = value("-x").or(value("--language=")) {
            self.language = (language != "none").then(|| language.into());
        } else if listed("-shared --shared", bytes) {
            self.is_shared = true;
        } else if listed("-nostartfiles -nostdlib -nodefaultlibs -nolibc", bytes) {
            self.without_start_files |= listed("-nostartfiles -nostdlib", bytes);
            self.without_libc |= bytes != b"-nostartfiles";
        } else if listed("-m16 -m32 -mx32 -m64", bytes) {
            self.is_narrow = bytes != b"-m64";
        } else if let Some(names) = value("-fsanitize=").and_then(OsStr::to_str) {
            let names = names.split(',').filter(|it| listed(ALLOCATING_SANITIZERS, it.as_bytes()));
            self.allocating_sanitizers.extend(names.map(String::from));
        } else if let Some(names) = value("-fno-sanitize=").and_then(OsStr::to_str) {
            self.allocating_sanitizers
                .retain(|on| names.split(',').all(|it| it != on && it != "all"));
        } else if bytes == b"-###" {
            self.is_dry_run = true;
        } else if let Some(list) = value("-Wl,").or(value("-Xlinker")) {
            let parts = list.as_bytes().split(|&byte| byte == b',');
            self.linker_words.extend(parts.clone().map(|part| OsStr::from_bytes(part).into()));
            let is_input = |part: &&[u8]| {
                part.starts_with(b"-l")
                    || part.starts_with(b"-L")
                    || !part.starts_with(b"-") && (part.ends_with(b".a") || part.ends_with(b".o"))
            };
            parts.filter(is_input).for_each(|part| self.add(OsStr::from_bytes(part)));
        } else if bytes == b"-" || !bytes.starts_with(b"-") {
            let suffix = Path::new(word).extension().unwrap_or_default();
            self.headers += usize::from(match &self.language {
                Some(language) => language.as_bytes().ends_with(b"-header"),
                None => listed("h hh H hp hxx hpp HPP h++ tcc", suffix.as_bytes()),
            });
            self.inputs.push(word.into());
        }
    }

    /// GCC puts its own `-o` first, and the linker takes the last.
    fn linker_output(&self) -> Option<PathBuf> {
        let (mut words, mut output) = (self.linker_words.iter(), None);
        while let Some(word) = words.next() {
            let attached = ["--output=", "-o"]
                .iter()
                .find_map(|it| word.as_bytes().strip_prefix(it.as_bytes()));
            if word == "-o" || word == "--output" {
                output = words.next().map(PathBuf::from);
            } else if let Some(path) = attached {
                output = Some(OsStr::from_bytes(path).into());
            }
        }
        output
    }

    /// autoconf's first probe, after which it removes only the program.
    fn is_probe(&self) -> bool {
        self.output.is_none()
            && matches!(&self.inputs[..], [only] if only.with_extension("") == Path::new("conftest"))
    }

    /// Whether a library is to call its own functions, whatever else defines them.
    pub fn binds_within_library(&self) -> bool {
        let starts = ["-Bsymbolic", "--dynamic-list"].map(str::as_bytes);
        self.linker_words.iter().any(|word| starts.iter().any(|it| word.as_bytes().starts_with(it)))
    }

    /// What a link writes.
    pub fn program(&self) -> PathBuf {
        self.linker_output().or(self.output.clone()).unwrap_or_else(|| "a.out".into())
    }

    /// Some of autoconf's tests fail if the link prints anything.
    pub fn is_test_of_configure(&self) -> bool {
        self.is_probe() || self.program().file_stem() == Some("conftest".as_ref())
    }

    /// Where a link's snapshot goes: nowhere if the program goes to a device such as `/dev/null`.
    pub fn snapshot(&self) -> Option<PathBuf> {
        if let Some(chosen) = &self.chosen_snapshot {
            return Some(chosen.clone());
        }
        let program = self.program();
        let is_device = fs::metadata(&program).is_ok_and(|it| it.file_type().is_char_device());
        (!self.is_probe() && !is_device).then(|| snapshot_of(&program))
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
            ("a.h -o a.h.gch", Goal::Objects),
            ("-x c-header all", Goal::Objects),
            ("a.h a.c", Goal::Link),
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
            ("a.c -Wl,-o,q -o p", Some("q.lfcpa")),
            ("a.c -Xlinker --output -Xlinker q", Some("q.lfcpa")),
            ("conftest.c", None),
            ("a.c -o /dev/null", None),
            ("a.c -o /dev/null -fplugin-arg-lfcpa-snapshot=s", Some("s")),
        ] {
            assert_eq!(parse(line).snapshot(), snapshot.map(PathBuf::from), "{line}");
        }
    }
}
