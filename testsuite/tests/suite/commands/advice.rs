//! The causes of large sets that the summary names. Each test also takes the cure.

use lfcpa_testsuite::generated::each;

use super::{Program, assert_has};

/// Each of nine functions stores through its parameter, which `main` gives one target.
fn setters(rest: &str) -> String {
    let setter = |i| format!("long v{i}; void set{i}(long *p) {{ *p = 1; }}\n");
    let calls = each(9, |i| format!("set{i}(&v{i}); "));
    format!("{} void all(void) {{ {calls} }} {rest}", each(9, setter))
}

#[test]
fn exported_functions() {
    let source = setters("int main(void) { all(); }");
    let summary = Program::new("p", &source, &["-Wl,-E"]).text("analyze");
    assert_has(&summary, "Unknown code may call 10 functions of 11");
    assert_has(&summary, "Link without -Wl,-E");
    assert_has(&Program::new("p", &source, &[]).text("analyze"), "1.00  objects are reached");
}

#[test]
fn signal_handlers_and_strict_types() {
    let source = setters(&format!(
        "long *table[] = {{ {} }}, *current; void on_signal(int n) {{ current = table[n]; all(); }}
        int main(void) {{ signal(2, on_signal); current = &v0; {} }}",
        each(9, |i| format!("&v{i},")),
        "*current = 1;".repeat(9),
    ));
    let program = Program::new("p", &source, &["-fstrict-aliasing", "-include", "signal.h"]);
    let summary = program.text("analyze");
    assert_has(&summary, "pass --types strict");
    assert_has(&summary, "Signal handlers may run 11 of the 12 functions at any time: on_signal");
    assert_has(&summary, "add the model `signal(...):`");
    program.scratch.write("quiet.models", "lfcpa-models 1\nsignal(...):\n");
    assert_has(&program.text("analyze --models quiet.models"), "1.00  objects are reached");
}
