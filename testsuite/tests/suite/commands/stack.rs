//! `lfcpa stack`, against the depth that a painted stack shows.

use std::fs;

use lfcpa_testsuite::{Run, Scratch, testsuite_path};
use serde_json::Value;

use super::{Program, assert_has, items};

/// It runs `work` on a painted stack, and prints how many bytes below its own frame were used.
const PAINTED: &str = r#"#include <stdio.h>
#include <ucontext.h>
#define APART __attribute__((noipa))
APART int leaf(int n) { volatile char room[100]; for (int i = 0; i < 100; i++) room[i] = n; return room[n]; }
APART int many(int a, int b, int c, int d, int e, int f, int g, int h) { return leaf(a) + h; }
APART int pushes(int n) { return many(n, 1, 2, 3, 4, 5, 6, 7) + 1; }
APART int aligned(int n) { _Alignas(128) volatile char room[300]; room[0] = n; return pushes(room[0]) + 1; }
APART int tail(int n) { return aligned(n + 1); }
APART int shallow(int n) { return n; }
int (*volatile steps[])(int) = {shallow, tail};
APART int again(int n) { volatile int own = n; return (n ? again(n - 1) : steps[1](n)) + own; }
APART int work(void) { return again(2) + 1; }
static unsigned char stack[1 << 16], *top;
static void start(void) { __asm__ volatile("mov %%rsp, %0" : "=r"(top)); volatile int result = work(); }
int main(void) {
  ucontext_t outer, inner;
  for (int i = 0; i < sizeof stack; i++) stack[i] = 0xaa;
  getcontext(&inner);
  inner.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack}, inner.uc_link = &outer;
  makecontext(&inner, start, 0);
  swapcontext(&outer, &inner);
  unsigned char *lowest = stack;
  while (*lowest == 0xaa) lowest++;
  printf("%td", top - lowest);
}"#;

fn root<'a>(answer: &'a Value, function: &str) -> &'a Value {
    items(&answer["roots"]).find(|root| root["function"] == function).expect("it is a root")
}

fn causes(root: &Value) -> Vec<String> {
    let gaps = items(&root["unbounded_by"]);
    gaps.map(|gap| format!("{} {}", gap["cause"], gap["function"]).replace('"', "")).collect()
}

#[test]
fn a_bound_is_never_below_the_measured_depth() {
    for level in ["-O0", "-O2", "-Os"] {
        let program = Program::new("p", PAINTED, &["--stack", level, "-fno-stack-protector"]);
        let measured: u64 = program.scratch.command("./p").succeed().stdout.parse().unwrap();
        assert_eq!(causes(root(&program.json("stack --root work"), "work")), ["recursion again"]);
        program.scratch.write("b.toml", "[recursion]\nagain = 3");
        let answer = program.json("stack --root work --bounds b.toml");
        let work = root(&answer, "work");
        let bytes = work["bytes"].as_u64().unwrap();
        assert_eq!(work["bounded"], true);
        assert!(measured <= bytes && bytes < measured + 400, "{level}: {measured} and {bytes}");
        assert!(work["bytes_of_direct_calls"].as_u64().unwrap() < measured);
        assert_eq!(
            items(&work["path"]).map(|it| it["bytes"].as_u64().unwrap()).sum::<u64>(),
            bytes
        );
        assert_eq!(items(&work["path"]).filter(|it| it["function"] == "again").count(), 3);
    }
}

#[test]
fn what_is_left_out_is_named_and_fails_the_gate() {
    let source = r#"#include <pthread.h>
        #include <signal.h>
        #include <stdlib.h>
        int compare(const void *a, const void *b) { volatile char room[500]; return room[0] = 0; }
        void *thread(void *p) { return p; } void handler(int n) {}
        void dynamic(int n) { volatile char room[n]; room[0] = 0; }
        void assembly(void) { __asm__ volatile("push %rax; pop %rax"); }
        int main(int count, char **arguments) { pthread_t t;
          signal(2, handler); pthread_create(&t, 0, thread, 0);
          qsort(arguments, count, 8, compare); dynamic(count); assembly(); }"#;
    let program =
        Program::new("p", source, &["--stack", "-O0", "-pthread", "-fno-stack-protector"]);
    let answer = program.json("stack");
    let expected = ["dynamic-frame dynamic", "unknown-frame pthread_create", "unknown-frame qsort"];
    assert_eq!(
        causes(root(&answer, "main")),
        [&expected[..], &["unknown-frame signal", "assembly assembly"]].concat()
    );
    assert_eq!(
        [&root(&answer, "thread")["kind"], &root(&answer, "handler")["kind"]],
        ["thread", "signal"]
    );
    assert_eq!(answer["total"]["bounded"], false);
    assert_has(
        &program.command("stack --limit 100000").exit_with(1).stdout,
        "Not surely within 100000 bytes: main",
    );

    let bounds = "handler_entry = 3000\n[depth]\n'*' = 100\nqsort = 1000\n[frame]\ndynamic = 200\nassembly = 32";
    program.scratch.write("b.toml", bounds);
    let answer = program.json("stack --bounds b.toml");
    let path =
        items(&root(&answer, "main")["path"]).map(|frame| frame["function"].as_str().unwrap());
    assert_eq!(Vec::from_iter(path), ["main", "qsort", "compare"]);
    assert_eq!(answer["total"]["bounded"], true);
    program.command("stack --bounds b.toml --limit 5000").succeed();
    assert_has(
        &program.command("stack --bounds b.toml --limit 4000").exit_with(1).stdout,
        ": the total",
    );
}

