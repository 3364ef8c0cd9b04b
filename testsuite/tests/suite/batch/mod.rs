//! `lfcpa batch`, through the real binary, GCC, make and GNU parallel.

mod processes;
mod staleness;
mod tables;

use std::process::{Command, Stdio};

use lfcpa_testsuite::{Finished, Run, Scratch, has_ended, lfcpa_path, wait_until};
use serde_json::Value;

const PROGRAM: &str = "\
int x, y;
int *pick(int *p) { return p; }
int main(int argc, char **argv) {
  *pick(&x) = 1;
  *pick(&y) = argv[0][0];
  return x - 1;
}
";

/// A suite in which every program is built from `prog.c`, with its own further lines.
fn suite_of(programs: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("prog.c", PROGRAM);
    let entry = |(name, lines): &(&str, &str)| {
        format!("[[program]]\nname = '{name}'\nsources = ['prog.c']\n{lines}\n")
    };
    let entries: String = programs.iter().map(entry).collect();
    scratch.write("suite.toml", format!("format = 1\n[defaults]\nflags = ['-Og']\n{entries}"));
    scratch
}

fn batch(scratch: &Scratch) -> Command {
    let mut command = scratch.lfcpa();
    command.args(["batch", "suite.toml", "--format", "json"]);
    command
}

/// `NAME STATUS` for each row.
fn statuses(finished: &Finished) -> Vec<String> {
    let results: Value = finished.json();
    let describe = |row: &Value| format!("{} {}", row["name"], row["status"]).replace('"', "");
    results["programs"].as_array().unwrap().iter().map(describe).collect()
}

#[test]
fn the_json_is_read_as_powershell_saves_it() {
    let scratch = suite_of(&[("a", "")]);
    let json = batch(&scratch).succeed().stdout;
    let marked = format!("\u{feff}{}", json.replace('\n', "\r\n"));
    let wide = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let read = |bytes: Vec<u8>| {
        scratch.write("all.json", bytes);
        [&["batch", "--merge", "all.json"][..], &["report", "all.json", "-o", "-"]]
            .map(|arguments| scratch.lfcpa().args(arguments).succeed().stdout)
    };
    let expected = read(json.into());
    assert_eq!(read(marked.into()), expected);
    assert_eq!(read(wide), expected);
}

#[test]
fn sources_build_commands_and_snapshots_give_the_same_figures() {
    let scratch = Scratch::new();
    scratch.write("my tree/prog.c", PROGRAM);
    scratch.write("my tree/unused.c", "not C");
    scratch.write("my tree/Makefile", "prog: prog.o\n\t$(CC) $(CFLAGS) prog.o -o prog\n");
    scratch.compile("ready", PROGRAM, &["-Og"]);
    scratch.write(
        "suite.toml",
        r#"format = 1
        [defaults]
        flags = ["-Og"]
        [[program]]
        name = "listed"
        sources = ["my tree/*.c"]
        exclude = ["*/unused.c"]
        workloads = ['"$PROGRAM"', 'test -f "$SOURCE/suite.toml" && "$PROGRAM" again']
        [[program]]
        name = "made"
        directory = "my tree"
        build = "make"
        executable = "prog"
        workloads = ['"$PROGRAM"']
        [[program]]
        name = "captured"
        snapshot = "ready.lfcpa""#,
    );
    let finished = batch(&scratch).args(["--output", "out put"]).succeed();
    assert_eq!(statuses(&finished), ["listed ok", "made ok", "captured ok"]);
    assert_eq!(scratch.list("out put/listed/traces").len(), 2);
    assert_eq!(scratch.list("my tree").len(), 3, "the build ran in a copy");

    let mut csv = scratch.lfcpa();
    let csv = csv.args(["batch", "suite.toml", "--output", "out put", "--format", "csv"]).succeed();
    let disjoint_pairs = |program: &str, analysis: &str| {
        let mut rows = csv.stdout.lines().map(|line| line.split(',').collect::<Vec<_>>());
        rows.find(|row| [row[0], row[3]] == [program, analysis]).unwrap()[5].parse::<f64>().unwrap()
    };
    for program in ["listed", "made", "captured", "geometric mean"] {
        assert_eq!(disjoint_pairs(program, "lfcpa"), 1.0);
        let (coarse, first) =
            (disjoint_pairs(program, "andersen"), disjoint_pairs("listed", "andersen"));
        assert!(coarse < 1.0 && (coarse - first).abs() < 1e-9, "{}", csv.stdout);
    }
}

