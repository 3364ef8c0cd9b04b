//! The record of lost precision, and the commands that help with it: `models` and `lower`.

use lfcpa_testsuite::generated::each;

use super::{Program, assert_has, items};

/// The causes of the losses on a line.
fn causes(program: &Program, line: u32) -> Vec<String> {
    let answer = program.json("analyze");
    let on_line = items(&answer["losses"]).filter(|loss| loss["line"] == line);
    on_line.map(|loss| loss["cause"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn each_loss_has_its_cause_and_line() {
    let source = format!(
        "#include <setjmp.h>
        int x, y; struct {{ int *a, *b; }} pair = {{&x, &y}}; jmp_buf state; long kept; void mystery(void *) __attribute__((weak));
        struct {{ {} }} from = {{{}}}, to;
        struct wide {{ {} }}; struct {{ int *first; char rest[4800]; }} roamed;
        int **volatile all[] = {{{}}};
        int main(int count, char **arguments) {{
          **(int **)((char *)&pair + count) = 1;
          __builtin_memmove(&to, &from, count); *to.m0 = 2;
          **all[count] = 3;
          if (setjmp(state)) return 0;
          kept = (long)&x - (long)&y;
          mystery(&x);
        }}",
        each(100, |i| format!("int *m{i};")),
        each(100, |_| "&x,".into()),
        each(600, |i| format!("int *m{i};")),
        each(600, |i| format!("&((struct wide *)&roamed)->m{i},")),
    );
    let program = Program::new("p", &source, &["-O0"]);
    let expected = [
        (4, "collapsed"),
        (7, "widened"),
        (8, "copy"),
        (10, "jump"),
        (11, "distance"),
        (12, "unknown-code"),
    ];
    for (line, cause) in expected {
        assert_eq!(causes(&program, line), [cause], "line {line}");
    }
    let summary = program.text("analyze");
    assert_has(&summary, "p.c:11: warning: a distance between two addresses");
    assert_has(&summary, "`lfcpa models` prints a file");
    assert_eq!(items(&Program::jobs(&["-O0"]).json("analyze")["losses"]).count(), 0);
}

#[test]
fn models_lists_the_most_harmful_first_in_a_file_that_opens() {
    let source = "int x, *p = &x;
        void harmless(int count) __attribute__((weak));
        void harmful(int **place,
                     const char *, ...) __attribute__((weak));
        int main(void) { harmless(1); harmless(2); harmful(&p, 0); int **q = &p; **q = 1; }";
    let program = Program::new("p", source, &["-O0"]);
    let file = program.text("models");
    let models: Vec<_> = file.lines().filter(|line| line.contains("opaque")).collect();
    let harmful = "harmful(place, argument2, ...): return opaque(place | argument2 | ...)";
    assert_eq!(models, [harmful, "harmless(count): return opaque(count)"]);
    program.scratch.write("p.models", &file);
    let [before, after] = ["analyze", "analyze --models p.models"].map(|line| program.json(line));
    assert_eq!((&before["sets"], &before["derefs"]), (&after["sets"], &after["derefs"]));
    assert_eq!(items(&after["unmodelled_functions"]).count(), 0);
}

#[test]
fn lower_prints_a_function_with_its_models_expanded() {
    let source = "#include <stdlib.h>\nint main(void) { int *p = malloc(4);\n*p = 1; }";
    let program = Program::new("p", source, &["-O0"]);
    let listing = program.text("lower main");
    assert_has(&listing, " = &heap@p.c:2  # line 2\n");
    assert_has(&listing, "use p_");
    assert_has(&program.error("lower mian"), "nearest: main");
}
