//! `--effects`, `--writers` and `--readers`, also against what real calls change.

use std::collections::BTreeSet;

use lfcpa_testsuite::Run;

use super::{Program, assert_has, items};

fn listed(program: &Program, function: &str, list: &str) -> Vec<String> {
    let answer = program
        .command(&format!("query --effects {function} --format json"))
        .finish()
        .json::<serde_json::Value>();
    items(&answer[list]).map(|label| label.as_str().unwrap().to_owned()).collect()
}

/// Each `CASE` is a function. `main` runs it, and prints which of the `WATCH`ed members have changed.
const CHANGES: &str = r#"#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>
struct pair { long left, right; } pair, other = {3, 4};
struct record { char name[16]; int count; struct { int key; char *text; } items[4]; } record;
int table[4] = {4, 3, 2, 1}, compared, written, ends[2];
char text[16] = "a,b,c", buffer[64], received[8], *end;
struct stat status; time_t now; FILE *stream; long atomic;
#define CASE __attribute__((noipa)) void
__attribute__((noipa)) void set(long *p) { ++*p; }
int compare(const void *a, const void *b) { compared++; return *(int *)a - *(int *)b; }
void *work(void *p) { ++*(long *)p; return 0; }
CASE by_helper(void) { long own = 0; set(&own); set(&pair.right); }
CASE by_copy(void) { pair = other; }
CASE by_index(void) { record.items[table[0] & 3].key++; }
CASE by_string(void) { strcpy(record.name, text); }
CASE by_memset(void) { memset(&record, 1, sizeof record.name + table[0]); }
CASE by_callback(void) { qsort(table, 4, sizeof *table, compare); }
CASE by_count(void) { sprintf(buffer, "abc%n", &written); }
CASE by_first_token(void) { strtok(text, ","); }
CASE by_kept_pointer(void) { strtok(0, ","); }
CASE by_end(void) { strtol(text, &end, 10); }
CASE by_status(void) { stat("/", &status); time(&now); }
CASE by_vector(void) { struct iovec v = {received, 4}; pipe(ends); write(ends[1], "data", 4); readv(ends[0], &v, 1); }
CASE by_open(void) { stream = fopen("/dev/null", "w"); setvbuf(stream, buffer, _IOFBF, sizeof buffer); }
CASE by_stream(void) { fputs("x", stream); fputs("yz", stream); }
CASE by_thread(void) { pthread_t t; pthread_create(&t, 0, work, &other.left); pthread_join(t, 0); }
CASE by_atomic(void) { __atomic_fetch_add(&atomic, 1, __ATOMIC_SEQ_CST); }
CASE by_pointer(void) { void *(*volatile fill)(void *, int, size_t) = memset; fill(&other.right, 7, 8); }
#define WATCH(M) M(pair.left) M(pair.right) M(other.left) M(other.right) M(record.name) M(record.count) \
  M(record.items) M(table) M(compared) M(written) M(ends) M(text) M(buffer) M(received) M(end) M(status) M(now) M(stream) M(atomic)
#define SAVE(it) memcpy(at, &it, sizeof it), at += sizeof it;
#define COMPARE(it) if (memcmp(at, &it, sizeof it)) printf(" %s", #it); at += sizeof it;
#define RUN(f) { char saved[1024], *at = saved; WATCH(SAVE) f(); at = saved; printf(#f); WATCH(COMPARE) puts(""); }
int main(void) {
  RUN(by_helper) RUN(by_copy) RUN(by_index) RUN(by_string) RUN(by_memset) RUN(by_callback) RUN(by_count)
  RUN(by_first_token) RUN(by_kept_pointer) RUN(by_end) RUN(by_status) RUN(by_vector) RUN(by_open) RUN(by_stream)
  RUN(by_thread) RUN(by_atomic) RUN(by_pointer)
}"#;

