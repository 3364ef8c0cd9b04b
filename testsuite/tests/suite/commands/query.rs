use lfcpa_testsuite::Run;

use super::{Program, assert_has, items};

impl Program {
    #[track_caller]
    fn empty_answer(&self, line: &str) -> String {
        self.command(line).exit_with(1).stdout
    }
}

#[test]
fn variables_and_members_have_may_and_must_targets() {
    let program = Program::jobs(&["-O0"]);
    for (question, answer) in [
        ("jobs.c:30 p", "p must point to done"),
        ("jobs.c:32 p", "p must point to failed"),
        ("jobs.c:36 either", "either may point to done, failed"),
        ("jobs.c:40 job.link.next", "job.link.next must point to idle.link"),
        ("jobs.c:23 queue->first->run", "queue->first->run may point to succeed, fail"),
        ("jobs.c:13 (*job).result", "(*job).result may point to done, failed"),
        ("jobs.c:44 queue->slots[i]", "queue->slots[i] may point to spare, undefined"),
        ("jobs.c:35 unused --analysis andersen", "unused may point to spare"),
    ] {
        let text = program.text(&format!("query {question}"));
        assert_eq!(text.lines().skip(1).collect::<Vec<_>>(), [format!("  {answer}")], "{question}");
    }
    assert_has(&program.text("query jobs.c:31 p"), "after the line:\n    p must point to failed\n");
    assert_has(&program.text("query jobs.c:40 job"), "\n  job.run may point to succeed, fail\n");
}

#[test]
fn members_of_one_name_are_told_apart_along_a_chain() {
    let source = "struct pair { int *other, *value; } pair;\n\
                  struct node { int *value; struct node *next; } first, second;\n\
                  int x, y, z;\n\
                  int get(struct node *n) { return *n->next->value + *pair.value; }\n\
                  int main(void) { first.next = &second; first.value = &x; second.value = &y;\n\
                                   pair.value = &z; return get(&first); }\n";
    let program = Program::new("a", source, &["-O0"]);
    assert_has(&program.text("query a.c:4 n->next->value"), "n->next->value must point to y\n");
}

#[test]
fn a_line_alone_gives_its_dereferences_and_live_pointers() {
    let program = Program::jobs(&["-O0"]);
    let text = program.text("query jobs.c:43");
    assert_has(&text, "jobs.c:43 in main\n");
    assert_has(&text, "  store job.link.next->previous reaches idle.link.previous\n");
    assert_has(&text, "    either may point to done, failed\n");
    assert_has(&text, "    job.link.next must point to idle.link\n");
    assert!(!text.contains("unused"), "{text}");
    let absolute = format!("query {}:43", program.scratch.join("jobs.c").display());
    assert_eq!(program.text(&absolute), text);
}

#[test]
fn contexts_are_kept_apart_and_have_call_strings() {
    let program = Program::jobs(&["-O0"]);
    assert_has(&program.text("query jobs.c:17 counter"), "counter may point to done, failed\n");
    let expected = "\
jobs.c:17 in count
  from main (jobs.c:41)
    counter must point to done
  from main (jobs.c:42)
    counter must point to failed
";
    assert_eq!(program.text("query jobs.c:17 counter --contexts"), expected);
    let derefs = program.text("query jobs.c:17 --contexts");
    assert_has(&derefs, "(jobs.c:42)\n    load *counter reaches failed\n");
}

#[test]
fn an_empty_answer_says_why() {
    let program = Program::jobs(&["-O0"]);
    assert_has(&program.empty_answer("query jobs.c:35 unused"), "unused is not live here");
    assert_has(&program.empty_answer("query jobs.c:20 p"), "nothing calls this function");

    let source = "#include <stdlib.h>\n\
                  int x, *global; static void stop(void) { exit(0); }\n\
                  __attribute__((noinline)) void use(int *p) { *p = 1; }\n\
                  int main(int argc, char **argv) {\n\
                    int *gone = (int *)argv[0] + atoi(argv[1]) * argc, *folded = &x;\n\
                    use(folded);\n\
                    stop();\n\
                    use(global);\n\
                  }\n";
    let plain = Program::new("a", source, &["-O0"]);
    assert_has(&plain.empty_answer("query a.c:8"), "control never gets to this line");
    let optimised = Program::new("a", source, &["-Og", "-g"]);
    assert_has(&optimised.empty_answer("query a.c:6 gone"), "gone was optimised away here");
    assert_has(&optimised.text("query a.c:6 folded"), "folded must point to x\n");
    let nameless = Program::new("a", source, &["-Og"]);
    assert_has(&nameless.error("query a.c:6 folded"), "or it was optimised away");
}