#[test]
fn each_failure_gets_its_row_and_the_rest_go_on() {
    let scratch = suite_of(&[
        ("broken", "flags = ['-Dy=']"),
        ("unlinked", "flags = ['-Dmain=other']"),
        ("lacking", "libraries = ['-lnowhere']"),
        ("twice", "libraries = ['./prog.c']"),
        ("crash", "flags = ['-wrapper', './crash']"),
        ("failing", r#"workloads = ['echo wrong answer; false']"#),
        ("idle", "workloads = ['true']"),
        ("bad-model", "models = ['prog.c']"),
        ("fine", ""),
    ]);
    scratch.script("crash", "kill -SEGV $$");
    let finished = batch(&scratch).exit_with(1);
    let expected = [
        "broken build-failed",
        "unlinked build-failed",
        "lacking build-failed",
        "twice build-failed",
        "crash compiler-crashed",
        "failing workload-failed",
        "idle workload-failed",
        "bad-model analysis-failed",
        "fine ok",
    ];
    assert_eq!(statuses(&finished), expected);
    let causes = ["prog.c:1", "undefined reference", "Segmentation", "wrong answer", "no trace"];
    scratch.write("all.json", &finished.stdout);
    let table = scratch.lfcpa().args(["batch", "--merge", "all.json"]).exit_with(1).stdout;
    for part in causes.into_iter().chain([
        "compiler-crashed",
        "lfcpa-models 1",
        "find -lnowhere",
        "multiple definition",
    ]) {
        assert!(table.contains(part), "no `{part}` in\n{table}");
    }
}

#[test]
fn limits_stop_every_process_of_a_program() {
    let scratch = Scratch::new();
    scratch.write("tree/empty", "");
    scratch.write(
        "suite.toml",
        r#"format = 1
        [[program]]
        name = "slow"
        directory = "tree"
        build = 'timeout 600 sleep 600 & echo $! > pid; wait'
        time_limit = 3
        [[program]]
        name = "greedy"
        directory = "tree"
        build = 'timeout 600 dd if=/dev/zero bs=200M count=1 | sleep 600'
        memory_limit = 100"#,
    );
    let finished = batch(&scratch).exit_with(1);
    assert_eq!(statuses(&finished), ["slow time-limit", "greedy memory-limit"]);
    wait_until(|| has_ended(&scratch.read("suite.batch/slow/build/pid")));
}

#[test]
fn an_interrupted_batch_resumes() {
    let counted = r#"workloads = ['"$PROGRAM"; echo run >> "$SOURCE/runs"']"#;
    let stalls = r#"workloads = ['''
        "$PROGRAM"
        test -e "$SOURCE/go" || { echo $$ > pid; mv pid "$SOURCE"; exec sleep 600; }''']"#;
    let scratch = suite_of(&[("first", counted), ("second", stalls), ("third", "")]);
    let mut command = batch(&scratch);
    let running = command.arg("--jobs=1").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let running = running.unwrap();
    wait_until(|| scratch.join("pid").exists());
    let rival = batch(&scratch).args(["--only", "second"]).exit_with(2);
    assert!(rival.stderr.contains("another batch is working there"), "{rival:?}");

    scratch.command("sh").arg("-c").arg(format!("kill -INT {}", running.id())).succeed();
    let interrupted = running.wait_with_output().unwrap();
    assert_eq!((interrupted.status.code(), &*interrupted.stdout), (Some(2), &[][..]));
    assert!(String::from_utf8_lossy(&interrupted.stderr).contains("after 1 of 3 programs"));
    wait_until(|| has_ended(&scratch.read("pid")));

    scratch.write("go", "");
    assert_eq!(statuses(&batch(&scratch).succeed()), ["first ok", "second ok", "third ok"]);
    assert_eq!(scratch.read("runs").lines().count(), 1);

    let runs_after = |option: &[&str]| {
        batch(&scratch).args(["--only", "first"]).args(option).succeed();
        scratch.read("runs").lines().count()
    };
    assert_eq!(runs_after(&["--fresh"]), 2);
    scratch.write("prog.c", format!("\n{PROGRAM}"));
    assert_eq!(runs_after(&[]), 3);
    assert_eq!(runs_after(&["--flag=-O2"]), 4);
}

#[test]
fn gnu_parallel_runs_shards_and_the_merge_checks_them() {
    let scratch = suite_of(&[("a", ""), ("b", ""), ("c", ""), ("d", ""), ("e", "")]);
    let shard = r#""$LFCPA" batch suite.toml --shard {}/3 --format json > {}.json"#;
    let mut parallel = scratch.command("parallel");
    parallel.env("LFCPA", lfcpa_path()).env("PARALLEL_HOME", scratch.path());
    parallel.args([shard, ":::", "1", "2", "3"]).succeed();
    let merge = |files: &[&str]| {
        scratch.lfcpa().args(["batch", "--format", "json", "--merge"]).args(files).finish()
    };
    let merged = merge(&["3.json", "1.json", "2.json"]);
    assert_eq!(statuses(&merged), ["a ok", "b ok", "c ok", "d ok", "e ok"]);
    let whole = batch(&scratch).succeed();
    assert_eq!(whole.stderr.matches("from an earlier run").count(), 5);
    assert_eq!(merged.stdout, whole.stdout);

    for (file, options) in
        [("half.json", &["--shard=1/2"][..]), ("other.json", &["--shard=3/3", "--flag=-O1"])]
    {
        scratch.write(file, batch(&scratch).args(options).succeed().stdout);
    }
    scratch.write("cut.json", &scratch.read("3.json")[..100]);
    for (files, cause) in [
        (&["2.json"][..], "2 of 3 shards are missing: 1/3, 3/3"),
        (&["1.json", "2.json", "3.json", "2.json"], "shard 2/3 is repeated: 2.json and 2.json"),
        (&["half.json", "2.json"], "half.json and 2.json are shards 1/2 and 2/3"),
        (&["1.json", "2.json", "other.json"], "other.json come from different suites or options"),
        (&["1.json", "2.json", "cut.json"], "cannot read cut.json"),
    ] {
        let refused = merge(files);
        assert!(refused.code == Some(2) && refused.stderr.contains(cause), "{refused:?}");
    }
}

#[test]
fn a_suite_saved_on_windows_reads_like_a_clean_one() {
    let scratch = suite_of(&[("größe", "workloads = ['''\ntrue\n\"$PROGRAM\"\n''']")]);
    let clean = batch(&scratch).succeed().stdout;
    let text = format!("\u{feff}{}", scratch.read("suite.toml").replace('\n', "\r\n"));
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        scratch.write("suite.toml", bytes);
        assert_eq!(batch(&scratch).succeed().stdout, clean);
    }
}

