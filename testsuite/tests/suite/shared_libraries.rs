//! A program and its own shared libraries, analysed and traced as one.

use std::collections::BTreeSet;

use lfcpa_testsuite::{ANALYSES, Answers, Run, Scratch};
use rayon::prelude::*;

const MAIN: &str = "\
#include <stdlib.h>
int own, *pick(void), *shared_slot(void), *made(void), apply(int (*)(int *));
extern int *slot;
int *pick(void) { return &own; }
int read_it(int *p) { return *p; }
int main(void) {
  slot = &own;
  *shared_slot() = 0;
  *made() = 0;
  return apply(read_it);
}
";

const LIBRARY: &str = "\
#include <stdlib.h>
int theirs, *slot = &theirs, *deepest(void);
int *pick(void) { return &theirs; }
int *shared_slot(void) { return slot; }
int *made(void) { return malloc(sizeof(int)); }
int apply(int (*visit)(int *)) {
  *pick() = 0;
  return visit(deepest());
}
";

const INNER: &str = "static int deep;\nint *deepest(void) { return &deep; }\n";

/// `p` needs `libone.so`, which is built by this compiler, and needs `libtwo.so`.
fn built(one: &str, program_flags: &str) -> Scratch {
    let scratch = Scratch::new();
    let map = "{ global: slot; shared_slot; made; apply; local: *; };";
    for (name, text) in [("one.map", map), ("main.c", MAIN), ("one.c", LIBRARY), ("two.c", INNER)] {
        scratch.write(format!("build/{name}"), text);
    }
    let script = format!(
        "cd build; mkdir lib; export LFCPA_TRACE=1
        lfcpa cc -shared -fPIC two.c -o lib/libtwo.so
        {one} -shared -fPIC one.c -Llib -ltwo -Wl,-rpath,$PWD/lib -o lib/libone.so
        lfcpa cc {program_flags} main.c -Llib -lone -Wl,-rpath,$PWD/lib,-rpath-link,lib -o p
        LFCPA_TRACE_DIR=traces ./p"
    );
    scratch.shell(&script).succeed();
    scratch
}

/// What the dereferences of the line reach.
#[track_caller]
fn targets(scratch: &Scratch, arguments: &str, (file, line): (&str, usize)) -> BTreeSet<String> {
    let answers: Answers =
        scratch.shell(&format!("lfcpa analyze {arguments} --format json")).succeed().json();
    let here = answers.derefs.iter().filter(|it| it.file == file && it.line == line);
    let name = |it: &lfcpa_testsuite::Location| {
        if it.kind == "global" { it.name.clone() } else { it.kind.clone() }
    };
    here.flat_map(|it| answers.targets(it.set)).map(name).collect()
}

fn set(names: &str) -> BTreeSet<String> {
    names.split(' ').map(String::from).collect()
}

#[track_caller]
fn verify(scratch: &Scratch, arguments: &str) -> String {
    let analyses = ANALYSES.join(",");
    let finished = scratch
        .shell(&format!("cd build; lfcpa verify {arguments} traces --analysis {analyses}"))
        .succeed();
    finished.stdout + &finished.stderr
}

#[test]
fn symbols_bind_as_in_the_dynamic_linker_and_all_traces_count() {
    for flags in ["", "-fno-pie -no-pie"] {
        let scratch = built("lfcpa cc", flags);
        for (place, expected) in [
            (("main.c", 5), "deep"),
            (("main.c", 8), "own"),
            (("main.c", 9), "heap"),
            (("one.c", 7), "own"),
        ] {
            assert_eq!(
                targets(&scratch, "build/p.lfcpa", place),
                set(expected),
                "{place:?} {flags}"
            );
        }
        assert!(verify(&scratch, "p.lfcpa").starts_with("5 of 5 dereferences ran"));
        assert!(verify(&scratch, "p.lfcpa --no-libraries").starts_with("3 of 3 dereferences ran"));
        assert!(verify(&scratch, "lib/libone.so.lfcpa").starts_with("2 of 2 dereferences ran"));
    }
}

#[test]
fn a_library_may_keep_its_own_definitions() {
    for flag in
        ["-Wl,-Bsymbolic-functions", "-fno-semantic-interposition", "-Wl,--version-script=one.map"]
    {
        let scratch = built(&format!("lfcpa cc {flag}"), "");
        assert!(targets(&scratch, "build/p.lfcpa", ("one.c", 7)).contains("theirs"), "{flag}");
        verify(&scratch, "p.lfcpa");
    }
}

