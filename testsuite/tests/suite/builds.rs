//! `lfcpa cc` as the compiler of existing builds.

use std::fs;
use std::path::Path;
use std::process::Command;

use lfcpa_protocol::Snapshot;
use lfcpa_testsuite::{
    Run, Scratch, gcc_links_with, gcc_name, plugin_flag, search_path, testsuite_path, verify,
};

/// A program that uses a static and a shared library, below `folder`.
fn project(folder: &str) -> Scratch {
    let scratch = Scratch::new();
    let main = "int *get(void);\nint put(int *);\nint main(void) { return put(get()); }\n";
    for (name, text) in [
        ("main.c", main),
        ("get.c", "static int x;\nint *get(void) { return &x; }\n"),
        ("put.c", "int put(int *p) { return *p = 0; }\n"),
    ] {
        scratch.write(Path::new(folder).join(name), text);
    }
    scratch
}

/// A build tool that finds `lfcpa` on its path and has it as `CC`.
fn tool(scratch: &Scratch, folder: &str, words: &[&str]) -> Command {
    let mut command = scratch.command(words[0]);
    command.args(&words[1..]).current_dir(scratch.join(folder)).env("CC", "lfcpa cc");
    command.env("PATH", search_path());
    command.env("CCACHE_DIR", scratch.join("ccache"));
    command
}

fn cc(scratch: &Scratch, arguments: &str) -> Command {
    let mut command = scratch.lfcpa();
    command.arg("cc").args(arguments.split(' '));
    command
}

#[track_caller]
fn functions(snapshot: &Path) -> Vec<String> {
    let program = Snapshot::read(snapshot).unwrap().program;
    let mut names: Vec<_> =
        program.bodies.values().map(|b| program.symbols[b.symbol].name.clone()).collect();
    names.sort();
    names
}

#[track_caller]
fn assert_captured(folder: &Path) {
    Command::new(folder.join("prog")).env("LD_LIBRARY_PATH", folder).succeed();
    assert_eq!(functions(&folder.join("prog.lfcpa")), ["get", "main"]);
    assert_eq!(functions(&folder.join("libput.so.lfcpa")), ["put"]);
}

const FOLDER: &str = "my größe";

const MAKEFILE: &str = "\
prog: main.o libget.a libput.so ; $(CC) main.o -L. -lget -lput -o $@
libget.a: get.o ; ar cq $@ $^ && ranlib $@
libput.so: put.c ; $(CC) -shared -fPIC $^ -o $@
";

#[test]
fn make() {
    let scratch = project(FOLDER);
    scratch.write(format!("{FOLDER}/Makefile"), MAKEFILE);
    assert_eq!(tool(&scratch, FOLDER, &["make", "-j4"]).succeed().stderr, "");
    assert_captured(&scratch.join(FOLDER));
}

#[test]
fn autoconf() {
    let scratch = project(FOLDER);
    let script = "AC_INIT([p], [1])\nAC_PROG_CC\nAC_CHECK_FUNCS([strdup no_such_function])\n\
        AC_CHECK_HEADERS([stdio.h no_such.h])\nAC_CHECK_SIZEOF([long])\nAC_C_BIGENDIAN\n\
        AC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n";
    scratch.write(format!("{FOLDER}/configure.ac"), script);
    scratch.write(format!("{FOLDER}/Makefile.in"), format!("CC = @CC@\nDEFS = @DEFS@\n{MAKEFILE}"));
    tool(&scratch, FOLDER, &["autoconf"]).succeed();
    let findings = |mut configure: Command| {
        configure.succeed();
        scratch.read(format!("{FOLDER}/Makefile")).lines().nth(1).unwrap().to_owned()
    };
    let mut plain = tool(&scratch, FOLDER, &["sh", "configure"]);
    plain.env("CC", gcc_name());
    assert_eq!(findings(plain), findings(tool(&scratch, FOLDER, &["sh", "configure"])));
    assert!(!scratch.join(FOLDER).join("a.out.lfcpa").exists());
    tool(&scratch, FOLDER, &["make", "-j4"]).env_remove("CC").succeed();
    assert_captured(&scratch.join(FOLDER));
}

