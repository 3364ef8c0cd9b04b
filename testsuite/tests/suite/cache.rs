//! The cache of built plugins, and the compilers that they are built for.

use std::fs;
use std::process::Command;

use lfcpa_testsuite::{Run, Scratch, gcc_name, plugin_headers};

/// With a C++ compiler that only notes each build in `builds`, and a GCC with headers of its own.
fn with_mock_compilers() -> Scratch {
    let scratch = Scratch::new();
    scratch.script(
        "c++",
        r#"echo >> "${0%/*}/builds"; while [ "$1" != -o ]; do shift; done; echo > "$2""#,
    );
    for header in ["plugin-version.h", "configargs.h"] {
        scratch.write(
            format!("plugin/include/{header}"),
            fs::read(plugin_headers().join(header)).unwrap(),
        );
    }
    let own_folder = r#"[ "$1" != -print-file-name=plugin ] || exec echo "${0%/*}/plugin""#;
    scratch.script("gcc", &format!(r#"{own_folder}; exec {} "$@""#, gcc_name().display()));
    scratch
}

fn plugin_path(scratch: &Scratch) -> Command {
    let mut command = scratch.lfcpa();
    command.arg("plugin-path").env("LFCPA_GCC", scratch.join("gcc"));
    command.env("LFCPA_CXX", scratch.join("c++")).env("LFCPA_CACHE_DIR", scratch.join("cache"));
    command
}

#[test]
fn it_heals_after_a_cleaner_and_after_an_upgrade() {
    let scratch = with_mock_compilers();
    for (event, builds) in [
        ("true", 1),
        ("true", 1),
        ("rm cache/solver-*/lfcpa", 1),
        ("find cache -type f -delete", 2),
        ("echo '/* a revision */' >> plugin/include/configargs.h", 3),
    ] {
        scratch.shell(event).succeed();
        let plugin = scratch.join(plugin_path(&scratch).succeed().stdout.trim_end());
        assert!(plugin.is_file() && plugin.with_file_name("lfcpa").is_file(), "{event}");
        assert_eq!(scratch.read("builds").len(), builds, "{event}");
    }
}

#[test]
fn without_a_home_it_is_a_private_temporary_folder() {
    let scratch = with_mock_compilers();
    let run = || {
        let mut command = plugin_path(&scratch);
        command.env_remove("LFCPA_CACHE_DIR").env_remove("XDG_CACHE_HOME");
        command.env("HOME", scratch.join("gcc/home")).env("TMPDIR", scratch.path()).finish()
    };
    let finished = run();
    assert!(
        finished.stdout.starts_with(scratch.join("lfcpa-cache-").to_str().unwrap()),
        "{finished:?}"
    );
    assert!(finished.stderr.contains("LFCPA_CACHE_DIR"), "{finished:?}");
    scratch.shell("chmod go+w lfcpa-cache-*").succeed();
    assert!(run().stderr.contains("is no private folder"));
}

#[test]
fn a_missing_header_is_named() {
    let scratch = with_mock_compilers();
    scratch.script("c++", "echo 'system.h:7:10: fatal error: mpc.h: No such file' >&2; exit 1");
    let message = plugin_path(&scratch).exit_with(2).stderr;
    assert!(message.contains("need mpc.h") && message.contains("libmpc-dev"), "{message}");
}

#[test]
fn an_untested_gcc_gets_a_note_and_no_facts_unless_the_user_insists() {
    let scratch = Scratch::new();
    let pretend = r#"[ "$1" != -dumpfullversion ] || exec echo 99.1.0"#;
    let gcc = scratch.script("gcc", &format!(r#"{pretend}; exec {} "$@""#, gcc_name().display()));
    scratch.write(
        "p.c",
        fs::read(lfcpa_testsuite::testsuite_path("optimise/kernels/bytes.c")).unwrap(),
    );
    let link = |more: &str| {
        let script = format!("lfcpa cc --feedback -O3 -fopt-info p.c -o p {more}");
        scratch.shell(&script).env("LFCPA_GCC", &gcc).succeed().stderr
    };
    for (more, has_facts) in [("", false), ("-fplugin-arg-lfcpa-feedback-untested", true)] {
        let said = link(more);
        assert_eq!(said.matches("newer than any that lfcpa was tested with").count(), 1, "{said}");
        assert_eq!(said.contains("possible conflicts fall"), has_facts, "{said}");
    }
}