#[test]
fn a_wrong_file_line_or_name_gets_the_nearest() {
    let program = Program::jobs(&["-O0"]);
    for (question, message) in [
        ("job.c:30", "no code from `job.c`; nearest: jobs.c\n"),
        ("jobs.c:19", "nearest: jobs.c:17, jobs.c:18, jobs.c:20\n"),
        ("jobs.c:44 eiter", "nearest: either\n"),
        ("jobs.c:40 job.lnk", "no member `lnk`; nearest: link\n"),
        ("jobs.c:40 queue.first", "write `->first`"),
        ("--writers sprae", "nearest: spare\n"),
        ("jobs.c:31 --alias jobs.c:30", "jobs.c:31 has no load or store through a pointer"),
        ("jobs.c", "expected FILE:LINE"),
        ("jobs.c:30 --contexts --analysis andersen", "only lfcpa and fcpa"),
    ] {
        assert_has(&program.error(&format!("query {question}")), message);
    }
}

#[test]
fn aliases_are_decided_by_object_and_by_offset() {
    let program = Program::jobs(&["-O0"]);
    let apart =
        "no alias\n  store *p at jobs.c:30 and store *p at jobs.c:32: no object in common\n";
    assert_eq!(program.empty_answer("query jobs.c:30 --alias jobs.c:32"), apart);
    assert_has(&program.text("query jobs.c:30 --alias jobs.c:17"), "both may reach done\n");
    assert_has(&program.empty_answer("query jobs.c:38 --alias jobs.c:39"), "different bytes");
    assert_has(
        &program.text("query jobs.c:38 --alias jobs.c:39 --analysis steensgaard"),
        "may alias",
    );

    let source = "union { long whole; struct { char low, high; }; } u, *p = &u;\n\
                  int main(void) {\n p->whole = 0;\n p->low = 1;\n p->high = 2;\n}\n";
    let program = Program::new("a", source, &["-O0"]);
    assert_has(&program.text("query a.c:3 --alias a.c:5"), "may alias\n");
}

#[test]
fn writers_are_stores_assignments_and_library_calls() {
    let program = Program::jobs(&["-O0"]);
    let expected = "\
Statements that may write spare:
  jobs.c:44 in main: store *queue->slots[] reaches spare
  jobs.c:46 in main: assigns spare
";
    assert_eq!(program.text("query --writers spare"), expected);
    let failed = program.text("query --writers failed");
    let lines = failed.lines().skip(1).map(|line| line.split_whitespace().next().unwrap());
    assert_eq!(Vec::from_iter(lines), ["jobs.c:13", "jobs.c:14", "jobs.c:17", "jobs.c:32"]);
    assert_has(&program.text("query --writers title"), "strncpy, as argument 1: jobs.c:45\n");
    assert_has(&program.text("query --writers heap@jobs.c:28"), "store queue->first reaches");

    let source = "#include <string.h>\n\
                  static int given, quiet; static char text[9]; void keep(int *);\n\
                  int f(int n) { char *p = text; keep(&given); memset(p, 1, n); return quiet; }\n";
    let library = Program::new("a", source, &["-O0", "-shared", "-fPIC"]);
    assert_has(&library.text("query --writers given"), "may have reached unknown code");
    assert_has(&library.text("query --writers text"), "memset, as argument 1");
    assert_eq!(
        library.empty_answer("query --writers quiet"),
        "No statement of the program writes quiet.\n"
    );
}

#[test]
fn a_name_means_the_variable_that_is_in_scope() {
    let source = "int a, b, *g = &a; volatile int sink;
        __attribute__((noipa)) void use(int *q) { sink = *q; }
        static inline void helper(int *p) { use(p); }
        int main(int n, char **v) {
          int *p = &a;
          helper(&b);
          use(p);
          for (int *it = &a; n--;) use(it);
          sink = 0; for (int *it = &b; n++ < 3;)
            use(it);
          { int *p = &b;
            use(p); }
          use(p);
          use(g);
          int *g = &b;
          use(g);
        }";
    for flags in [&["-O0"][..], &["-O0", "-g"], &["-Og", "-g"]] {
        let program = Program::new("a", source, flags);
        for (line, name, target) in [
            (3, "p", "b"),
            (7, "p", "a"),
            (10, "it", "b"),
            (12, "p", "b"),
            (13, "p", "a"),
            (14, "g", "a"),
            (16, "g", "b"),
        ] {
            let text = program.text(&format!("query a.c:{line} {name}"));
            assert!(
                text.ends_with(&format!("  {name} must point to {target}\n")),
                "{flags:?}: {text}"
            );
        }
    }
}

#[test]
fn a_block_is_followed_out_of_its_allocation_wrappers() {
    let source = "#include <stdlib.h>
        struct box { int n, *p; }; int x;
        struct box *make(void) {
          struct box *new = malloc(sizeof *new);
          new->p = &x;
          return new;
        }
        struct box *outer(void) { return make(); }
        int main(void) {
          struct box *a = outer();
          struct box *b = outer();
          int *q = a->p;
          b->p = q;
          return a->n + *q;
        }";
    let program = Program::new("a", source, &["-O0"]);
    assert_has(&program.text("query a.c:5 --alias a.c:12"), "may reach heap@a.c:4.p\n");
    assert_has(&program.text("query a.c:13 --alias a.c:5"), "may reach heap@a.c:11.p\n");
    assert_has(&program.empty_answer("query a.c:12 --alias a.c:13"), "no object in common");
    assert_has(&program.empty_answer("query a.c:5 --alias a.c:14"), "different bytes");
    let writers = "Statements that may write heap@a.c:10:\n  \
                   a.c:5 in make: store new->p reaches heap@a.c:4.p\n";
    assert_eq!(program.text("query --writers heap@a.c:10"), writers);
    assert_has(&program.text("query --writers heap@a.c:10.p"), "a.c:5 in make: store new->p");
    assert_has(&program.text("query a.c:6 new"), "point to heap@a.c:4");
    assert_eq!(program.json("analyze")["handovers"].as_array().unwrap().len(), 3);
}

