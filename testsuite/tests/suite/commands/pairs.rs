//! The export, the JSON, the text and the dump hold the same pairs.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;

use lfcpa_testsuite::generated::each;
use lfcpa_testsuite::{Run, corpus, plugin_flag};
use serde_json::Value;

use super::{Program, assert_has, items};

/// A pointer, a target, and whether it must point there.
type Pair = (String, String, bool);
/// By function, block and side.
pub type Pairs = BTreeMap<(String, u64, String), BTreeSet<Pair>>;

pub fn of_json(document: &Value) -> Pairs {
    let (mut pairs, text) = (Pairs::new(), |it: &Value| it.as_str().unwrap().to_owned());
    for function in items(&document["functions"]) {
        for block in items(&function["blocks"]) {
            for side in ["entry", "within", "exit"] {
                let at = (text(&function["name"]), block["number"].as_u64().unwrap(), side.into());
                for (live, target) in items(&block[side])
                    .flat_map(|it| items(&it["may"]).map(move |target| (it, target)))
                {
                    let pair = (text(&live["pointer"]), text(target), live["must"] == *target);
                    pairs.entry(at.clone()).or_default().insert(pair);
                }
            }
        }
    }
    pairs
}

pub fn of_rows<'a>(rows: impl Iterator<Item = Vec<&'a str>>) -> Pairs {
    let mut pairs = Pairs::new();
    for row in rows {
        let [function, block, side, pointer, target, must] = row[..] else { panic!("{row:?}") };
        let at = (function.into(), block.parse().unwrap(), side.into());
        pairs.entry(at).or_default().insert((pointer.into(), target.into(), must == "1"));
    }
    pairs
}

pub fn of_database(program: &Program, file: &str) -> Pairs {
    of_rows(program.sql(file, "SELECT * FROM pairs").lines().map(|it| it.split('\t').collect()))
}

/// Reads the text and the dump, which define their sets and lists alike.
#[derive(Default)]
struct Reader {
    sets: BTreeMap<String, Vec<String>>,
    lists: BTreeMap<String, BTreeSet<Pair>>,
    /// The list that is being defined.
    list: Option<String>,
    function: String,
    block: u64,
    side: String,
    throughout: BTreeSet<Pair>,
    pairs: Pairs,
}

impl Reader {
    fn read(text: &str) -> Pairs {
        let mut reader = Self::default();
        text.lines().take_while(|it| !it.starts_with(";; Function")).for_each(|it| reader.line(it));
        reader.pairs.retain(|_, pairs| !pairs.is_empty());
        reader.pairs
    }

    fn names(&self, text: &str) -> Vec<String> {
        let expanded = |name: &str| match name.starts_with("<set ") {
            true => self.sets[name].clone(),
            false => vec![name.into()],
        };
        text.split(", ").filter(|&name| name != "(nothing)").flat_map(expanded).collect()
    }

    fn at(&mut self, side: &str) -> &mut BTreeSet<Pair> {
        match &self.list {
            Some(list) => self.lists.entry(list.clone()).or_default(),
            None if side == "all" => &mut self.throughout,
            None => self.pairs.entry((self.function.clone(), self.block, side.into())).or_default(),
        }
    }

    fn line(&mut self, line: &str) {
        let after = |prefixes: [&str; 2]| prefixes.iter().find_map(|it| line.strip_prefix(it));
        if let Some((set, names)) = line.split_once(" = ").filter(|_| line.starts_with("<set")) {
            self.sets.insert(set.into(), self.names(names));
        } else if let Some(list) = line.strip_suffix(" =") {
            self.list = Some(list.into());
        } else if let Some(name) = after(["function ", ";; Points-to pairs of "]) {
            self.function = name.split(": ").next().unwrap().into();
            (self.list, self.side, self.throughout) = (None, "all".into(), BTreeSet::new());
        } else if let Some(number) = after(["  bb ", "<bb "]) {
            self.block = number.split([',', '>']).next().unwrap().parse().unwrap();
            let throughout = self.throughout.clone();
            ["entry", "exit"].iter().for_each(|side| self.at(side).extend(throughout.clone()));
        } else if let Some(rest) =
            line.strip_prefix("    ").filter(|_| self.list.is_some() || !self.function.is_empty())
        {
            self.text_line(rest[..6].trim(), &rest[8..]);
        } else if line.starts_with("  ")
            && line.get(6..11).is_some_and(|it| it.contains(':'))
            && !self.function.is_empty()
        {
            self.dump_line(line[2..5].trim(), line[6..11].trim(), &line[12..]);
        }
    }

