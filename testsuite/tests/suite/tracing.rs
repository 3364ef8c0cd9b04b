//! `lfcpa cc --trace` and `lfcpa verify`.
//!
//! In `fixtures/traced`, `// reaches x y+8` says exactly what the line's dereferences reach at -O0.
//! A block is named by the functions that the calls of its chain call.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use lfcpa_protocol::trace::{Observation, Target, Trace};
use lfcpa_protocol::{Snapshot, ir};
use lfcpa_solver::library::Library;
use lfcpa_solver::{Model, Types};
use lfcpa_testsuite::{ANALYSES, Run, Scratch, testsuite_path};

fn run(scratch: &Scratch) -> Command {
    let mut command = scratch.command(scratch.join("p"));
    command.env("LFCPA_TRACE_DIR", "traces");
    command
}

fn verify(scratch: &Scratch) -> Command {
    let mut command = scratch.lfcpa();
    command.args(["verify", "p.lfcpa", "traces"]);
    command
}

fn traces(scratch: &Scratch, snapshot: &Snapshot) -> Vec<Trace> {
    scratch.list("traces").iter().map(|path| Trace::read(path, snapshot).unwrap()).collect()
}

fn target_name(model: &Model, target: &Target) -> String {
    let callee = |&call: &ir::CallId| match model.call(call).callee {
        ir::Callee::Direct(symbol) => &model.program.symbols[symbol].name,
        ir::Callee::Indirect { .. } => "indirect",
    };
    match *target {
        Target::Foreign => "foreign".into(),
        Target::String => "string".into(),
        Target::Symbol(symbol) => model.object_name(model.symbol_object(symbol)),
        Target::Local(body, local) => model.object_name(model.local_object(body, local)),
        Target::Block(ref chain) => chain.iter().map(callee).collect::<Vec<_>>().join(">"),
        Target::Carved(allocator, ref chain) => {
            let allocator = &model.program.symbols[model.program.bodies[allocator].symbol].name;
            chain.iter().fold(format!("pool:{allocator}"), |name, call| name + ">" + callee(call))
        }
    }
}

/// `x`, `x+8,16`, or for a summary `x+lowest..highest/stride`.
fn describe(model: &Model, seen: &Observation) -> String {
    let name = target_name(model, &seen.target);
    let offsets = Vec::from_iter(BTreeSet::from_iter(seen.offsets.iter().copied()));
    let (low, high) = (offsets[0], offsets[offsets.len() - 1]);
    if !seen.complete {
        let stride = (1..=high).rev().find(|n| offsets.iter().all(|at| (at - low) % n == 0));
        return format!("{name}+{low}..{high}/{}", stride.unwrap());
    }
    let listed: Vec<_> = offsets.iter().map(u64::to_string).collect();
    if high == 0 { name } else { format!("{name}+{}", listed.join(",")) }
}

/// For each line, what it reached and how often in all.
fn reached_by_line(scratch: &Scratch) -> BTreeMap<usize, (BTreeSet<String>, u64)> {
    let snapshot = Snapshot::read(&scratch.join("p.lfcpa")).unwrap();
    let library = Library::standard();
    let model = Model::build(&snapshot.program, &library, Types::Auto);
    let mut lines = BTreeMap::<_, (BTreeSet<_>, u64)>::new();
    for seen in traces(scratch, &snapshot).iter().flat_map(|trace| &trace.observations) {
        let line = model.position(model.derefs[seen.deref].point).unwrap().line;
        let (names, count) = lines.entry(line as usize).or_default();
        names.insert(describe(&model, seen));
        *count += seen.count;
    }
    lines
}

fn build_and_run(file: &Path, level: &str) -> Scratch {
    let scratch = Scratch::new();
    let flags = ["cc", "--trace", "-fchecking", "-w", "-pthread", "-o", "p", level];
    scratch.lfcpa().args(flags).arg(file).arg("-lstdc++").succeed();
    run(&scratch).succeed();
    scratch
}

fn check(name: &str) -> Scratch {
    let file = testsuite_path("fixtures/traced").join(name);
    let [optimised, plain] = ["-O2", "-O0"].map(|level| build_and_run(&file, level));
    let reached = reached_by_line(&plain);
    let source = fs::read_to_string(&file).unwrap();
    let stated = source
        .lines()
        .zip(1..)
        .filter_map(|(text, line)| Some((text.split_once("// reaches ")?.1, line)));
    assert_ne!(stated.clone().count(), 0);
    for (names, line) in stated {
        let expected = names.split(' ').map(String::from).collect();
        assert_eq!(reached.get(&line).map(|found| &found.0), Some(&expected), "{name}:{line}");
    }
    for scratch in [&optimised, &plain] {
        verify(scratch).args(ANALYSES.iter().flat_map(|name| ["--analysis", name])).succeed();
    }
    plain
}

#[test]
fn statics() {
    check("statics.c");
}

#[test]
fn heap() {
    check("heap.c");
}

#[test]
fn stack() {
    check("stack.c");
}