#[test]
fn a_bad_suite_is_refused_with_file_and_cause() {
    let scratch = Scratch::new();
    let program = |lines: &str| format!("format = 1\n[[program]]\n{lines}");
    for (text, cause) in [
        (String::new(), "must start with the line `format = 1`"),
        ("format = 2\nnew_key = 1".into(), "its format is 2, and this lfcpa reads format 1"),
        ("format = 1".into(), "it has no [[program]]"),
        (format!("format = 1\nx = {}", "[".repeat(100_000)), "line 2"),
        (program("name = 'a'\nsorces = ['a.c']"), "unknown field `sorces`"),
        (program("name = 'a'\nsources = 'a.c'"), "line 4"),
        (program("name = '../a'\nsources = ['a.c']"), "needs a `name`"),
        (program("name = 'a'"), "exactly one of `sources`, `build` and `snapshot`"),
        (program("name = 'a'\nbuild = 'make'"), "`build` needs the `directory`"),
        (program("name = 'a'\nsources = ['[']"), "bad pattern `[`"),
        (program("name = 'a'\nsnapshot = 'a'\nworkloads = ['a']"), "`workloads` goes only with"),
        (program("name = 'a'\nsnapshot = 'a'\ntime_limit = 0"), "nonzero"),
        (program("name = 'a'\nsnapshot = 'a'\n[[program]]\nname = 'a'"), "name of an earlier one"),
    ] {
        scratch.write("suite.toml", text);
        let message = batch(&scratch).exit_with(2).stderr;
        assert!(message.contains("suite.toml") && message.contains(cause), "{message}");
    }
}

