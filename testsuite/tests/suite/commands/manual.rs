//! The examples of `docs/usage.md` print what the page shows.

use std::fs;

use lfcpa_testsuite::{Run, search_path, testsuite_path};

use super::Program;

/// The words of a line, without times and memory, which differ from run to run.
fn lasting_words(line: &str) -> Vec<&str> {
    let words: Vec<_> = line.split_whitespace().collect();
    let is_unit = |at: usize| words.get(at).is_some_and(|it| ["ms", "s", "MiB"].contains(it));
    (0..words.len()).filter(|&at| !is_unit(at) && !is_unit(at + 1)).map(|at| words[at]).collect()
}

/// A shown line `...` stands for any lines.
fn matches(shown: &[Vec<&str>], printed: &[Vec<&str>]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((line, rest)) if line == &["..."] => {
            (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..]))
        }
        Some((line, rest)) => printed.first() == Some(line) && matches(rest, &printed[1..]),
    }
}

fn lines<'a>(text: impl Iterator<Item = &'a str>) -> Vec<Vec<&'a str>> {
    text.map(lasting_words).filter(|words| !words.is_empty()).collect()
}

#[test]
fn the_examples_are_true() {
    let page = fs::read_to_string(testsuite_path("../docs/usage.md")).unwrap();
    let program = Program::jobs(&["-O0"]);
    let examples: Vec<_> = page.split("\n    $ ").skip(1).collect();
    assert!(examples.len() >= 8);
    for example in examples {
        let (command, rest) = example.split_once('\n').unwrap_or((example, ""));
        let shown = rest.lines().take_while(|line| line.is_empty() || line.starts_with("    "));
        let mut shell = program.scratch.command("sh");
        let printed = shell.args(["-c", command]).env("PATH", search_path()).finish();
        assert!(matches!(printed.code, Some(0 | 1)), "{command}: {printed:?}");
        let is_true = matches(&lines(shown), &lines(printed.stdout.lines()));
        assert!(is_true, "{command} prints:\n{}", printed.stdout);
    }
}

#[test]
fn a_stale_example_would_be_noticed() {
    let holds =
        |shown: &str, printed: &str| matches(&lines(shown.lines()), &lines(printed.lines()));
    assert!(holds("a 1.0% 3 ms\n...", "a 1.0% 4 ms\nb"));
    assert!(!holds("a 1.0% 3 ms\n...", "a 2.0% 3 ms\nb"));
    assert!(!holds("a", "a\nb"));
}
