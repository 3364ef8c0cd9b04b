//! The plugin under plain GCC: how it is built, where it writes, and what it does in trouble.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};

use lfcpa_protocol::Snapshot;
use lfcpa_protocol::ir::Scope;
use lfcpa_testsuite::{
    NO_ANALYSIS, Run, Scratch, corpus, lfcpa_path, plugin_flag, plugin_headers, testsuite_path,
};

const WHOLE_PROGRAM: [&str; 2] = ["-flto", "-flto-partition=none"];

fn project() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a.c", "int x, *p;\nint main(void) {\n  p = &x;\n  return *p;\n}\n");
    scratch
}

fn with_plugin(scratch: &Scratch) -> Command {
    let mut command = scratch.gcc();
    command.arg(plugin_flag()).arg("a.c");
    command
}

fn link(scratch: &Scratch) -> Command {
    let mut command = with_plugin(scratch);
    command.args(WHOLE_PROGRAM).args(["-o", "prog"]);
    command
}

fn snapshots(scratch: &Scratch) -> Vec<String> {
    let names = scratch.list("").into_iter().map(|p| p.file_name().unwrap().display().to_string());
    names.filter(|name| name.contains(".lfcpa")).collect()
}

#[test]
fn the_sources_compile_without_warnings() {
    for (folder, language, standard) in
        [("plugin", "c++", "-std=gnu++17"), ("runtime", "c", "-std=gnu11")]
    {
        let scratch = Scratch::new();
        let folder = testsuite_path("../gcc-plugin").join(folder);
        let units = glob::glob(&format!("{}/**/*.c*", folder.display())).unwrap().flatten();
        let mut units = Vec::from_iter(units);
        units.sort_by_key(|path| path.ends_with("hooks.c"));
        let units = units.iter();
        scratch.write("unit", units.map(|path| format!("#include {path:?}\n")).collect::<String>());
        let flags = ["-Wall", "-Wextra", "-Werror", "-O1", "-c", "-isystem"];
        scratch
            .gcc()
            .args(flags)
            .arg(plugin_headers())
            .args(["-DLFCPA_GCC_CONFIGURATION=\"\"", "-DLFCPA_GCC_IS_TESTED=true", "-I"])
            .arg(folder)
            .args([standard, "-x", language, "unit"])
            .succeed();
    }
}

#[test]
fn concurrent_requests_build_the_plugin_once() {
    let scratch = project();
    scratch.script("cxx", "echo built >> log; exec g++ \"$@\" -O0");
    let start = |_| {
        let mut command = scratch.lfcpa();
        command.arg("plugin-path").env("LFCPA_CACHE_DIR", "my cache").env("LFCPA_CXX", "./cxx");
        command.stdout(Stdio::piped()).spawn().unwrap()
    };
    let paths = [0; 4].map(start).map(|child| child.wait_with_output().unwrap().stdout);
    assert!(paths.iter().all(|path| *path == paths[0]));
    assert_eq!(scratch.read("log"), "built\n");
    let plugin = format!("-fplugin={}", String::from_utf8_lossy(&paths[0]).trim_end());
    scratch.gcc().args(WHOLE_PROGRAM).args([&plugin, "a.c"]).succeed();
    assert_eq!(snapshots(&scratch), ["a.out.lfcpa"]);
}

#[test]
fn a_compiler_that_cannot_have_the_plugin_is_explained() {
    let scratch = Scratch::new();
    scratch.script("bare", "[ $1 = -dumpfullversion ] && echo 13.1.0 || echo plugin");
    scratch.script("old", "echo 9.4.0");
    for (compiler, message) in [
        ("./bare", "install gcc-13-plugin-dev"),
        ("./old", "needs GCC 11"),
        ("false", "is not a GCC"),
        ("./absent", "cannot run ./absent"),
    ] {
        let stderr = scratch.lfcpa().args(["plugin-path", "--gcc", compiler]).exit_with(2).stderr;
        assert!(stderr.contains(message), "{stderr}");
    }
}

#[test]
fn the_snapshot_is_named_after_the_program() {
    for output in ["a", "prog.exe", "it's größer", "lib.so.1"] {
        let scratch = project();
        assert_eq!(
            link(&scratch).args(["-o", output]).env("PATH", "/usr/bin:/bin").succeed().stderr,
            ""
        );
        assert_eq!(snapshots(&scratch), [format!("{output}.lfcpa")]);
    }
    let scratch = project();
    assert_eq!(link(&scratch).args(["-o", "/dev/null"]).succeed().stderr, "");
    assert!(snapshots(&scratch).is_empty());
    link(&scratch).args(["-wrapper", "env"]).succeed();
    assert_eq!(snapshots(&scratch), ["prog.lfcpa"]);
}