#[test]
fn all_that_a_call_changes_is_among_its_writes() {
    for level in ["-O0", "-O2"] {
        let program = Program::new("p", CHANGES, &[level, "-w", "-pthread"]);
        for line in program.scratch.command("./p").succeed().stdout.lines() {
            let (function, changed) = line.split_once(' ').expect("each case changes something");
            let writes = listed(&program, function, "writes");
            for member in changed.split(' ') {
                let is_part = |label: &String| {
                    label
                        .strip_prefix(member)
                        .is_some_and(|it| it.is_empty() || it.starts_with(['.', '[']))
                };
                assert!(
                    writes.iter().any(is_part),
                    "{level} {function}: {member} is not in {writes:?}"
                );
            }
        }
        assert_eq!(listed(&program, "by_helper", "writes"), ["pair.right"], "{level}");
        assert_eq!(listed(&program, "by_string", "writes"), ["record.name[]"], "{level}");
        assert_eq!(listed(&program, "by_index", "writes"), ["record.items[].key"], "{level}");
        assert_eq!(listed(&program, "by_copy", "reads"), ["other.left", "other.right"], "{level}");
    }
}

#[test]
fn a_local_counts_only_if_it_outlives_the_call() {
    let source = "void set(int *p) { *p = 1; }
        void inner(int *p) { int own; set(&own); set(p); }
        void again(int *p, int n) { int outer; *p = 1; if (n) again(&outer, n - 1); }
        int main(void) { int callers; inner(&callers); again(&callers, 2); }";
    let program = Program::new("p", source, &["-O0"]);
    assert_eq!(listed(&program, "inner", "writes"), ["callers"]);
    assert_eq!(listed(&program, "again", "writes"), ["callers", "outer"]);
    assert_has(&program.command("query --effects main").exit_with(1).stdout, "may write nothing");
}

#[test]
fn unknown_code_is_named_until_a_model_says_what_it_touches() {
    let source = "int given, kept, apart; void mystery(int *, int *) __attribute__((weak));
        void first(void) { mystery(&kept, &kept); }
        void second(void) { mystery(&given, &apart); }
        int main(void) { first(); second(); }";
    let program = Program::new("p", source, &["-O0"]);
    assert_eq!(listed(&program, "second", "unknown_code"), ["mystery"]);
    assert!(listed(&program, "second", "writes").contains(&"kept".into()));
    program
        .scratch
        .write("p.models", "lfcpa-models 1\nmystery(to, from): writes(to, 4); reads(from)");
    assert_eq!(listed(&program, "second --models p.models", "writes"), ["given"]);
    assert_eq!(listed(&program, "second --models p.models", "reads"), ["apart"]);
}

#[test]
fn writers_and_readers_answer_for_one_member() {
    let source = "struct pair { int left, right; } pair, copy, table[4];
        int main(int count, char **arguments) { int *p = &pair.left;
          *p = 1;
          pair.right = 2;
          copy = pair;
          table[count].left = pair.left;
          table[2].right = 3; }";
    let program = Program::new("p", source, &["-O0"]);
    let lines = |question: &str| -> BTreeSet<u64> {
        let answer = program
            .command(&format!("query {question} --format json"))
            .finish()
            .json::<serde_json::Value>();
        items(&answer["objects"][0]["statements"]).map(|it| it["line"].as_u64().unwrap()).collect()
    };
    assert_eq!(lines("--writers pair"), [3, 4].into());
    assert_eq!(lines("--writers pair.right"), [4].into());
    assert_eq!(lines("--readers pair.right"), [5].into());
    assert_eq!(lines("--readers pair.left"), [5, 6].into());
    assert_eq!(lines("--writers table[1].left"), [6].into());
    assert_eq!(lines("--writers table[].right"), [7].into());
    assert_eq!(lines("--writers table[1].right"), [].into());
    assert_has(&program.error("query --writers pair.rigt"), "nearest: right");
    assert_has(&program.error("query --effects mian"), "nearest: main");
}
