//! GCC's `@file` arguments.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

/// GCC gives up after this many, which ends a file that includes itself.
const MAX_FILES: usize = 2000;

/// Replaces each `@file` by its words. As in GCC, one that cannot be read stays as it is.
pub fn expand(arguments: &[OsString]) -> Vec<OsString> {
    expand_and_list(arguments).0
}

/// Also returns the files.
pub fn expand_and_list(arguments: &[OsString]) -> (Vec<OsString>, Vec<PathBuf>) {
    let mut pending: Vec<_> = arguments.iter().rev().cloned().collect();
    let mut expanded = Vec::new();
    let mut files = Vec::new();
    while let Some(word) = pending.pop() {
        match contents(&word).filter(|_| files.len() < MAX_FILES) {
            Some(text) => {
                files.push(OsStr::from_bytes(&word.as_bytes()[1..]).into());
                pending.extend(split(&text).into_iter().rev());
            }
            None => expanded.push(word),
        }
    }
    (expanded, files)
}

fn contents(word: &OsStr) -> Option<Vec<u8>> {
    let path = Path::new(OsStr::from_bytes(word.as_bytes().strip_prefix(b"@")?));
    // Reading a pipe would leave nothing for GCC.
    path.is_file().then(|| fs::read(path).ok())?
}

/// Unlike in a shell, a backslash escapes within single quotes too.
fn split(text: &[u8]) -> Vec<OsString> {
    let mut words = Vec::new();
    let mut word: Option<Vec<u8>> = None;
    let mut quote = None;
    let mut bytes = text.iter().copied();
    while let Some(byte) = bytes.next() {
        if quote.is_none() && byte.is_ascii_whitespace() {
            words.extend(word.take());
            continue;
        }
        let word = word.get_or_insert_default();
        match byte {
            b'\\' => word.extend(bytes.next()),
            _ if quote == Some(byte) => quote = None,
            b'\'' | b'"' if quote.is_none() => quote = Some(byte),
            _ => word.push(byte),
        }
    }
    words.into_iter().chain(word).map(OsString::from_vec).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn quotes_and_backslashes_join_words() {
        let words = super::split(b" -o 'a b'\r\n\"it's\" c\\ d '' '\\''");
        assert_eq!(words, ["-o", "a b", "it's", "c d", "", "'"]);
    }
}