#[test]
fn a_folder_of_the_user_is_never_emptied() {
    let scratch = suite_of(&[("prog", "")]);
    scratch.write("prog/notes", "mine");
    let refused = batch(&scratch).args(["--output", "."]).exit_with(2);
    assert!(refused.stderr.contains("holds files that no batch made"), "{refused:?}");
    assert_eq!(scratch.read("prog/notes"), "mine");
}

#[test]
fn a_batch_under_nohup_survives_a_hangup() {
    let scratch = suite_of(&[("prog", r#"workloads = ['kill -HUP $PPID; "$PROGRAM"']"#)]);
    scratch.command("nohup").arg(lfcpa_path()).args(["batch", "suite.toml"]).succeed();
}

#[test]
fn the_output_may_lie_within_the_tree_that_is_built() {
    let scratch = Scratch::new();
    scratch.write("prog.c", PROGRAM);
    let program = "name = 'prog'\ndirectory = '.'\nbuild = '$CC prog.c -o prog'";
    scratch.write("suite.toml", format!("format = 1\n[[program]]\n{program}"));
    batch(&scratch).succeed();
    assert!(batch(&scratch).succeed().stderr.contains("from an earlier run"));
}

#[test]
fn a_colon_in_a_folder_and_a_read_only_folder_stop_nothing() {
    let scratch = Scratch::new();
    scratch.write("a:b/tree/prog.c", PROGRAM);
    scratch.write("a:b/tree/own.models", "lfcpa-models 1\n");
    let build = "$CC prog.c -o prog; mkdir -p kept/inner; touch kept/inner/file; chmod -R a-w kept";
    let program =
        format!("name = 'prog'\ndirectory = 'tree'\nmodels = ['own.models']\nbuild = '{build}'");
    scratch.write(
        "a:b/suite.toml",
        format!("format = 1\n[[program]]\n{program}\nworkloads = ['\"$PROGRAM\"']"),
    );
    // Even root then has to respect a folder's mode.
    let plain = r#"[ "$(id -u)" != 0 ] || plain='setpriv --bounding-set=-dac_override'"#;
    let twice =
        "cd a:b; for run in 1 2; do $plain lfcpa batch suite.toml --fresh; done; chmod -R u+w .";
    scratch.shell(&format!("{plain}; {twice}")).succeed();
}

#[test]
fn a_program_counts_with_its_library_and_without_the_other_tools_of_its_build() {
    let scratch = Scratch::new();
    scratch.write("src/l.c", "int x;\nint *get(void) { return &x; }\n");
    scratch.write("src/m.c", "int *get(void);\nint main(void) { return *get(); }\n");
    scratch.write("src/tool.c", PROGRAM);
    scratch.write(
        "suite.toml",
        r#"format = 1
        [[program]]
        name = "p"
        directory = "src"
        build = """$CC -fPIC -shared l.c -o libl.so; $CC m.c -L. -ll -Wl,-rpath,$PWD -o p
            $CC tool.c -o tool"""
        workloads = ['"$PROGRAM"; "$(dirname "$PROGRAM")/tool"']"#,
    );
    let results: Value = batch(&scratch).args(["--analysis", "lfcpa"]).succeed().json();
    let comparison = &results["programs"][0]["comparison"];
    assert!(comparison["libraries"][0].as_str().unwrap().ends_with("libl.so.lfcpa"));
    assert_eq!(comparison["executed"]["traces"], 1);
    assert_eq!(comparison["analyses"][0]["compared"]["bounded"], 1.0);
}