#[test]
fn threads() {
    let reached = reached_by_line(&check("threads.c"));
    assert!(reached.values().all(|&(_, count)| count == 80_000), "{reached:?}");
}

#[test]
fn own_allocator() {
    check("own_allocator.c");
}

#[test]
fn pools() {
    check("pools.c");
}

#[test]
fn around_main() {
    check("around_main.c");
}

#[test]
fn exceptions() {
    check("exceptions.cc");
}

#[test]
fn every_process_leaves_a_trace_however_it_ends() {
    let source = r#"#include <signal.h>
        #include <stdlib.h>
        #include <sys/wait.h>
        #include <unistd.h>
        int x[8], *p = x;
        static void end(int how) {
          p[how] = 1;
          switch (how) {
          case 1: _exit(0);
          case 2: quick_exit(0);
          case 3: abort();
          case 4: raise(SIGTERM);
          case 5: execlp("true", "true", (char *)0);
          case 6: *(volatile int *)0 = 0;
          }
          exit(1);
        }
        int main(void) {
          static const int signals[] = {0, 0, 0, SIGABRT, SIGTERM, 0, SIGSEGV};
          if (chdir("/")) return 1;
          *p = 1;
          for (int how = 1, status; how <= 6; how++) {
            if (!fork()) end(how);
            if (wait(&status) < 0 || (status & ~0x80) != signals[how]) return 1;
          }
          return 0;
        }"#;
    let scratch = Scratch::new();
    let snapshot = Snapshot::read(&scratch.compile("p", source, &["--trace"])).unwrap();
    run(&scratch).succeed();
    let only_offset = |trace: &Trace| match &trace.observations[..] {
        [Observation { count: 1, offsets, .. }] => offsets[0],
        other => panic!("{other:?}"),
    };
    let offsets = BTreeSet::from_iter(traces(&scratch, &snapshot).iter().map(only_offset));
    assert_eq!(Vec::from_iter(offsets), [0, 4, 8, 12, 16, 20, 24]);
}

#[test]
fn a_shared_library_has_a_trace_of_its_own() {
    let scratch = Scratch::new();
    let library =
        "#include <string.h>\nchar *get(void) { char *p = strdup(\"a\"); *p = 0; return p; }";
    scratch.compile("libget", library, &["--trace", "-shared", "-fPIC"]);
    let flags = ["--trace", "-Wl,--no-as-needed", "./libget"];
    scratch.compile("p", "char *get(void); int main(void) { return *get(); }", &flags);
    run(&scratch).succeed();
    for name in ["libget.lfcpa", "p.lfcpa"] {
        let snapshot = Snapshot::read(&scratch.join(name)).unwrap();
        let own: Vec<_> =
            scratch.list("traces").iter().flat_map(|path| Trace::read(path, &snapshot)).collect();
        assert!(
            matches!(own[..], [Trace { ref observations, .. }] if matches!(observations[0].target, Target::Block(_)))
        );
    }
}

#[test]
fn constants_that_the_linker_merges_are_no_miss() {
    let source = r#"static const char a[] = "same", b[] = "same";
        const char *volatile all[] = {a, b, "same"};
        __attribute__((noipa)) static int get(const char *p) { return *p; }
        int main(void) { return get(a) - 's' + (all[0] != all[1]); }"#;
    let scratch = Scratch::new();
    let flags = ["--trace", "-O1", "-fmerge-all-constants", "-fno-ipa-icf"];
    let snapshot = Snapshot::read(&scratch.compile("p", source, &flags)).unwrap();
    run(&scratch).succeed();
    assert!(!traces(&scratch, &snapshot)[0].coincidences.is_empty());
    verify(&scratch).succeed();
}

const SEARCH: &str = "#include <string.h>
struct { char *text; long size; } left, right;
int main(void) {
  long *found = memchr(&right, 0, 1);
  found[1] = 1;
  return 0;
}
";

#[test]
fn verify_fails_when_a_static_set_loses_a_target() {
    let scratch = Scratch::new();
    scratch.compile("p", SEARCH, &["--trace", "-fno-builtin"]);
    run(&scratch).succeed();
    assert!(verify(&scratch).succeed().stdout.contains("lfcpa: 0 misses"));
    for (effect, reason) in [
        ("return null", "the set lacks that object"),
        ("return from + 16", "the set lacks that offset"),
        ("halt", "the statement counts as unreachable"),
    ] {
        scratch
            .write("wrong.models", format!("lfcpa-models 1\nmemchr(from, byte, size): {effect}\n"));
        let report = verify(&scratch).args(["--models", "wrong.models"]).exit_with(1).stdout;
        let miss = format!(
            "p.c:5:12: miss: a store in main reached right at offset 8, but {reason}\nlfcpa: 1 miss\n"
        );
        assert!(report.contains(&miss), "{report}");
    }
}