#[test]
fn cmake() {
    let scratch = project(FOLDER);
    let lists = "cmake_minimum_required(VERSION 3.16)\nproject(p C)\n\
        add_library(get STATIC get.c)\nadd_library(put SHARED put.c)\n\
        add_executable(prog main.c)\ntarget_link_libraries(prog get put)\n";
    scratch.write(format!("{FOLDER}/CMakeLists.txt"), lists);
    let log = tool(&scratch, FOLDER, &["cmake", "-B", "out"]).succeed().stdout;
    assert!(log.contains("identification is GNU") && log.contains("ABI info - done"), "{log}");
    tool(&scratch, FOLDER, &["cmake", "--build", "out", "-j4"]).succeed();
    assert_captured(&scratch.join(FOLDER).join("out"));
}

#[test]
fn meson() {
    let scratch = project(FOLDER);
    let build = "project('p', 'c')\nexecutable('prog', 'main.c', link_with: \
        [static_library('get', 'get.c'), shared_library('put', 'put.c')])\n";
    scratch.write(format!("{FOLDER}/meson.build"), build);
    tool(&scratch, FOLDER, &["meson", "setup", "out"]).succeed();
    tool(&scratch, FOLDER, &["meson", "compile", "-C", "out"]).succeed();
    assert_captured(&scratch.join(FOLDER).join("out"));
}

#[test]
fn ccache_on_either_side() {
    let inner = format!("ccache {}", gcc_name().display());
    for (variable, value) in [("CC", "ccache lfcpa cc"), ("LFCPA_GCC", &inner)] {
        let scratch = project("");
        scratch.write("Makefile", MAKEFILE);
        for _ in 0..2 {
            tool(&scratch, "", &["make", "-B"]).env(variable, value).succeed();
            assert_captured(scratch.path());
        }
        let statistics = tool(&scratch, "", &["ccache", "--print-stats"]).succeed().stdout;
        assert!(statistics.contains("direct_cache_hit\t2\n"), "{variable}: {statistics}");
    }
}

#[test]
fn response_files() {
    let scratch = project("");
    scratch.write("compile", "-c get.c -o 'get it.o'");
    scratch.write("inputs", "main.c put.c \"get it.o\"\n");
    scratch.write("link", "@inputs -o my\\ größe");
    cc(&scratch, "@compile").succeed();
    assert_eq!(cc(&scratch, "@link").succeed().stderr, "");
    assert_eq!(functions(&scratch.join("my größe.lfcpa")), ["get", "main", "put"]);

    scratch.write("ours", "--trace -fdump-ipa-lfcpa=dump -fplugin-arg-lfcpa-analysis=andersen");
    cc(&scratch, "@ours @compile").succeed();
    cc(&scratch, "@ours @link").succeed();
    assert!(scratch.read("dump").contains("Analysis andersen"));
}

#[test]
fn an_equals_sign_in_a_path_stays() {
    let scratch = project("");
    scratch.write("O=2/m=1.models", "lfcpa-models 1\n");
    let paths = "-o O=2/a=b -fdump-ipa-lfcpa=O=2/dump -fplugin-arg-lfcpa-models=O=2/m=1.models";
    assert_eq!(cc(&scratch, &format!("main.c get.c put.c {paths}")).succeed().stderr, "");
    let files = ["a=b", "a=b.lfcpa", "dump", "m=1.models"];
    assert_eq!(scratch.list("O=2"), files.map(|name| scratch.join("O=2").join(name)));
}