#[test]
fn heap_members_are_named_by_the_type_that_the_block_is_given() {
    let source = "#include <stdlib.h>
        struct pair { int *a, *b; }; struct list { long n; int *items[]; };
        int main(int n, char **v) {
          struct pair *pairs = calloc(n + 3, sizeof *pairs);
          struct list *list = malloc(64);
          char *bytes = malloc(64);
          pairs[n].b = pairs[2].a = list->items[n] = 0;
          return bytes[8];
        }";
    let program = Program::new("a", source, &["-O0"]);
    let text = program.text("query a.c:7") + &program.text("query a.c:8");
    for place in ["4[].b", "4[2].a", "5.items[]", "6+8"] {
        assert_has(&text, &format!(" reaches heap@a.c:{place}, null\n"));
    }
}

#[test]
fn a_pointer_may_live_within_one_line_and_an_int_is_none() {
    let source = "int x, *p;\nint main(void) {\n p = &x; *p = 1;\n}\n";
    let program = Program::new("a", source, &["-O0"]);
    assert_has(&program.text("query a.c:3 p"), "within the line:\n    p must point to x\n");
    assert_has(&program.empty_answer("query a.c:3 x"), "x is not a pointer\n");
}

#[test]
fn json_has_each_kind_of_answer() {
    let program = Program::jobs(&["-O0"]);
    let scopes = &program.json("query jobs.c:17 counter --contexts")["scopes"];
    assert_eq!(scopes[1]["call_string"], "main (jobs.c:42)");
    let pointer = serde_json::json!({
        "pointer": "counter", "when": "before", "may": ["failed"], "must": "failed", "complete": true
    });
    assert_eq!(scopes[1]["pointers"][0], pointer);

    let apart = program.command("query jobs.c:30 --alias jobs.c:32 --format json").exit_with(1);
    let apart: serde_json::Value = apart.json();
    assert_eq!(apart["may_alias"], false);
    assert_eq!(apart["pairs"][0]["accesses"][1]["line"], 32);

    let written = &program.json("query --writers spare")["objects"][0];
    assert_eq!(written["statements"][1]["line"], 46);
    assert_eq!(written["reached_unknown_code"], false);
}

#[test]
fn one_line_gets_its_exact_answer_when_the_budget_has_run_out() {
    let source = "int x, y, z;\nint *same(int *p) { return p; }\n\
                  int main(void) { *same(&x) = 2;\n*same(&y) = 3;\n*same(&z) = 4;\nreturn 0; }\n";
    let program = Program::new("a", source, &["-O0"]);
    let answer = |line: &str| {
        let document = program.json(&format!("query {line} --budget 0"));
        (items(&document["scopes"][0]["derefs"][0]["targets"]).count(), document["exact"] == true)
    };
    assert_eq!([answer("a.c:5"), answer("a.c:5 --exact")], [(2, false), (1, true)]);
    assert_has(&program.text("query a.c:5 --budget 0"), "(see --exact)");
    assert_has(&program.text("query a.c:3 --budget 0"), "these dereferences are exact");

    assert_has(&program.command("why a.c:5 y --budget 0").succeed().stderr, "(see --exact)");
    program.command("why a.c:5 y --budget 0 --exact").exit_with(1);
    assert_has(&program.text("why a.c:5 z --budget 0 --exact"), "takes the address of z");
    assert_has(&program.error("query a.c:2 --exact"), "needs a line with a dereference");
}

#[test]
fn a_struct_of_integers_keeps_its_members() {
    let source = "struct point { int x, y; };
        __attribute__((noipa)) void set(int *p) { *p = 1; }
        __attribute__((noipa)) int get(int *q) { return *q; }
        int main(void) { struct point s = {0, 0}; set(&s.x); return get(&s.y); }";
    assert_eq!(Program::new("p", source, &["-O2"]).targets(3, ""), ["s.y"]);
}

#[test]
fn code_that_cannot_run_makes_no_block() {
    let source = "struct box { struct box *self; int value; };
        struct box *make(void) { struct box *b = __builtin_malloc(sizeof *b); b->self = b; return b; }
        struct box *never_called(void) { return make(); } struct box *(*volatile keep)(void);
        int main(void) { keep = never_called; struct box *b = make();
          b->self->value = 1; }";
    assert_eq!(
        Program::new("p", source, &["-fstrict-aliasing"]).targets(5, ""),
        ["heap@p.c:4.value"]
    );
}