#[test]
fn the_block_that_a_call_hands_out_is_not_the_librarys() {
    let source = "#include <stdio.h>
        int main(void) {
          char *line = NULL;
          size_t size = 0;
          FILE *file = fopen(__FILE__, \"r\");
          getline(&line, &size, file);
          *line = 0;
          return __getc_unlocked_body(file) == EOF;
        }";
    let scratch = Scratch::new();
    scratch.compile("p", source, &["--trace"]);
    run(&scratch).succeed();
    verify(&scratch).succeed();
    let wrong = "lfcpa-models 1\ngetline(line, size, stream): *line = library(); $lost |= new";
    scratch.write("wrong.models", wrong);
    let report = verify(&scratch).args(["--models", "wrong.models"]).exit_with(1).stdout;
    assert!(report.contains("p.c:7:17: miss: a store in main reached heap@"), "{report}");
    assert!(report.contains("lfcpa: 1 miss\n"), "{report}");
}

#[test]
fn runs_and_models_name_each_block_alike() {
    let source = "#include <obstack.h>
        #include <stdio.h>
        #include <stdlib.h>
        #define obstack_chunk_alloc malloc
        #define obstack_chunk_free free
        int main(int count, char **arguments) {
          char *line = NULL, *room = alloca(count), *text;
          size_t size = 0;
          FILE *file = fopen(__FILE__, \"r\"), *memory = open_memstream(&text, &size);
          getline(&line, &size, file);
          struct obstack objects;
          obstack_init(&objects);
          *room = *line + memory->_mode + !objects.chunk->prev;
          return 0;
        }";
    let scratch = Scratch::new();
    scratch.compile("p", source, &["--trace", "-O0", "-fstrict-aliasing"]);
    run(&scratch).succeed();
    let report = verify(&scratch).succeed().stdout;
    let words = report.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(words.contains("provably optimal 100.0%"), "{report}");
}

#[test]
fn verify_warns_when_it_proves_little() {
    let source = "#include <stdlib.h>
        int main(int count, char **arguments) { if (count > 1) *(int *)malloc(4) = 1; }";
    let scratch = Scratch::new();
    scratch.compile("p", source, &["--trace"]);
    run(&scratch).succeed();
    let warning = verify(&scratch).succeed().stderr;
    assert!(warning.contains("no dereference ran"), "{warning}");

    run(&scratch).arg("argument").succeed();
    assert_eq!(verify(&scratch).succeed().stderr, "");
    scratch.write("wrong.models", "lfcpa-models 1\nmalloc(n): return unknown");
    let warning = verify(&scratch).args(["--models", "wrong.models"]).succeed().stderr;
    assert!(warning.contains("1 heap access at 1 dereference matched only through"), "{warning}");
}

#[test]
fn verify_gives_the_figures_of_mock_et_al() {
    let source = "int x, y, z;
        int main(int count, char **arguments) {
          for (int i = 0; i < 300; i++) { int *p = i % 3 ? &x : &y; *p = 0; }
          for (int i = 0; i < 200; i++) { int *q = count ? &z : &x; *q = 0; }
          return count ? 0 : **arguments;
        }";
    let scratch = Scratch::new();
    scratch.compile("p", source, &["--trace"]);
    run(&scratch).succeed();
    let report = verify(&scratch).succeed().stdout;
    let words = report.split_whitespace().collect::<Vec<_>>().join(" ");
    for expected in [
        "2 of 4 dereferences ran, 500 times",
        "mean set size 1.50 (1.60) 2.00 (2.00)",
        "singletons 50.0% (40.0%) 0.0% (0.0%)",
        "provably optimal 50.0% (60.0%)",
    ] {
        assert!(words.contains(expected), "{report}");
    }
}

#[test]
fn verify_refuses_what_is_not_a_trace_of_this_build() {
    let scratch = Scratch::new();
    scratch.compile("p", SEARCH, &["--trace", "-fno-builtin"]);
    fs::create_dir(scratch.join("traces")).unwrap();
    run(&scratch).env_remove("LFCPA_TRACE_DIR").succeed();
    assert!(verify(&scratch).exit_with(2).stderr.contains("traces holds no trace"));

    run(&scratch).succeed();
    let path = scratch.list("traces").remove(0);
    let bytes = fs::read(&path).unwrap();
    let mut wild =
        Trace::decode(&bytes, &Snapshot::read(&scratch.join("p.lfcpa")).unwrap()).unwrap();
    wild.observations[0].target = Target::Block(vec![ir::CallId::from_u32(99)]);
    let refused = |contents: &[u8], cause: &str| {
        fs::write(&path, contents).unwrap();
        let message = verify(&scratch).exit_with(2).stderr;
        assert!(message.contains(&format!(".trace: {cause}")), "{message}");
    };
    refused(&bytes[..bytes.len() - 1], "truncated");
    refused(SEARCH.as_bytes(), "not an lfcpa trace");
    refused(&wild.encode(), "malformed");
    scratch.compile("p", &SEARCH.replace("= 1", "= 2"), &[]);
    refused(&bytes, "a trace of another build");
}

#[test]
fn a_static_link_cannot_be_traced() {
    let stderr =
        Scratch::new().lfcpa().args(["cc", "--trace", "-static", "p.c"]).exit_with(2).stderr;
    assert!(stderr.contains("--trace needs a dynamic link"), "{stderr}");
}