#[test]
fn a_dry_run_keeps_the_snapshot_and_a_link_without_lto_has_one_for_each_unit() {
    let scratch = project("");
    cc(&scratch, "main.c get.c put.c -o prog").succeed();
    assert!(cc(&scratch, "-### main.c get.c put.c -o prog").succeed().stderr.contains("-fplugin"));
    assert!(scratch.join("prog.lfcpa").exists());

    let note = cc(&scratch, "-fno-lto main.c get.c put.c -o prog").succeed().stderr;
    assert!(note.contains("each source file gets a snapshot"), "{note}");
    assert!(!scratch.join("prog.lfcpa").exists());
    assert_eq!(functions(&scratch.join("prog-get.lfcpa")), ["get"]);
}

#[test]
fn what_makes_no_program_is_as_with_gcc() {
    let scratch = project("");
    let before = scratch.list("");
    for arguments in [
        "-E get.c",
        "-S get.c -o -",
        "-M get.c",
        "-MM get.c",
        "--version",
        "-v",
        "-dumpversion",
        "-print-libgcc-file-name",
        "-fsyntax-only absent.c",
        "-c get.c -o /dev/null",
        "main.c get.c put.c -o /dev/null",
        "-O2",
    ] {
        let ours = cc(&scratch, arguments).finish();
        let gcc = scratch.gcc().args(arguments.split(' ')).finish();
        assert_eq!((ours.code, ours.stdout, ours.stderr), (gcc.code, gcc.stdout, gcc.stderr));
    }
    assert_eq!(scratch.list(""), before);
}

#[test]
fn objects_without_ir_are_named() {
    let scratch = project("");
    scratch.gcc().args(["-c", "main.c", "get.c", "put.c"]).succeed();
    scratch.command("ar").args(["rc", "libput.a", "put.o"]).succeed();
    let note = cc(&scratch, "main.c get.o -L. -lput -lm -o prog").succeed().stderr;
    assert_eq!(
        note,
        "lfcpa: note: built without LTO, so taken as unknown code: get.o, ./libput.a(put.o)\n"
    );
    assert_eq!(functions(&scratch.join("prog.lfcpa")), ["main"]);

    for library in ["-Wl,--whole-archive,libput.a,--no-whole-archive", "-lput"] {
        let mut link = cc(&scratch, &format!("main.c get.c {library}"));
        let note = link.env("LIBRARY_PATH", scratch.path()).succeed().stderr;
        assert!(note.ends_with("libput.a(put.o)\n"), "{note}");
    }

    let note = cc(&scratch, "main.o get.o put.o -o prog").succeed().stderr;
    assert!(note.contains("main.o, get.o, put.o"), "{note}");
    assert!(!scratch.join("prog.lfcpa").exists(), "the old snapshot is left");
}

#[test]
fn a_failed_link_leaves_no_snapshot() {
    let scratch = project("");
    cc(&scratch, "main.c get.c -o prog").exit_with(1);
    assert!(!scratch.join("prog.lfcpa").exists());
}

#[test]
fn a_partial_link_keeps_the_ir() {
    let scratch = project("");
    cc(&scratch, "-r get.c put.c -o both.o").succeed();
    cc(&scratch, "-flto=auto -flto-partition=balanced main.c both.o -o prog").succeed();
    assert_eq!(functions(&scratch.join("prog.lfcpa")), ["get", "main", "put"]);
}

#[test]
fn wrapped_allocators_and_openmp_loops_are_sound() {
    let wrapped = "#include <stdlib.h>
        void *__real_malloc(size_t); static long pool[1];
        void *__wrap_malloc(size_t size) { return size == 8 ? pool : __real_malloc(size); }
        int main(void) { long *volatile block = malloc(8); return *block = 0; }";
    let parallel = "int a, b, *volatile p; volatile int stage;
        int main(void) {
          #pragma omp parallel sections num_threads(2)
          {
            #pragma omp section
            { p = &a; stage = 1; while (stage != 2) {} *p = 1; }
            #pragma omp section
            { while (stage != 1) {} p = &b; stage = 2; }
          }
        }";
    for (source, flag) in [(wrapped, "-Wl,--wrap=malloc"), (parallel, "-fopenmp")] {
        let scratch = Scratch::new();
        let snapshot = scratch.compile("a", source, &["--trace", flag]);
        scratch.command(scratch.join("a")).env("LFCPA_TRACE_DIR", "traces").succeed();
        verify(&snapshot, &scratch.list("traces"), "lfcpa").unwrap();
    }
}