#[test]
fn the_scope_follows_what_gcc_makes() {
    let scratch = project();
    let scope = |name| Snapshot::read(&scratch.join(name)).unwrap().program.unit.scope;
    for flags in
        [&["-flto", "-c"][..], &["-flto", "-ffat-lto-objects", "-c"], &["-E"], &["-fsyntax-only"]]
    {
        assert_eq!(with_plugin(&scratch).args(flags).succeed().stderr, "");
        assert!(snapshots(&scratch).is_empty(), "{flags:?}");
    }
    with_plugin(&scratch).arg("-c").succeed();
    assert_eq!(scope("a.lfcpa"), Scope::TranslationUnit);
    link(&scratch).succeed();
    assert_eq!(scope("prog.lfcpa"), Scope::Executable);
    link(&scratch).args(["-shared", "-fPIC"]).succeed();
    assert_eq!(scope("prog.lfcpa"), Scope::Library);
}

/// Links under `-Werror` over an old snapshot, and expects a working program and one warning.
#[track_caller]
fn assert_warns(scratch: &Scratch, flags: &[&str], cause: &str) {
    scratch.write("prog.lfcpa", "stale");
    let stderr =
        with_plugin(scratch).args(["-flto", "-Werror", "-o", "prog"]).args(flags).succeed().stderr;
    assert_eq!(stderr.lines().count(), 1, "{stderr}");
    assert!(stderr.contains("warning: lfcpa: ") && stderr.contains(cause), "{stderr}");
    scratch.command(scratch.join("prog")).succeed();
    assert!(snapshots(scratch).is_empty());
}

#[test]
fn a_solver_in_trouble_costs_one_warning() {
    let scratch = project();
    // The request must be more than a pipe holds.
    let padding = format!("long padding[] = {{{}}};\n", "1,".repeat(20_000));
    scratch.write("a.c", scratch.read("a.c") + &padding);
    let flags = ["-flto-partition=none", "-fplugin-arg-lfcpa-solver=./solver"];
    assert_warns(&scratch, &flags, "cannot start the solver './solver': No such file");
    let newer_request =
        format!("(printf 'LFCPAREQ\\004'; tail -c +10) | '{}' serve", lfcpa_path().display());
    for (solver, cause) in [
        ("kill -KILL $$", "killed by signal 9"),
        ("cat > prog.lfcpa.partial$$; kill -KILL $$", "killed by signal 9"),
        ("kill -KILL $PPID", "captures the program was killed by signal 9"),
        ("exit 3", "exited with status 3"),
        ("true", "sent no reply"),
        ("head -c 1000000 /dev/zero; cat > /dev/null", "damaged"),
        ("printf 'LFCPAREP\\007\\000\\000\\000'", "speaks protocol version 7"),
        (&newer_request, "request format version 4"),
    ] {
        scratch.script("solver", solver);
        assert_warns(&scratch, &flags, cause);
    }
}

#[test]
fn a_killed_solver_leaves_nothing_beside_the_target_of_a_link() {
    let scratch = project();
    fs::create_dir(scratch.join("store")).unwrap();
    symlink("store/first", scratch.join("prog.lfcpa")).unwrap();
    symlink("second", scratch.join("store/first")).unwrap();
    scratch.script("solver", "cat > store/second.partial$$; kill -KILL $$");
    let stderr = link(&scratch).arg("-fplugin-arg-lfcpa-solver=./solver").succeed().stderr;
    assert!(stderr.contains("killed by signal 9"), "{stderr}");
    assert_eq!(scratch.list("store"), [scratch.join("store/first")]);
}

#[test]
fn a_partitioned_link_names_the_missing_flag() {
    assert_warns(&project(), &[], "add -flto-partition=none");
}

#[test]
fn a_snapshot_that_cannot_be_written_is_named() {
    let scratch = project();
    let stderr = link(&scratch).arg("-fplugin-arg-lfcpa-snapshot=no/p").succeed().stderr;
    assert!(stderr.contains("warning: lfcpa: cannot write no/p: No such file"), "{stderr}");
}

#[test]
fn a_wrong_plugin_argument_is_an_error() {
    let stderr = link(&project()).arg("-fplugin-arg-lfcpa-analyse=none").exit_with(1).stderr;
    assert!(stderr.contains("bad plugin argument") && stderr.contains("analysis=NAME"), "{stderr}");
}