    fn text_line(&mut self, label: &str, rest: &str) {
        let side = if label.is_empty() { self.side.clone() } else { label.into() };
        let found = match rest.split_once(" -> ") {
            None if rest == "the same" => self.at("entry").clone(),
            None => self.lists[rest].clone(),
            Some((pointer, targets)) => {
                let names = self.names(targets.trim_end_matches(" (must)")).into_iter();
                names.map(|it| (pointer.into(), it, targets.ends_with(" (must)"))).collect()
            }
        };
        self.at(&side).extend(found);
        self.side = side;
    }

    fn dump_line(&mut self, label: &str, what: &str, rest: &str) {
        let sides = [("in", "entry"), ("mid", "within"), ("out", "exit"), ("all", "all")];
        let Some(&(_, side)) = sides.iter().find(|it| it.0 == label) else { return };
        let mut found = BTreeSet::new();
        match what {
            "with:" => {
                rest.split_inclusive('>').for_each(|it| found.extend(self.lists[it.trim()].clone()))
            }
            "may:" | "must:" => {
                for pair in rest[1..rest.len() - 1].split(") (") {
                    let (pointer, targets) = pair.split_once(", ").unwrap();
                    found.extend(
                        self.names(targets)
                            .into_iter()
                            .map(|it| (pointer.into(), it, what == "must:")),
                    );
                }
            }
            _ => {}
        }
        self.at(side).extend(found);
    }
}

/// The dump lists a must-pair among the may-pairs too.
fn with_must_as_may(mut pairs: Pairs) -> Pairs {
    for side in pairs.values_mut() {
        side.extend(Vec::from_iter(side.iter().map(|it| (it.0.clone(), it.1.clone(), false))));
    }
    pairs
}

/// Links again with the dump on, and returns the text and the dump.
fn assert_all_agree(program: &Program, inputs: &[String], analysis: &str) -> [String; 2] {
    let mut gcc = program.scratch.gcc();
    gcc.args([
        "-w",
        "-flto",
        "-flto-partition=none",
        plugin_flag(),
        "-fplugin-arg-lfcpa-dump=dump",
    ]);
    gcc.arg(format!("-fplugin-arg-lfcpa-analysis={analysis}"));
    gcc.args(inputs).args(["-o", &program.name]).succeed();
    let expected = of_json(&program.json(&format!("analyze --blocks --analysis {analysis}")));
    assert!(!expected.is_empty());
    program.text(&format!("export -o pairs.db --analysis {analysis}"));
    assert!(of_database(program, "pairs.db") == expected, "{analysis}: the export");
    let text = program.text(&format!("analyze --blocks --analysis {analysis}"));
    assert!(Reader::read(&text) == expected, "{analysis}: the text");
    let dump = program.scratch.read("dump");
    let names = program.sql("pairs.db", "SELECT name, link_name FROM functions");
    let link_names = BTreeMap::from_iter(names.lines().filter_map(|it| it.split_once('\t')));
    let expected = Pairs::from_iter(
        expected.into_iter().map(|(at, pairs)| ((link_names[&*at.0].into(), at.1, at.2), pairs)),
    );
    assert!(
        with_must_as_may(Reader::read(&dump)) == with_must_as_may(expected),
        "{analysis}: the dump"
    );
    [text, dump]
}

#[test]
fn a_small_programs_pairs_are_spelled_out_under_every_analysis() {
    let program = Program::jobs(&["-O0"]);
    for analysis in lfcpa_testsuite::ANALYSES {
        let outputs = assert_all_agree(&program, &["jobs.c".into()], analysis);
        assert!(outputs.iter().all(|it| !it.contains("<set") && !it.contains("throughout")));
    }
}