const STORE: &str = "int x, *volatile p = &x; int main(void) { *p = 0; }";

/// Runs the program, and returns what `verify` says of the run.
fn verified(scratch: &Scratch, program: &str) -> String {
    scratch.command(scratch.join(program)).env("LFCPA_TRACE_DIR", "traces").succeed();
    scratch.lfcpa().args(["verify", &format!("{program}.lfcpa"), "traces"]).succeed().stdout
}

#[test]
fn a_compile_without_lto_has_a_snapshot() {
    let scratch = Scratch::new();
    scratch.write("a.c", STORE);
    scratch.lfcpa().args(["cc", "-fno-lto", "-c", "a.c"]).succeed();
    scratch.lfcpa().args(["query", "a.lfcpa", "a.c:1"]).succeed();
}

#[test]
fn the_linkers_own_output_option_names_the_snapshot() {
    let scratch = Scratch::new();
    scratch.write("a.c", STORE);
    scratch.lfcpa().args(["cc", "a.c", "-Wl,-o,q"]).succeed();
    let plain = ["-flto", "-flto-partition=none", plugin_flag(), "a.c", "-Wl,--output=r"];
    scratch.gcc().args(plain).succeed();
    assert_eq!(
        scratch.list(""),
        ["a.c", "q", "q.lfcpa", "r", "r.lfcpa"].map(|it| scratch.join(it))
    );
}

#[test]
fn tracing_breaks_neither_precompiled_headers_nor_narrow_targets() {
    let scratch = Scratch::new();
    scratch.write("all.h", "extern int x;");
    scratch.lfcpa().args(["cc", "--trace", "all.h", "-o", "all.h.gch"]).succeed();
    assert!(scratch.join("all.h.gch").is_file());
    if !gcc_links_with("-m32") {
        return;
    }
    scratch.write("a.c", STORE);
    let note = scratch.lfcpa().args(["cc", "--trace", "-m32", "a.c", "-o", "p"]).succeed().stderr;
    assert!(note.contains("nothing is traced") && scratch.join("p.lfcpa").is_file(), "{note}");
}

#[test]
fn a_program_with_its_own_start_is_traced() {
    let source = "#include <stdlib.h>
        int x, *volatile p = &x;
        __attribute__((force_align_arg_pointer)) void _start(void) { *p = 0; exit(0); }";
    let scratch = Scratch::new();
    scratch.compile("p", source, &["--trace", "-nostartfiles"]);
    assert!(verified(&scratch, "p").starts_with("1 of 1 dereferences ran"));
}

#[test]
fn the_linkers_trace_is_not_ours_and_a_variable_stands_for_ours() {
    let scratch = Scratch::new();
    scratch.write("a.c", STORE);
    let listed =
        scratch.lfcpa().args(["cc", "a.c", "-Xlinker", "--trace", "-o", "p"]).succeed().stdout;
    assert!(listed.contains("crti.o") && !listed.contains("lfcpa-trace.o"), "{listed}");
    scratch.lfcpa().args(["cc", "a.c", "-o", "p"]).env("LFCPA_TRACE", "1").succeed();
    assert!(verified(&scratch, "p").starts_with("1 of 1 dereferences ran"));
}

#[test]
fn a_shared_librarys_namesake_gets_no_model() {
    let scratch = Scratch::new();
    scratch.write("list.c", "void link(int **to, int *from) { *to = from; }");
    scratch.gcc().args(["-shared", "-fPIC", "list.c", "-o", "liblist.so"]).succeed();
    let source =
        "void link(int **, int *); int x, y; int main(void) { int *p = &x; link(&p, &y); *p = 0; }";
    scratch.compile("p", source, &["--trace", "-L.", "-Wl,--no-as-needed,-rpath,.", "-llist"]);
    assert!(verified(&scratch, "p").contains("lfcpa: 0 misses"));
}

