//! The comments in which a case states its answers. `docs/testing.md` describes them.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use lfcpa_testsuite::{ANALYSES, Answers};

type Names = BTreeSet<String>;

/// What one analysis must find at the dereferences of one kind on one line.
#[derive(Debug)]
pub struct Expectation {
    file: String,
    line: usize,
    kind: String,
    pub analysis: &'static str,
    present: Names,
    absent: Names,
    exact: bool,
}

pub fn expectations(source: &Path) -> Vec<Expectation> {
    let file = source.file_name().unwrap().to_str().unwrap();
    let text = fs::read_to_string(source).unwrap();
    let annotated = |(index, line): (usize, &str)| {
        line.split_once("// @").map_or(Vec::new(), |(_, comment)| parse(file, index + 1, comment))
    };
    text.lines().enumerate().flat_map(annotated).collect()
}

fn parse(file: &str, line: usize, comment: &str) -> Vec<Expectation> {
    let parts: Vec<Vec<_>> =
        comment.split("; @").map(|part| part.split_whitespace().collect()).collect();
    let (kind, words) = (parts[0][0], &parts[0][1..]);
    assert!(["load", "store", "call"].contains(&kind), "{file}:{line}: no such kind: {kind}");
    for part in &parts[1..] {
        assert!(ANALYSES[1..].contains(&part[0]), "{file}:{line}: no such analysis: {}", part[0]);
    }
    let reached = |words: &[&str]| -> Names {
        let names = words.iter().filter(|word| **word != "..." && !word.starts_with('!'));
        names.map(|name| name.to_string()).collect()
    };
    let expectation = |analysis| {
        let own = parts[1..].iter().find(|part| part[0] == analysis).map(|part| &part[1..]);
        let stated = if analysis == "lfcpa" { Some(words) } else { own };
        let absent = stated.into_iter().flatten().filter_map(|word| word.strip_prefix('!'));
        Expectation {
            file: file.into(),
            line,
            kind: kind.into(),
            analysis,
            present: reached(stated.unwrap_or(words)),
            absent: absent.map(String::from).collect(),
            exact: stated.is_some_and(|words| !words.contains(&"...")),
        }
    };
    ANALYSES.map(expectation).into()
}

impl Expectation {
    /// What is wrong with these answers, if anything.
    pub fn check(&self, answers: &Answers) -> Option<String> {
        let derefs = answers.derefs.iter().filter(|deref| {
            deref.line == self.line
                && deref.kind == self.kind
                && Path::new(&deref.file).ends_with(&self.file)
        });
        let found = derefs.flat_map(|deref| answers.targets(deref.set)).map(|location| {
            let named = ["global", "local", "function"].contains(&&*location.kind);
            if named { location.name.clone() } else { location.kind.clone() }
        });
        self.compare(&found.collect())
    }

    fn compare(&self, found: &Names) -> Option<String> {
        let Self { file, line, analysis, present, absent, exact, .. } = self;
        let missing: Vec<_> = present.difference(found).collect();
        let forbidden = |name: &&String| absent.contains(*name) || *exact;
        let extra: Vec<_> = found.difference(present).filter(forbidden).collect();
        (!missing.is_empty() || !extra.is_empty()).then(|| {
            format!("{file}:{line}: {analysis} lacks {missing:?} and should not have {extra:?}")
        })
    }
}

#[test]
fn annotations_reject_wrong_sets() {
    let holds = |comment, analysis, found: &[&str]| {
        let all = parse("a.c", 1, comment);
        let expectation = all.iter().find(|each| each.analysis == analysis).unwrap();
        expectation.compare(&found.iter().map(|name| name.to_string()).collect()).is_none()
    };
    assert!(holds("store x y", "lfcpa", &["x", "y"]));
    assert!(!holds("store x y", "lfcpa", &["x"]));
    assert!(!holds("store x", "lfcpa", &["x", "y"]));
    assert!(holds("store x ... !z", "lfcpa", &["x", "y"]));
    assert!(!holds("store x ... !z", "lfcpa", &["x", "z"]));
    assert!(holds("store x ... !z", "andersen", &["x", "z"]));
    assert!(!holds("store x", "andersen", &["y"]));
    assert!(!holds("store x ; @andersen x y", "andersen", &["x"]));
    assert!(!holds("store x ; @andersen x y", "andersen", &["x", "y", "z"]));
}