#[test]
fn a_real_programs_pairs_are_abridged_and_the_same() {
    let program = Program::new("bzip2", "int main(void) {}", &[]);
    let sources = corpus::bzip2_sources().into_iter().map(|it| it.display().to_string());
    let outputs =
        assert_all_agree(&program, &Vec::from_iter(sources.chain(["-O0".into()])), "lfcpa");
    let snapshot = File::open(program.scratch.join("bzip2.lfcpa")).unwrap().metadata().unwrap();
    for output in outputs {
        assert_has(&output, "<list 1> =\n");
        assert_has(&output, "throughout");
        assert!(output.len() as u64 <= 5 * snapshot.len(), "{}", output.len());
    }
}

#[test]
fn a_large_set_is_named_once_and_huge_json_is_announced() {
    let source = |targets: usize, blocks: usize| {
        format!(
            "int {} last, other; int *all[] = {{{}}};\n\
             int main(int n, char **v) {{ int *p = all[n], *q = n ? p : &other;\n{} *p = *q; }}",
            each(targets, |i| format!("target{i}, ")),
            each(targets, |i| format!("&target{i},")),
            each(blocks, |i| format!("if (n == {i}) *p = *q;\n")),
        )
    };
    let program = Program::new("a", &source(200, 20), &["-O0"]);
    let [text, dump] = assert_all_agree(&program, &["a.c".into()], "lfcpa");
    for listing in [&text[text.find("\n<set").unwrap()..], &dump] {
        assert_eq!(listing.matches("target57,").count(), 1);
        assert_has(listing, "<set 1>, other");
    }
    assert_eq!(program.command("analyze --blocks --format json").succeed().stderr, "");

    let program = Program::new("a", &source(3000, 250), &["-O0"]);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let note = program.command("analyze --blocks --format json").stdout(writer).succeed().stderr;
    assert!(note.contains("`lfcpa export`") && note.contains("--function"), "{note}");
}

#[test]
fn each_function_says_when_its_pairs_are_past_the_budget() {
    let program = Program::jobs(&["-O0"]);
    for (budget, is_exact) in [(1, true), (0, false)] {
        let document = program.json(&format!("analyze --blocks --budget {budget}"));
        let running = items(&document["functions"]).filter(|it| it["name"] != "never_called");
        assert_eq!(running.filter(|it| it["exact"] == is_exact).count(), 5);
        let text = program.text(&format!("analyze --blocks --budget {budget}"));
        assert_eq!(text.matches("\n  approximate: ").count(), if is_exact { 0 } else { 5 });
        program.text(&format!("export --budget {budget}"));
        let query = "SELECT count(*) FROM functions WHERE NOT exact; \
                     SELECT value FROM meta WHERE key = 'exact_pairs'";
        assert_eq!(program.sql("jobs.db", query), if is_exact { "0\n1\n" } else { "5\n0\n" });
    }
}

/// A solver that lowers the request's version stands in for such a plugin.
#[test]
fn a_plugin_of_version_2_still_gets_its_pairs_one_by_one() {
    let program = Program::jobs(&["-O0"]);
    let script = format!(
        "#!/bin/sh\n(printf 'LFCPAREQ\\002'; tail -c +10) | '{}' serve >reply\n",
        lfcpa_testsuite::lfcpa_path().display()
    );
    let write = r#"printf %s "$1" >solver && chmod +x solver"#;
    program.scratch.command("sh").args(["-c", write, "sh", &script]).succeed();
    let mut gcc = program.scratch.gcc();
    gcc.args([
        "-flto",
        "-flto-partition=none",
        "jobs.c",
        plugin_flag(),
        "-fplugin-arg-lfcpa-dump=dump",
    ]);
    gcc.arg("-fplugin-arg-lfcpa-solver=./solver").succeed();
    let reply = std::fs::read(program.scratch.join("reply")).unwrap();
    assert_eq!(reply[..16], *b"LFCPAREP\x02\0\0\0RPLY");
    let pair =
        [&10u64.to_le_bytes()[..], b"job.result", &4u64.to_le_bytes(), b"done", &[0]].concat();
    assert!(reply.windows(pair.len()).any(|bytes| bytes == pair));
}