#[test]
fn a_failed_analysis_keeps_the_snapshot() {
    let scratch = project();
    scratch.write("bad.models", "lfcpa-models 1\nf(: return");
    for (argument, cause) in [
        ("analysis=best", "no analysis is called \"best\""),
        ("analysis=gcc", "-Og or higher"),
        ("models=bad.models", "bad.models: line 2"),
    ] {
        let stderr = link(&scratch).arg(format!("-fplugin-arg-lfcpa-{argument}")).succeed().stderr;
        assert!(stderr.lines().count() == 1 && stderr.contains(cause), "{stderr}");
        Snapshot::read(&scratch.join("prog.lfcpa")).unwrap();
    }
}

const BRANCH: &str = "int x, y, *p;
void *pick(void *);
int main(int count, char **arguments) {
  p = &x;
  if (count) p = pick(&y);
  return *p;
}
";

/// The lines of the dump that are about `p`, without the other pointers.
fn dumped_pairs(scratch: &Scratch) -> Vec<String> {
    let about_p = |line: &str| {
        let (label, pairs) = line.split_once(':')?;
        let targets: Vec<_> =
            pairs.split("(p, ").skip(1).filter_map(|rest| rest.split(')').next()).collect();
        let label = label.split_whitespace().collect::<Vec<_>>().join(" ");
        (!targets.is_empty()).then(|| format!("{label} {}", targets.join(" ")))
    };
    scratch.read("dump").lines().filter_map(about_p).collect()
}

#[test]
fn the_dump_has_the_pairs_of_each_block_under_the_users_models() {
    let scratch = Scratch::new();
    scratch.write("a.c", BRANCH);
    scratch.write("pick.c", "void *pick(void *p) { return p; }");
    scratch.write("pick.models", "lfcpa-models 1\npick(p): return p\n");
    scratch.gcc().args(["-c", "pick.c"]).succeed();
    let expected = ["out may x", "out must x", "out may y", "out must y", "in may x y"];

    let arguments = ["-fplugin-arg-lfcpa-dump=dump", "-fplugin-arg-lfcpa-models=pick.models"];
    link(&scratch).arg("pick.o").args(arguments).succeed();
    assert_eq!(dumped_pairs(&scratch), expected);

    let later = scratch.lfcpa().args(["analyze", "prog.lfcpa", "--format", "json"]).succeed();
    assert_eq!(later.json::<serde_json::Value>()["unmodelled_functions"].to_string(), "[]");

    fs::remove_file(scratch.join("dump")).unwrap();
    let mut cc = scratch.lfcpa();
    cc.args(["cc", "a.c", "pick.o", "-fdump-ipa-lfcpa=dump"]).env("LFCPA_MODELS", "pick.models");
    cc.succeed();
    assert_eq!(dumped_pairs(&scratch), expected);
}

#[test]
fn a_dump_that_cannot_be_written_gives_a_warning() {
    let scratch = Scratch::new();
    scratch.write("a.c", "int x, *p = &x; int main(void) { return *p; }");
    for flags in [&[][..], &["--trace"]] {
        let mut cc = scratch.lfcpa();
        cc.arg("cc").args(flags).args(["a.c", "-Werror", "-fdump-ipa-lfcpa=/dev/full"]);
        let warning = cc.succeed().stderr;
        let expected = "lfcpa: cannot write the dump /dev/full: No space left on device";
        assert!(warning.contains(expected), "{warning}");
    }
}

#[test]
fn the_code_is_the_same_without_the_plugin() {
    let scratch = Scratch::new();
    for flags in [&["-O0"][..], &["-Og", "-fipa-pta"], &["-O2", "-g"]] {
        let compile = ["-flto", "-w", "-c"];
        scratch.gcc().args(compile).args(flags).args(corpus::bzip2_sources()).succeed();
        let mut objects = scratch.list("");
        objects.retain(|path| path.extension().is_some_and(|extension| extension == "o"));
        let text = |extra: &[&str]| {
            scratch.gcc().args(WHOLE_PROGRAM).args(flags).args(extra).args(&objects).succeed();
            scratch.command("objcopy").args(["-Obinary", "-j.text", "a.out", "text"]).succeed();
            fs::read(scratch.join("text")).unwrap()
        };
        assert!(text(&[]) == text(&[plugin_flag(), NO_ANALYSIS]), "{flags:?}");
        fs::remove_file(scratch.join("a.out.lfcpa")).unwrap();
    }
}
