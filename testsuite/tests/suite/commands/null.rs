//! `null` is dropped where a test excludes it, and nowhere else.

use lfcpa_testsuite::Run;

use super::{Program, assert_has, items};

const LIST: &str =
    "struct node { struct node *next; int value; } last, first = {&last}, *head = &first;
int main(int count, char **arguments) {
  struct node *p = count > 1 ? head : 0, *volatile sink;
  if (p)
    p->value = 1;
  for (struct node *q = head; q; q = q->next)
    q->value++;
  if (!p || count > 5) count = 0;
  if (count > 9)
    p->value = 3;
  return 0;
}";

#[test]
fn a_test_narrows_dereferences_and_queries_but_not_the_pairs() {
    let program = Program::new("p", LIST, &["-O0", "--trace"]);
    let has_null = |line: u32| {
        let answer = program.json("analyze");
        let deref = items(&answer["derefs"]).find(|it| it["line"] == line).unwrap();
        let set = &answer["sets"][deref["set"].as_u64().unwrap() as usize];
        items(set).any(|it| answer["locations"][it.as_u64().unwrap() as usize]["kind"] == "null")
    };
    assert_eq!([5, 7, 10].map(has_null), [false, false, true]);
    assert!(!program.text("query p.c:5 p").contains("null"));
    assert_has(&program.text("query p.c:10 p"), "null");
    let blocks = program.text("analyze --blocks");
    let block = blocks.split("bb ").find(|it| it.contains("line 5")).unwrap();
    assert_has(block, "null");
    program.trace();
    program.command("verify traces").succeed();
}

#[test]
fn a_rotated_loop_tests_on_both_ways_in() {
    let source = "struct node { struct node *next; int value; } last, first = {&last}, *volatile head = &first;
        int main(void) { for (struct node *q = head; q; q = q->next)
          q->value++; }";
    let answer = Program::new("p", source, &["-O2"]).json("query p.c:3");
    assert_eq!(answer["scopes"][0]["derefs"][0]["targets"].as_array().unwrap().len(), 2);
}