#[test]
fn a_library_without_ir_between_two_is_unknown_code() {
    let scratch = built("$GCC", "");
    assert!(targets(&scratch, "build/p.lfcpa", ("main.c", 5)).is_superset(&set("deep unknown")));
    verify(&scratch, "p.lfcpa");
}

#[test]
fn a_library_that_was_not_traced_is_left_out_of_a_check() {
    let scratch = built("LFCPA_TRACE=0 lfcpa cc", "");
    assert!(verify(&scratch, "p.lfcpa").contains("libone.so.lfcpa is left out"));
    let refused = scratch
        .shell("cd build; lfcpa verify p.lfcpa traces --library lib/libone.so.lfcpa")
        .exit_with(2);
    assert!(refused.stderr.contains("has no trace of lib/libone.so.lfcpa"), "{refused:?}");
}

#[test]
fn snapshots_are_found_after_a_move_or_else_given() {
    let scratch = built("lfcpa cc", "");
    let reached = |arguments| targets(&scratch, arguments, ("main.c", 5));
    assert!(reached("build/p.lfcpa --no-libraries").contains("unknown"));
    scratch.shell("mv build moved").succeed();
    assert_eq!(reached("moved/p.lfcpa"), set("deep"));
    scratch.shell("mkdir kept; mv moved/lib/*.lfcpa kept").succeed();
    assert!(reached("moved/p.lfcpa").contains("unknown"));
    assert_eq!(
        reached("moved/p.lfcpa --library kept/libone.so.lfcpa --library kept/libtwo.so.lfcpa"),
        set("deep")
    );
    let refused = scratch.shell("lfcpa analyze moved/p.lfcpa --library moved/p.lfcpa").exit_with(2);
    assert!(refused.stderr.contains("not the snapshot of a shared library"), "{refused:?}");
}

#[test]
fn libtool_hides_the_snapshot_and_the_error_says_where() {
    let scratch = Scratch::new();
    scratch.write("two.c", INNER);
    scratch.write("main.c", "int *deepest(void);\nint main(void) { return *deepest(); }\n");
    scratch.write("Makefile.am", "lib_LTLIBRARIES = libtwo.la\nlibtwo_la_SOURCES = two.c\nbin_PROGRAMS = p\np_SOURCES = main.c\np_LDADD = libtwo.la\n");
    scratch.write(
        "configure.ac",
        "AC_INIT(p, 1)\nAM_INIT_AUTOMAKE(foreign)\nLT_INIT\nAC_CONFIG_FILES(Makefile)\nAC_OUTPUT\n",
    );
    scratch
        .shell("autoreconf --install; ./configure --disable-static CC='lfcpa cc' CFLAGS=-O0; make")
        .succeed();
    for given in ["p", "p.lfcpa"] {
        let refused = scratch.lfcpa().args(["analyze", given]).exit_with(2);
        assert!(refused.stderr.contains("did you mean .libs/p.lfcpa?"), "{refused:?}");
    }
    assert_eq!(targets(&scratch, ".libs/p.lfcpa", ("main.c", 2)), set("deep"));
}

