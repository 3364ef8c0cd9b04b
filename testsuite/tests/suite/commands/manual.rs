//! The examples of the manual print what it shows.

use std::fs;

use lfcpa_testsuite::{Run, Scratch, corpus, entries, search_path, testsuite_path};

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

/// A command is one line, or goes on to the `END` of its here-document.
fn assert_examples_are_true(program: &Program, page: &str, at_least: usize) {
    let page = fs::read_to_string(testsuite_path("..").join(page)).unwrap();
    let examples: Vec<_> = page.split("\n    $ ").skip(1).collect();
    assert!(examples.len() >= at_least);
    for example in examples {
        let has_document = example.lines().next().is_some_and(|line| line.ends_with("<<'END'"));
        let end = if has_document { "\n    END\n" } else { "\n" };
        let (command, rest) =
            example.split_at(example.find(end).map_or(example.len(), |it| it + end.len()));
        let command = &command.replace("\n    ", "\n");
        let shown = rest.lines().take_while(|line| line.is_empty() || line.starts_with("    "));
        let mut shell = program.scratch.command("sh");
        let printed = shell.args(["-c", command]).env("PATH", search_path()).finish();
        assert!(matches!(printed.code, Some(0 | 1)), "{command}: {printed:?}");
        let is_true = matches(&lines(shown), &lines(printed.stdout.lines()));
        assert!(is_true, "{command} prints:\n{}", printed.stdout);
    }
}

#[test]
fn the_examples_are_true() {
    let program = Program::jobs(&["-O0"]);
    assert_examples_are_true(&program, "docs/usage.md", 5);
    assert_examples_are_true(&program, "docs/export.md", 6);
}

/// These pages build their own programs.
fn assert_page_is_true(page: &str, at_least: usize) {
    let program = Program { scratch: Scratch::new(), name: String::new() };
    let files =
        ["fixtures/questions", "firmware"].into_iter().flat_map(|it| entries(&testsuite_path(it)));
    for file in files.filter(|file| file.is_file()) {
        program.scratch.write(file.file_name().unwrap(), fs::read(&file).unwrap());
    }
    assert_examples_are_true(&program, page, at_least);
}

#[test]
fn the_pages_on_questions_are_true() {
    assert_page_is_true("docs/effects.md", 6);
    assert_page_is_true("docs/callgraph.md", 6);
    assert_page_is_true("docs/libraries.md", 5);
}

#[test]
fn the_page_on_the_stack_is_true() {
    assert_page_is_true("docs/stack.md", 6);
}

#[test]
fn the_readmes_pairs_are_those_of_bzip2() {
    let program = Program::jobs(&["-O0"]);
    let mut cc = program.scratch.lfcpa();
    cc.args(["cc", "-w", "-Og", "-g", "-o", "bzip2"]).args(corpus::bzip2_sources()).succeed();
    assert_examples_are_true(&program, "README.md", 1);
}

#[test]
fn a_stale_example_would_be_noticed() {
    let holds =
        |shown: &str, printed: &str| matches(&lines(shown.lines()), &lines(printed.lines()));
    assert!(holds("a 1.0% 3 ms\n...", "a 1.0% 4 ms\nb"));
    assert!(!holds("a 1.0% 3 ms\n...", "a 2.0% 3 ms\nb"));
    assert!(!holds("a", "a\nb"));
}
