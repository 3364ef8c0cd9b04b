//! Workloads that leave processes behind, and batches that are stopped or killed.

use std::process::Stdio;

use lfcpa_testsuite::{Run, Scratch, has_ended, lfcpa_path, wait_until};
use serde_json::Value;

use super::{batch, statuses, suite_of};

/// It takes a while to end, as a server does. With one argument it is a daemon, and with two it ends.
const SERVER: &str = r#"
#include <signal.h>
#include <stdio.h>
#include <unistd.h>
volatile int is_asked, *asked = &is_asked;
void ask(int number) { *asked = 1; }
int main(int argc, char **argv) {
  if (argc > 2) return *asked;
  if (argc > 1 && daemon(1, 1)) return 1;
  signal(SIGTERM, ask);
  fclose(fopen("ready", "w"));
  while (!*asked) usleep(10000);
  return usleep(300000);
}
"#;

#[test]
fn a_server_gets_to_save_its_trace_and_a_lost_one_fails_the_row() {
    let workload = |argument, end| {
        format!(
            r#"workloads = ['"$PROGRAM" {argument} & until [ -e ready ]; do sleep 0.05; done; {end}']"#
        )
    };
    let scratch = suite_of(&[
        ("asked", &workload("", "kill $!")),
        ("left", &workload("", "true")),
        ("daemon", &workload("daemon", "true")),
        (
            "allowed",
            &(workload("", r#"kill -KILL $!; "$PROGRAM" at once"#) + "\nmay_lose_traces = true"),
        ),
        ("killed", &workload("", "kill -KILL $!")),
        (
            "unwritten",
            &workload("", r#"rmdir "$LFCPA_TRACE_DIR"; touch "$LFCPA_TRACE_DIR"; kill $!; wait"#),
        ),
    ]);
    scratch.write("prog.c", SERVER);
    let finished = batch(&scratch).args(["--analysis", "steensgaard"]).exit_with(1);
    let expected = [
        "asked ok",
        "left ok",
        "daemon ok",
        "allowed ok",
        "killed workload-failed",
        "unwritten workload-failed",
    ];
    assert_eq!(statuses(&finished), expected);
    let rows = &finished.json::<Value>()["programs"];
    for (index, cause) in [(3, "lost 1 trace"), (4, "lost 1 trace"), (5, "cannot write the trace")]
    {
        assert!(rows[index]["detail"].as_str().unwrap().contains(cause), "{}", rows[index]);
    }
}

/// A suite whose one build writes its process's number to `pid`, and then waits for `go`.
fn waiting_build(limit: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("tree/empty", "");
    let build =
        r#"cd "$SOURCE/.."; echo $$ > new; mv new pid; until [ -e go ]; do sleep 0.05; done"#;
    let program = format!("name = 'p'\ndirectory = 'tree'\nbuild = '{build}'\n{limit}");
    scratch.write("suite.toml", format!("format = 1\n[[program]]\n{program}"));
    scratch
}

#[test]
fn nothing_outlives_a_batch_that_is_killed() {
    let scratch = waiting_build("");
    let mut running = batch(&scratch).spawn().unwrap();
    wait_until(|| scratch.join("pid").exists());
    running.kill().and_then(|()| running.wait()).unwrap();
    wait_until(|| has_ended(&scratch.read("pid")));
}

#[test]
fn time_spent_suspended_does_not_count() {
    let scratch = waiting_build("time_limit = 5");
    let running = batch(&scratch).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| scratch.join("pid").exists());
    let both = format!("{} $(cat pid)", running.id());
    scratch
        .shell(&format!("kill -STOP {both}; sleep 6; kill -CONT {both}; sleep 0.2; touch go"))
        .succeed();
    let printed = String::from_utf8(running.wait_with_output().unwrap().stdout).unwrap();
    assert!(printed.contains("the build left no"), "{printed}");
}

#[test]
fn nor_does_the_build_of_the_plugin() {
    let scratch = waiting_build("");
    let slow =
        scratch.script("slow-c++", r#"sleep 3; while [ "$1" != -o ]; do shift; done; echo > "$2""#);
    let program = "name = 'p'\ndirectory = 'tree'\nbuild = 'lfcpa plugin-path'\ntime_limit = 2";
    scratch.write("suite.toml", format!("format = 1\n[[program]]\n{program}"));
    let mut command = batch(&scratch);
    let finished =
        command.env("LFCPA_CXX", slow).env("LFCPA_CACHE_DIR", scratch.join("cache")).exit_with(1);
    assert!(finished.stdout.contains("the build left no"), "{finished:?}");
}

/// As in a container, the batch's session has no id there.
#[test]
fn a_batch_runs_in_a_pid_namespace() {
    let scratch = suite_of(&[("only", "")]);
    let in_namespace = || {
        let mut command = scratch.command("unshare");
        command.args(["--map-root-user", "--pid", "--fork", "--mount-proc"]);
        command
    };
    if !in_namespace().arg("true").status().is_ok_and(|status| status.success()) {
        return eprintln!("skipped: this system allows no PID namespace");
    }
    let mut batch = in_namespace();
    batch.arg(lfcpa_path()).args(super::batch(&scratch).get_args());
    assert_eq!(statuses(&batch.exit_with(0)), ["only ok"]);
}