/// Each script builds `p` with the shell functions `library NAME FLAGS` and `program EXPRESSION FLAGS`.
#[test]
fn the_dynamic_linker_has_no_trick_that_hides_a_target() {
    let sources = [
        (
            "a.c",
            "int x, *slot = &x; int *get(void) { return &x; } int read_it(int *p) { return *p; }\n\
            int *(*volatile getter)(void) = get; int in_a(void) { return *getter() + *slot; }\n\
            int v; void set(void) { slot = &v; } extern int *twin __attribute__((weak, alias(\"slot\")));",
        ),
        ("b.c", "int y; int *get(void) { return &y; } int in_b(void) { return *get(); }"),
        ("far.c", "int read_it(int *); static int w; int in_c(void) { return read_it(&w); }"),
        (
            "finder.c",
            "void *dlsym(void *, const char *); static int f;\n\
            int in_d(void) { return ((int (*)(int *))dlsym(0, \"read_it\"))(&f); }",
        ),
        ("d.c", "int in_c(void); int in_d(void) { return in_c(); }"),
        (
            "old.c",
            "int o, n; __attribute__((symver(\"get@A\"))) int *old(void) { return &o; }\n\
            __attribute__((symver(\"get@@B\"))) int *new(void) { return &n; }",
        ),
        (
            "p.c",
            "int z, *get(void), *__real_get(void), *old_get(void), read_it(int *), in_a(), in_b(), in_d();\n\
            extern int *slot, *twin; void set(void);\nDEFINITION\nint main(void) { return CALL; }",
        ),
        ("a.map", "A { global: *; };"),
        ("b.map", "B { global: *; };"),
        ("old.map", "A { }; B { } A;"),
    ];
    let functions = r#"here="-L. -Wl,-rpath,$PWD,-rpath-link,."
        library() { name=$1; shift; ${CC:-lfcpa cc --trace} -w -shared -fPIC $name.c -o lib$name.so $here "$@"; }
        program() { call=$1; shift; lfcpa cc --trace -w p.c "-DCALL=$call" "-DDEFINITION=$OWN" -o p $here "$@"; }"#;
    let tricks = [
        "library a; library b; program 'in_b()' -Wl,--as-needed -la -lb",
        "library a; mv liba.so libz9.so; ln -s libz9.so liba.so; library b; program '*get()' -la -lb",
        "library a -Wl,--version-script=a.map; library b -Wl,--version-script=b.map
        program 'in_a() + in_b()' -la -lb",
        r#"library old -Wl,--version-script=old.map
        OWN='asm(".symver old_get,get@A");'; program '*old_get()' -lold"#,
        "library a -O2 -fno-semantic-interposition
        OWN='int *get(void) { return &z; }'; program 'in_a()' -la",
        "library a -Wl,-Bsymbolic; program '(set(), *slot + (slot = &z, in_a()))' -la",
        "library a; program '(set(), *twin + (twin = &z, in_a()))' -la",
        "library a; OWN='int *__wrap_get(void) { return *__real_get() + &z; }'
        program '*get()' -la -Wl,--wrap=get",
        "library a; CC=$GCC; library finder -ldl; program 'read_it(&z) + in_d()' -la -lfinder",
        "library b; mkdir other; $GCC -shared -fPIC a.c -o other/libb.so
        here=-Lother; program '*get()' -lb -Wl,-rpath,$PWD/other",
        "library a; CC=$GCC; library far; library d -lfar; program 'read_it(&z) + in_d()' -la -ld",
    ];
    tricks.par_iter().for_each(|trick| {
        let scratch = Scratch::new();
        sources.iter().for_each(|(name, text)| _ = scratch.write(format!("build/{name}"), text));
        scratch
            .shell(&format!("cd build; CC= OWN=; {functions}\n{trick}; LFCPA_TRACE_DIR=traces ./p"))
            .succeed();
        assert!(!verify(&scratch, "p.lfcpa").contains("is left out"), "{trick}");
        // Without the files, less is known of the order and the versions.
        if !trick.contains("--as-needed") {
            scratch.shell("cd build; rm p").succeed();
            verify(&scratch, "p.lfcpa");
        }
    });
}

#[test]
fn the_snapshot_of_a_library_that_was_built_again_is_left_out() {
    let scratch = built("lfcpa cc", "");
    let analyze = |change: &str| {
        scratch.shell(&format!("cd build; {change}; lfcpa analyze p.lfcpa")).succeed()
    };
    assert!(analyze("strip lib/libtwo.so").stdout.contains("libtwo.so.lfcpa"));
    let rebuilt = analyze("$GCC -shared -fPIC two.c -o lib/libtwo.so");
    assert!(
        rebuilt.stderr.contains("built again without lfcpa") && !rebuilt.stdout.contains("libtwo")
    );
}

/// With a version script, a library has its own way to the allocator, which its first call finds.
#[test]
fn threads_may_make_a_librarys_first_allocations_at_once() {
    let scratch = Scratch::new();
    scratch.write("one.map", "{ global: made; local: *; };");
    scratch.write("one.c", "#include <stdlib.h>\nint *made(void) { return calloc(1, 4); }\n");
    scratch.write(
        "main.c",
        "#include <pthread.h>
        int *made(void), ready;
        void *work(void *unused) {
          __atomic_add_fetch(&ready, 1, __ATOMIC_SEQ_CST);
          while (__atomic_load_n(&ready, __ATOMIC_SEQ_CST) < 2) {}
          return *made() = 1, unused;
        }
        int main(void) { pthread_t other; pthread_create(&other, 0, work, 0); work(0); return pthread_join(other, 0); }",
    );
    let script = "lfcpa cc --trace -shared -fPIC one.c -Wl,--version-script=one.map -o libone.so
        lfcpa cc --trace -pthread main.c ./libone.so -o p
        for run in $(seq 30); do LFCPA_TRACE_DIR=traces ./p; done; lfcpa verify p.lfcpa traces";
    scratch.shell(script).succeed();
}
