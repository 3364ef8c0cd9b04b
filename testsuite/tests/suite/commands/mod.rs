//! The commands that read a snapshot and answer.

mod advice;
mod analyze;
mod callgraph;
mod compare;
mod effects;
mod entries;
mod export;
mod failures;
mod losses;
mod manual;
mod null;
mod pairs;
mod query;
mod report;
mod result_cache;
mod stack;
mod strict;
mod types;
mod unused_models;
mod why;

use std::fs;
use std::process::Command;

use lfcpa_testsuite::{Run, Scratch, testsuite_path};
use serde_json::Value;

/// A program built in a folder of its own, as `NAME.c`, `NAME` and `NAME.lfcpa`.
struct Program {
    scratch: Scratch,
    name: String,
}

impl Program {
    fn new(name: &str, source: &str, flags: &[&str]) -> Self {
        let scratch = Scratch::new();
        scratch.compile(name, source, flags);
        Self { scratch, name: name.into() }
    }

    fn jobs(flags: &[&str]) -> Self {
        let source = fs::read_to_string(testsuite_path("fixtures/questions/jobs.c")).unwrap();
        Self::new("jobs", &source, flags)
    }

    /// The words of `line` are a command and the arguments that follow the snapshot.
    fn command(&self, line: &str) -> Command {
        let (mut words, mut command) = (line.split(' '), self.scratch.lfcpa());
        command.args(words.next()).arg(format!("./{}.lfcpa", self.name)).args(words);
        command.env("LFCPA_CACHE_DIR", self.scratch.join("cache"));
        command
    }

    #[track_caller]
    fn text(&self, line: &str) -> String {
        self.command(line).succeed().stdout
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        self.command(line).args(["--format", "json"]).succeed().json()
    }

    #[track_caller]
    fn error(&self, line: &str) -> String {
        let finished = self.command(line).exit_with(2);
        assert_eq!(finished.stdout, "");
        finished.stderr
    }

    /// The targets of the line's last dereference, without `null` and `undefined`.
    #[track_caller]
    fn targets(&self, line: usize, options: &str) -> Vec<String> {
        let answer = self.json(format!("query {}.c:{line} {options}", self.name).trim_end());
        let targets = items(&items(&answer["scopes"][0]["derefs"]).last().unwrap()["targets"]);
        let names = targets.map(|it| it.as_str().unwrap().to_owned());
        names.filter(|it| it != "null" && it != "undefined").collect()
    }

    /// The rows, with tabs between their fields.
    #[track_caller]
    fn sql(&self, file: &str, query: &str) -> String {
        self.scratch.command("sqlite3").args(["-tabs", "-readonly", file, query]).succeed().stdout
    }

    /// Runs the program, which must be built with `--trace`, leaving a trace in `traces`.
    fn trace(&self) {
        fs::create_dir_all(self.scratch.join("traces")).unwrap();
        let mut run = self.scratch.command(self.scratch.join(&self.name));
        assert!(run.env("LFCPA_TRACE_DIR", "traces").finish().code.is_some());
    }
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}

/// The items of a JSON array.
#[track_caller]
fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().expect("it is an array").iter()
}
