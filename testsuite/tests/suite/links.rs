//! Links that are out of the ordinary, and files that change after one.

use lfcpa_testsuite::{Run, Scratch, gcc_major, has_ended, lfcpa_path, wait_until};

const TWO_STORES: &str = "int x, y, *p = &x, *q = &y;\nint main(void) {\n  *p = 1;\n  *q = 2;\n}\n";

fn with_source() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("m.c", TWO_STORES);
    scratch
}

#[test]
fn a_link_that_writes_no_snapshot_says_so() {
    let scratch = with_source();
    for script in
        ["lfcpa cc -fuse-ld=lld -ffat-lto-objects m.c -o p", "$GCC -c m.c; lfcpa cc m.o -o p"]
    {
        let said = scratch.shell(script).succeed().stderr;
        assert!(said.contains("wrote no snapshot") && !scratch.join("p.lfcpa").exists(), "{said}");
    }
}

#[test]
fn tracing_refuses_the_sanitizers_that_replace_malloc() {
    let scratch = with_source();
    for sanitizers in ["address", "undefined,thread", "leak"] {
        let refused =
            scratch.shell(&format!("lfcpa cc --trace -fsanitize={sanitizers} m.c")).exit_with(2);
        assert!(refused.stderr.contains("--trace cannot go with -fsanitize="), "{refused:?}");
    }
    let flags = "-fsanitize=address,undefined -fno-sanitize=address";
    let run = "LFCPA_TRACE_DIR=t ./a.out; lfcpa verify a.out.lfcpa t";
    scratch.shell(&format!("lfcpa cc --trace {flags} m.c; {run}")).succeed();
}

#[test]
fn units_of_one_name_get_a_snapshot_each() {
    let scratch = Scratch::new();
    scratch.write("a/u.c", TWO_STORES);
    scratch.write("b/u.c", "int other(int *p) { return *p; }\n");
    let listed = scratch.shell("lfcpa cc -fno-lto a/u.c b/u.c -o p; ls *.lfcpa").succeed().stdout;
    assert_eq!(listed, "p-a-u.c.lfcpa\np-b-u.c.lfcpa\n");
}

#[test]
fn an_operand_of_assembly_outside_functions_is_exported() {
    if gcc_major() < 15 {
        return;
    }
    let scratch = Scratch::new();
    let source = "static int a, b, *slot = &a;\nvoid poke(void);\n\
        asm(\".data\\n.quad %cc0, %cc1\\n.text\" :: \"i\"(&slot), \"i\"(&b));\n\
        int main(void) { poke(); return *slot; }\n";
    scratch.write("m.c", source);
    let answer =
        scratch.shell("lfcpa cc -fno-lto -c m.c; lfcpa query m.lfcpa m.c:4").succeed().stdout;
    assert!(answer.contains("a, b"), "{answer}");
}

/// The solver waits for a model file that never comes.
#[test]
fn the_solver_ends_with_its_compiler() {
    let scratch = with_source();
    let start = "echo $PPID > compiler; echo $$ > solver; export LFCPA_MODELS=never";
    scratch.script("waiting", &format!(r#"{start}; exec "{}" "$@""#, lfcpa_path().display()));
    let script = "mkfifo never; lfcpa cc -fplugin-arg-lfcpa-solver=./waiting m.c -o p";
    let mut link = scratch.shell(&format!("{script} 2> said")).spawn().unwrap();
    wait_until(|| scratch.join("p.lfcpa").exists());
    assert!(!has_ended(&scratch.read("solver")));
    scratch.shell("kill -KILL $(cat compiler)").succeed();
    wait_until(|| has_ended(&scratch.read("solver")));
    link.wait().unwrap();
}

#[test]
fn an_edited_source_is_noticed_by_its_content() {
    let scratch = with_source();
    scratch.shell("lfcpa cc -g m.c -o p").succeed();
    for (edit, is_changed) in
        [("sed -i 's/$/\\r/' m.c", false), ("sed -i 3d m.c; touch p.lfcpa", true)]
    {
        scratch.shell(edit).succeed();
        for command in
            ["query p.lfcpa m.c:3", "query p.lfcpa m.c:9", "why p.lfcpa m.c:3 x", "report p.lfcpa"]
        {
            let said = scratch.lfcpa().args(command.split(' ')).finish().stderr;
            let warnings =
                said.matches("source changed since the link, so lines may be wrong: m.c");
            assert_eq!(warnings.count(), usize::from(is_changed), "{command}: {said}");
        }
    }
}

#[test]
fn an_edited_model_file_does_not_lose_silently() {
    let scratch = Scratch::new();
    scratch.write("m.c", "int x, *get(int *);\nint main(void) { return *get(&x); }\n");
    scratch.write("get.c", "int *get(int *p) { return p; }\n");
    scratch.write("own.models", "lfcpa-models 1\nget(p): return new\n");
    scratch
        .shell("$GCC -c get.c; lfcpa cc -fplugin-arg-lfcpa-models=own.models m.c get.o -o p")
        .succeed();
    scratch.write("own.models", "lfcpa-models 1\nget(p): return p\n");
    let query = "lfcpa query p.lfcpa m.c:2";
    for (script, target, warning) in [
        (query.to_owned(), "reaches heap", "own.models has changed since the link"),
        (format!("{query} --models own.models"), "reaches x", ""),
        (format!("LFCPA_MODELS=own.models {query}"), "reaches x", ""),
        (
            format!("mv own.models moved; LFCPA_MODELS=moved {query}"),
            "reaches heap",
            "model of get wins",
        ),
    ] {
        let answer = scratch.shell(&script).succeed();
        assert!(
            answer.stdout.contains(target) && answer.stderr.contains(warning),
            "{script}: {answer:?}"
        );
        assert_eq!(answer.stderr.contains("warning"), !warning.is_empty(), "{script}: {answer:?}");
    }
}