/// The functions that the snapshot's analysis takes for unknown code.
fn unmodelled(scratch: &Scratch, snapshot: &str) -> String {
    let result = scratch.lfcpa().args(["analyze", snapshot, "--format", "json"]).succeed();
    result.json::<serde_json::Value>()["unmodelled_functions"].to_string()
}

/// The program declares `getenv` itself too, but gets it from the C library.
const NAMESAKES: &str = "#include <string.h>
    char *getenv(const char *); void tee(int **, int **, int *, int);
    int main(int n, char **v) { int *p; tee(&p, &p, &n, 0); return *p + *strdup(getenv(*v)); }";

fn with_namesakes() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("p.c", NAMESAKES);
    scratch.write("own.c", "void tee(void) {} char *strdup(const char *text) { return 0; }");
    scratch.gcc().args(["-c", "-fPIC", "own.c"]).succeed();
    scratch
}

#[test]
fn a_namesake_gets_no_model_however_the_linker_finds_it() {
    let scratch = with_namesakes();
    scratch.write("lib/libscript.so", "INPUT(libown.so.1)");
    scratch.write("search.ld", "SEARCH_DIR(lib) INPUT(-l:libown.so.1)");
    scratch.write("words", "-Llib -l:libown.so.1");
    scratch.gcc().args(["-shared", "own.o", "-o", "lib/libown.so.1"]).succeed();
    scratch.command("ar").args(["rc", "lib/libarchive.a", "own.o"]).succeed();
    for way in [
        "own.o",
        "-Llib -larchive",
        "-Llib -larchive -static",
        "lib/libown.so.1",
        "-Blib -l:libown.so.1",
        "-Llib -lscript",
        "-Llib -lscript -fuse-ld=gold",
        "search.ld",
        "@words",
        "-Wl,@words",
    ] {
        if way.ends_with("gold") && !gcc_links_with("-fuse-ld=gold") {
            continue;
        }
        let mut plain = scratch.gcc();
        plain.args(["-flto", "-flto-partition=none", plugin_flag(), "p.c"]).args(way.split(' '));
        for mut link in [cc(&scratch, &format!("p.c {way}")), plain] {
            link.succeed();
            let names = unmodelled(&scratch, "a.out.lfcpa");
            let are_unknown = ["tee", "strdup", "getenv"].map(|name| names.contains(name));
            // In a static link, GCC's own word is that an object file defines it.
            assert_eq!(are_unknown, [true, true, way.ends_with("-static")], "{link:?}: {names}");
        }
    }
}

#[test]
fn short_of_the_linkers_inputs_only_a_system_header_vouches_for_a_function() {
    let scratch = with_namesakes();
    scratch.write("empty.c", "");
    scratch.gcc().args(["-c", "empty.c"]).succeed();
    let many_inputs = format!("ulimit -n 200; $CC p.c own.o {}-o many", "empty.o ".repeat(40));
    for (line, snapshot) in [
        ("$CC -fno-lto -c p.c", "p.lfcpa"),
        ("$CC -shared -fPIC p.c -o libp.so", "libp.so.lfcpa"),
        (&many_inputs, "many.lfcpa"),
    ] {
        tool(&scratch, "", &["sh", "-c", line]).succeed();
        let names = unmodelled(&scratch, snapshot);
        assert!(names.contains("tee") && names.contains("getenv"), "{line}: {names}");
    }
}

#[test]
fn arrays_of_simd_lanes_are_traced_at_their_size() {
    let source = fs::read_to_string(testsuite_path("fixtures/simd_lanes.c")).unwrap();
    let scratch = Scratch::new();
    scratch.compile("p", &source, &["--trace", "-O2", "-fopenmp"]);
    assert!(verified(&scratch, "p").contains("lfcpa: 0 misses"));
}
