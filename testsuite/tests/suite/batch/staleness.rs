//! A row is of these sources, these options and these runs.

use lfcpa_testsuite::{Run, Scratch};
use serde_json::Value;

use super::{PROGRAM, batch, statuses, suite_of};

const RESUMED: &str = "from an earlier run";

/// After each change the batch runs again. In between it resumes.
#[track_caller]
fn assert_each_is_noticed(scratch: &Scratch, changes: &[&str]) {
    let run = |change: &str| {
        let script = format!("{change}; lfcpa batch suite.toml --analysis steensgaard");
        scratch.shell(&script).env("LFCPA_MODELS", "listed.models").succeed().stderr
    };
    scratch.write("listed.models", "lfcpa-models 1\n");
    run("true");
    for change in changes {
        assert!(run("true").contains(RESUMED), "before {change}");
        assert!(run(change).contains("done again since"), "{change}");
    }
}

#[test]
fn a_change_to_anything_that_sources_depend_on_is_noticed() {
    let scratch = suite_of(&[(
        "p",
        r#"flags = ["-include", "first.h", "-Iheaders"]
        libraries = ["-Llib", "-lown", "-Xlinker", "-Map=/dev/null"]
        inputs = ["data/*"]
        workloads = ['"$PROGRAM" < "$SOURCE/input.txt" > "$SOURCE/output.txt"; date >> "$SOURCE/log"']"#,
    )]);
    scratch.write("first.h", "#include <second.h>\n");
    for empty in ["headers/second.h", "input.txt", "data/one", "lib/own.c"] {
        scratch.write(empty, "\n");
    }
    let archive = "(cd lib; lfcpa cc -c own.c; ar rcs libown.a own.o)";
    scratch.shell(archive).succeed();
    assert_each_is_noticed(
        &scratch,
        &[
            "cp -p prog.c old.c; sed -i s/y/z/g prog.c; touch -r old.c prog.c",
            "echo >> headers/second.h",
            &format!("echo 'int own;' > lib/own.c; {archive}"),
            "echo >> input.txt",
            "touch data/two",
            "echo '# more' >> listed.models",
            "export CPATH=headers",
        ],
    );
}

#[test]
fn so_is_one_outside_the_tree_of_a_script() {
    let scratch = Scratch::new();
    scratch.write("tree/prog.c", format!("#include <one.h>\n{PROGRAM}"));
    scratch.write("part.c", "#include <two.h>\n");
    scratch.write("headers/one.h", "");
    scratch.write("headers/two.h", "");
    let build = "$CC $CFLAGS -MMD -MF rules -c ../../../part.c; $CC $CFLAGS prog.c part.o -o prog";
    let flags = format!("flags = ['-isystem{}']", scratch.join("headers").display());
    let program = format!("name = 'prog'\ndirectory = 'tree'\nbuild = '{build}'\n{flags}");
    scratch.write("suite.toml", format!("format = 1\n[[program]]\n{program}"));
    assert_each_is_noticed(
        &scratch,
        &["echo >> headers/one.h", "echo >> headers/two.h", "echo >> part.c", "touch tree/new"],
    );
}

#[test]
fn what_a_build_by_hand_has_left_is_not_taken() {
    let scratch = Scratch::new();
    scratch.write("src/prog.c", format!("#ifdef MORE\nvoid more(void) {{}}\n#endif\n{PROGRAM}"));
    let rules = "prog: libp.a libold.so ; $(CC) -rdynamic libp.a ./libold.so -o prog\n\
        libp.a: prog.c ; $(CC) $(CFLAGS) -c prog.c && ar rcs $@ prog.o\n\
        libold.so: ; gcc -shared -xc /dev/null -o $@\n";
    scratch.write("src/Makefile", rules);
    scratch.shell("make -C src CC='lfcpa cc'").succeed();
    let program = |name, build| {
        format!(
            "[[program]]\nname = '{name}'\ndirectory = 'src'\nexecutable = 'prog'\nbuild = '{build}'\n"
        )
    };
    let programs = program("plain", "make -B CC=gcc") + &program("made", "make");
    scratch.write("suite.toml", format!("format = 1\n[defaults]\nflags = ['-DMORE']\n{programs}"));
    let finished = batch(&scratch).exit_with(1);
    assert_eq!(statuses(&finished), ["plain build-failed", "made ok"]);
    let made = &finished.json::<Value>()["programs"][1];
    assert_eq!(made["comparison"]["functions"], 3);
    assert_eq!(made["detail"], "linked, but not built here: libold.so");
}

#[test]
fn shards_with_other_models_or_another_gcc_do_not_merge() {
    let scratch = suite_of(&[("a", "models = ['own.models']"), ("b", "")]);
    scratch.write("own.models", "lfcpa-models 1\n");
    scratch.write("other.models", "lfcpa-models 1\nf(): return new\n");
    scratch.script(
        "other-gcc",
        &format!(
            r#"[ "$1" != --version ] || exec echo gcc 0.1; exec {} "$@""#,
            lfcpa_testsuite::gcc_name().display()
        ),
    );
    let shard =
        |number| format!("lfcpa batch suite.toml --shard {number}/2 --format json > {number}.json");
    scratch.shell(&shard(1)).succeed();
    let row = &serde_json::from_str::<Value>(&scratch.read("1.json")).unwrap()["programs"][0];
    assert!(
        row["provenance"]["gcc"].is_string()
            && row["provenance"]["named"]["own.models"].is_string()
    );
    for (change, cause) in [
        ("export LFCPA_MODELS=other.models", "ran with different models"),
        ("export LFCPA_GCC=$PWD/other-gcc", "ran with different compilers"),
        ("cp other.models own.models", "ran with different models"),
    ] {
        let script = format!("{change}; {}; lfcpa batch --merge 1.json 2.json", shard(2));
        let refused = scratch.shell(&script).exit_with(2);
        assert!(refused.stderr.contains(cause), "{refused:?}");
    }
}
