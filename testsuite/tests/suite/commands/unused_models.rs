use lfcpa_testsuite::Run;

use super::{Program, assert_has};

const SOURCE: &str = "#include <stdio.h>
    __attribute__((weak)) void *pool_alloc(void *pool, long size), pool_free(void *block);
    char space[64];
    void *carve(long size) { return space + size; }
    int main(int count, char **arguments) {
      pool_free(pool_alloc(carve(8), 8));
      return scanf(\"%d\", &count);
    }";

#[test]
fn a_model_that_applies_to_no_call_is_named_with_the_cause() {
    let program = Program::new("a", SOURCE, &["-O0"]);
    let warnings = |models: &str| {
        program.scratch.write("a.models", format!("lfcpa-models 1\n{models}"));
        program.command("analyze --models a.models").succeed().stderr
    };
    let fitting = "pool_alloc{,64}(pool, ...): return new\npool_free(a):\ncarve(size): return new";
    assert_eq!(warnings(fitting), "");
    for (model, name, cause) in [
        (
            "pool_aloc(a, b):",
            "pool_aloc",
            "the program has no such function; did you mean pool_alloc?",
        ),
        (
            "pool_fre, pool_alloc(...):",
            "pool_fre",
            "the program has no such function; did you mean pool_free?",
        ),
        ("other, stranger():", "other, stranger", "the program has no such function, or GCC has"),
        ("pool_alloc(size):", "pool_alloc", "it has 1 parameter, and the calls pass 2 arguments"),
        ("carve(a, b): return new", "carve", "it has 2 parameters, and the function has 1"),
        ("carve(size): return null", "carve", "the function has a body"),
        ("scanf(...):", "scanf", "the linker calls it __isoc"),
    ] {
        let warning = warnings(model);
        assert_has(&warning, &format!("warning: the model of {name} applies to no call: {cause}"));
        assert_eq!(warning.lines().count(), 1, "{warning}");
    }
}

#[test]
fn a_link_warns_only_of_models_that_are_meant_for_its_program() {
    let program = Program::new("a", SOURCE, &["-O0"]);
    program.scratch.write("a.models", "lfcpa-models 1\npool_aloc(a, b):\nstranger():");
    let mut cc = program.scratch.lfcpa();
    let warning = cc.args(["cc", "a.c", "-fplugin-arg-lfcpa-models=a.models"]).succeed().stderr;
    assert_has(&warning, "warning: lfcpa: the model of pool_aloc applies to no call");
    assert!(!warning.contains("stranger"), "{warning}");
}
