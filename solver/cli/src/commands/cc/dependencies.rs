//! Finds the sources and headers that a run of GCC reads.

use std::ffi::OsString;
use std::mem::take;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;
use std::process::Stdio;

use lfcpa_gcc_plugin::Compiler;

use super::command_line::CommandLine;
use super::{is_for_link, response_file};

/// The starts of the options that would send the preprocessor's rule elsewhere, or shorten it.
const REDIRECTING: [&str; 6] = ["-o", "--output", "-M", "-Wp,-M", "-save-temps", "--write-"];
/// These go with the next word.
const WITH_VALUE: [&str; 7] = ["-o", "--output", "-MF", "-MT", "-MQ", "-Xlinker", "-Xassembler"];
const LINKED_SUFFIXES: [&str; 3] = ["o", "a", "so"];

/// This runs the preprocessor once more, since the build's own `-MD` must stay as it is.
pub fn of(gcc: &Compiler, arguments: &[OsString], line: &CommandLine) -> Vec<PathBuf> {
    let words = response_file::expand(arguments);
    let is_linked =
        |path: &PathBuf| LINKED_SUFFIXES.iter().any(|it| path.extension() == Some(it.as_ref()));
    // Reading a pipe would leave nothing for the compile.
    if line.inputs.iter().all(is_linked) || !line.inputs.iter().all(|path| path.is_file()) {
        return Vec::new();
    }
    let (mut command, mut words) = (gcc.command(), words.iter());
    command.arg("-M");
    while let Some(word) = words.next() {
        if WITH_VALUE.iter().any(|option| word == option) {
            words.next();
        } else if !is_for_link(word)
            && !REDIRECTING.iter().any(|it| word.as_bytes().starts_with(it.as_bytes()))
        {
            command.arg(word);
        }
    }
    let output = command.stdin(Stdio::null()).output();
    output.map_or(Vec::new(), |output| prerequisites(&output.stdout))
}

/// Of rules for `make`, as GCC writes them.
fn prerequisites(text: &[u8]) -> Vec<PathBuf> {
    let (mut paths, mut word) = (Vec::new(), Vec::new());
    let mut bytes = text.iter().copied().chain([b'\n']).peekable();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' if bytes.peek() == Some(&b'\n') => {}
            b'\\' => word.push(bytes.next_if(|it| b" \t#".contains(it)).unwrap_or(byte)),
            b'$' => word.push(bytes.next_if_eq(&b'$').unwrap_or(byte)),
            _ if byte.is_ascii_whitespace() => {
                let word = take(&mut word);
                let is_prerequisite = word.last().is_some_and(|&last| last != b':');
                paths.extend(is_prerequisite.then(|| PathBuf::from(OsString::from_vec(word))));
            }
            _ => word.push(byte),
        }
    }
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_gives_its_prerequisites() {
        let found = prerequisites(b"m.o: a.h my\\ dir/b.h \\\n /c$$.h\na.h:\n");
        assert_eq!(found, ["a.h", "my dir/b.h", "/c$.h"].map(PathBuf::from));
    }
}