#[test]
fn bad_input_names_its_cause() {
    let source = "int main(void) { return 0; }";
    assert_has(&Program::new("p", source, &[]).error("stack"), "link with `lfcpa cc --stack`");
    let program = Program::new("p", source, &["--stack"]);
    for (bounds, cause) in [
        ("[recursion]\nmian = 2", "nearest: main"),
        ("[recursion]\nmain = 0", "at least 1"),
        ("[frames]", "unknown field `frames`"),
        ("format = 2", "only format 1"),
        ("[depth]\nmain = -4", "b.toml"),
    ] {
        program.scratch.write("b.toml", bounds);
        assert_has(&program.error("stack --bounds b.toml"), cause);
    }
}

#[test]
fn an_interrupt_handler_runs_between_any_two_statements() {
    let (scratch, firmware) = (Scratch::new(), testsuite_path("firmware"));
    scratch.write("p.c", fs::read(firmware.join("interrupts.c")).unwrap());
    let mut cc = scratch.lfcpa();
    cc.args(
        "cc --stack -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16 -Os -nostdlib p.c -o p -T"
            .split(' '),
    );
    cc.arg(firmware.join("cortex_m.ld")).env("LFCPA_GCC", "arm-none-eabi-gcc").succeed();
    let program = Program { scratch, name: "p".into() };
    assert_eq!(program.targets(16, ""), ["x", "y"]);
    assert_eq!(program.json("stack")["total"]["bytes"], 2 * 108);
    program.scratch.write("b.toml", "nesting = 1");
    assert_eq!(program.json("stack --bounds b.toml")["total"]["bytes"], 108);
}

#[test]
fn every_function_of_the_vector_table_is_a_handler() {
    let (scratch, script) = (Scratch::new(), testsuite_path("firmware/cortex_m.ld"));
    scratch.write("apart.c", "void apart(void) { volatile char room[2000]; room[0] = 1; }");
    scratch.write(
        "p.c",
        r#"void apart(void); void reset(void) { for (;;); }
        void with_frame(unsigned *frame) { volatile char room[1000]; room[0] = 1; }
        __attribute__((section(".isr_vector"), used))
        void *const vectors[] = {(void *)0x20001000, reset, apart, with_frame};"#,
    );
    let (gcc, flags) = ("arm-none-eabi-gcc", ["-mcpu=cortex-m3", "-Os", "-nostdlib"]);
    scratch.command(gcc).args(flags).args(["-c", "apart.c"]).succeed();
    let mut cc = scratch.lfcpa();
    cc.args("cc --stack p.c apart.o -e reset -o p -T".split(' ')).arg(script).args(flags);
    cc.env("LFCPA_GCC", gcc).succeed();
    let total = &Program { scratch, name: "p".into() }.json("stack")["total"];
    assert_eq!((&total["bytes"], &total["bounded"]), (&(3000 + 2 * 36).into(), &true.into()));
}

#[test]
fn an_ifunc_or_a_jump_in_assembly_gives_no_firm_number() {
    let source = r#"__attribute__((used)) void big(void) { volatile char room[5000]; room[0] = 1; }
        static void (*resolve(void))(void) { return big; }
        void chosen(void) __attribute__((ifunc("resolve")));
        void jumps(void) { __asm__ volatile("jmp big"); }
        void loops(void) { __asm__ volatile("jmp 1f; 1:"); }
        int main(void) { chosen(); jumps(); loops(); }"#;
    let answer =
        Program::new("p", source, &["--stack", "-O0", "-fno-stack-protector"]).json("stack");
    assert_eq!(causes(root(&answer, "main")), ["unknown-frame chosen", "assembly jumps"]);
}
