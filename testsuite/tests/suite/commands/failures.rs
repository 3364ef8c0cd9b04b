use std::fs::File;
use std::io;
use std::os::unix::fs::symlink;

use lfcpa_testsuite::generated::loosely_coupled;
use lfcpa_testsuite::{NO_ANALYSIS, Run, lfcpa_path};

use super::{Program, assert_has};

const COMMANDS: [&str; 7] = [
    "analyze --blocks",
    "analyze --format json",
    "compare",
    "compare --format csv",
    "query jobs.c:30",
    "callgraph --format dot",
    "report -o -",
];

#[test]
fn a_closed_pipe_ends_quietly_and_a_full_device_is_an_error() {
    let program = Program::jobs(&["-O0"]);
    for command in COMMANDS {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        assert_eq!(program.command(command).stdout(writer).succeed().stderr, "", "{command}");
        let full = File::options().write(true).open("/dev/full").unwrap();
        let message = program.command(command).stdout(full).exit_with(2).stderr;
        assert_has(&message, "No space left on device");
    }
}

#[test]
fn a_closed_pipe_keeps_the_status_of_a_negative_finding() {
    let source = "int x, y;\nint main(int count, char **arguments) {\n  int *p = &x;\n  *p = y;\n  return 0;\n}\n\
                  void unused(int *p) { *p = 1; }";
    let program = Program::new("a", source, &["-O0"]);
    program.scratch.write("suite.toml", "format = 1\n[[program]]\nname = 'a'\nsnapshot = 'a.c'");
    let mut batch = program.scratch.lfcpa();
    batch.args(["batch", "suite.toml"]);
    for mut command in [program.command("why a.c:4 y"), program.command("query a.c:5"), batch] {
        assert_ne!(command.exit_with(1).stdout, "");
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        command.stdout(writer).exit_with(1);
    }
}

#[test]
fn a_report_that_does_not_fit_leaves_the_old_one() {
    let program = Program::jobs(&["-O0"]);
    program.scratch.write("jobs.html", "old");
    let before = program.scratch.list(".");
    let mut limited = program.scratch.command("sh");
    limited.args(["-c", "ulimit -f 4; exec \"$0\" report jobs.lfcpa"]);
    assert_has(&limited.arg(lfcpa_path()).exit_with(2).stderr, "cannot write jobs.html");
    assert_eq!(program.scratch.read("jobs.html"), "old");
    assert_eq!(program.scratch.list("."), before);
}

/// Under some limits the solver's threads start and under others they do not.
#[test]
fn a_lack_of_memory_gives_advice_and_status_2() {
    let program = Program::new("a", &loosely_coupled(400), &["-O0", NO_ANALYSIS]);
    let mut failures = 0;
    for (mebibytes, command) in
        [80, 100, 130, 170, 230].into_iter().flat_map(|it| [(it, "analyze"), (it, "export")])
    {
        let script = format!("ulimit -v {}; exec \"$0\" {command} a.lfcpa", mebibytes << 10);
        let mut limited = program.scratch.command("sh");
        let finished = limited
            .args(["-c", &script])
            .arg(lfcpa_path())
            .env("LFCPA_CACHE_DIR", "/dev/null")
            .finish();
        if finished.code != Some(0) {
            assert_eq!(finished.code, Some(2), "{script}: {}", finished.stderr);
            assert!(
                finished.stderr.contains("out of memory") && finished.stderr.contains("--budget")
            );
            failures += 1;
        }
    }
    assert!(failures > 0);
}

#[test]
fn a_report_replaces_neither_its_input_nor_a_link() {
    let program = Program::jobs(&["-O0"]);
    assert_has(&program.error("report -o jobs.lfcpa"), "would be overwritten");
    symlink("page.html", program.scratch.join("link")).unwrap();
    program.text("report -o link");
    assert_has(&program.scratch.read("page.html"), "<html");
}

#[test]
fn bad_input_is_named_with_its_cause() {
    let program = Program::jobs(&["-O0"]);
    assert_has(&program.error("compare --trace jobs.c"), "jobs.c: not an lfcpa trace");
    assert_has(&program.error("analyze --budget=-1"), "expected a factor");
    assert_has(&program.error("analyze --analysis gcc"), "jobs.lfcpa: GCC does no points-to");
    let message = program.scratch.lfcpa().args(["analyze", "jobs"]).exit_with(2).stderr;
    assert_has(&message, "jobs: not an lfcpa snapshot; did you mean jobs.lfcpa?");
    program.scratch.write("batch.json", "{\"schema\": 1");
    let message = program.scratch.lfcpa().args(["report", "batch.json"]).exit_with(2).stderr;
    assert_has(&message, "cannot read batch.json as a batch's JSON output");
    program.scratch.write("jobs.lfcpa", "int main;");
    for command in COMMANDS {
        assert_has(&program.error(command), "jobs.lfcpa: not an lfcpa snapshot");
    }
}
