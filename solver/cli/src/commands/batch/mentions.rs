//! Finds the files that a script or a compiler's argument names.

use std::mem::take;
use std::path::{Path, PathBuf};

/// Patterns, from `$SOURCE`, of all that the script may read there. Where a path has a part that only
/// the shell knows, any name may stand for the rest.
pub fn below_source(script: &str) -> Vec<String> {
    let mut patterns = Vec::new();
    for word in read_words(&script.replace("${SOURCE}", "$SOURCE")) {
        for rest in word.split("$SOURCE").skip(1) {
            // Within `"$(...)"`, a space ends the path.
            for path in [rest, rest.split(char::is_whitespace).next().unwrap_or(rest)] {
                let path = path.split(')').next().unwrap_or(path);
                let pattern = match path.split_once(['$', '`', '{']) {
                    Some((known, _)) => format!(".{known}*"),
                    None => format!(".{path}"),
                };
                let is_path = path.is_empty() || path.starts_with('/');
                patterns.extend((is_path && !patterns.contains(&pattern)).then_some(pattern));
            }
        }
    }
    patterns
}

/// The absolute paths and patterns that the script may read, but for the kernel's own files.
pub fn absolute(script: &str) -> Vec<PathBuf> {
    let is_kernels = |path: &Path| ["/dev", "/proc", "/sys"].iter().any(|it| path.starts_with(it));
    let paths = read_words(script).into_iter().flat_map(|word| in_argument(&word));
    paths.filter(|path| path.is_absolute() && !is_kernels(path)).collect()
}

/// What may be a path in `FILE`, `@FILE`, `--option=FILE` or `-Wl,-T,FILE`.
pub fn in_argument(word: &str) -> Vec<PathBuf> {
    let parts = [word].into_iter().chain(word.split([',', '=']));
    parts
        .map(|part| part.strip_prefix('@').or(part.strip_prefix("-T")).unwrap_or(part).into())
        .collect()
}

/// A script's words without their quotes, but for those that output is sent to.
fn read_words(script: &str) -> Vec<String> {
    let (mut words, mut word) = (Vec::new(), String::new());
    let (mut quote, mut is_output) = (None, false);
    let mut characters = script.chars().chain([' ']);
    while let Some(character) = characters.next() {
        match character {
            '\\' if quote != Some('\'') => word.extend(characters.next().filter(|&it| it != '\n')),
            _ if quote == Some(character) => quote = None,
            '\'' | '"' if quote.is_none() => quote = Some(character),
            '#' if quote.is_none() && word.is_empty() => _ = characters.find(|&it| it == '\n'),
            _ if quote.is_none()
                && (character.is_whitespace() || ";|&<>()".contains(character)) =>
            {
                if !word.is_empty() {
                    let word = take(&mut word);
                    words.extend((!take(&mut is_output)).then_some(word));
                }
                is_output |= character == '>';
            }
            _ => word.push(character),
        }
    }
    words.into_iter().chain((!word.is_empty()).then_some(word)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_names_what_it_reads_and_not_what_it_writes() {
        for (script, patterns) in [
            (r#""$PROGRAM" <"$SOURCE/in put">>"$SOURCE/log""#, &["./in put", "./in"][..]),
            (r#"cp "${SOURCE}"/data/*.txt . # it's $SOURCE/old"#, &["./data/*.txt"]),
            (r#"for n in 1 2; do run --input=$SOURCE/t/a$n.in; done"#, &["./t/a*"]),
            (r#"cd "$SOURCE" && run "$(cat $SOURCE/arguments)" $SOURCES"#, &[".", "./arguments"]),
        ] {
            assert_eq!(below_source(script), patterns, "{script}");
        }
    }
}
