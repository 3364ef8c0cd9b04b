//! `--types strict`: what it drops, what it keeps, and how `verify` blames it.

use lfcpa_testsuite::Run;

use super::{Program, assert_has};

const TRACED: [&str; 3] = ["--trace", "-O0", "-fstrict-aliasing"];

const CALLS: &str = "struct a { int n; }; struct b { long m; };
void on_a(struct a *a) {} void on_b(struct b *b) {} void on_any(void *any) {}
void *table[3]; void put(int at, void *function) { table[at] = function; }
int main(int count, char **arguments) { struct a a; put(0, on_a); put(1, on_b); put(2, on_any);
  void (*run)(struct a *) = table[count - 1];
  run(&a);
}";

#[test]
fn a_call_reaches_the_functions_of_its_own_type() {
    let program = Program::new("p", CALLS, &TRACED);
    assert_eq!(program.targets(6, "").len(), 3);
    assert_eq!(program.targets(6, "--types strict"), ["on_a"]);
}

#[test]
fn a_visible_cast_lets_a_function_through() {
    let cast = "void (*cast)(struct a *) = (void (*)(struct a *))on_any; put(2, cast);";
    let program = Program::new("p", &CALLS.replace("put(2, on_any);", cast), &TRACED);
    assert_eq!(program.targets(6, "--types strict"), ["on_a", "on_any"]);
}

#[test]
fn verify_names_a_call_of_another_type() {
    let program = Program::new("p", &CALLS.replace("count - 1", "count + 1"), &TRACED);
    program.trace();
    program.command("verify traces").succeed();
    let report = program.command("verify traces --types strict").exit_with(1).stdout;
    assert_has(&report, "p.c:6:3: note: this call breaks what --types strict assumes");
    assert_has(&report, "pass --types trust");
}

const BLOCKS: &str = "#include <stdlib.h>
struct a { int *p; char c; }; struct b { long *q; double d; };
void *shelf[2]; void put(int at, void *block) { shelf[at] = block; }
void clear(char *bytes) { *bytes = 0; }
int main(int count, char **arguments) {
  struct a *a = malloc(sizeof *a);
  struct b *b = malloc(sizeof *b);
  put(0, a), put(1, b);
  struct a *taken = shelf[count - 1];
  taken->c = 1;
  clear(&taken->c);
}";

#[test]
fn a_pointer_to_a_struct_drops_the_blocks_of_other_types() {
    let program = Program::new("p", BLOCKS, &TRACED);
    assert_eq!(program.targets(4, "").len(), 2);
    assert_eq!(program.targets(4, "--types strict"), ["heap@p.c:6.c"]);
    program.trace();
    program.command("verify traces --types strict").succeed();
}

#[test]
fn verify_names_the_pointer_that_takes_a_block_for_another_type() {
    let source = BLOCKS.replace("count - 1", "count").replace("taken->c = 1;", "");
    let program = Program::new("p", &source, &TRACED);
    program.trace();
    program.command("verify traces").succeed();
    let report = program.command("verify traces --types strict").exit_with(1).stdout;
    assert_has(&report, "p.c:4:34: miss: a store in clear reached heap@p.c:7");
    assert_has(&report, "p.c:9:13: note: this breaks what --types strict assumes");
}

#[test]
fn raw_storage_holds_what_is_cut_out_of_it() {
    let source = "#include <stdlib.h>
        struct a { int *p; }; struct b { long *q, *r; }; int x; char *next;
        int main(void) { next = malloc(256);
          struct a *a = (struct a *)next; struct b *b = (struct b *)(next + 64);
          a->p = &x, b->q = 0;
          *a->p = 1; }";
    let program = Program::new("p", source, &TRACED);
    program.trace();
    program.command("verify traces --types strict").succeed();
    assert_eq!(program.targets(6, "--types strict"), ["x"]);
}

#[test]
fn unknown_holds_no_struct_of_the_program() {
    let source = "#include <stdlib.h>
        struct own { char *p; } own; void *shelf[2]; void clear(char **at) { *at = 0; }
        int main(int count, char **arguments) { shelf[0] = &own; shelf[1] = getenv(\"HOME\");
          struct own *taken = shelf[count - 1]; clear(&taken->p); }";
    let program = Program::new("p", source, &TRACED);
    assert!(program.targets(2, "").contains(&"unknown".into()));
    assert_eq!(program.targets(2, "--types strict"), ["own.p"]);
}

/// A wrong fact would let GCC take the second load for the first.
#[test]
fn the_optimiser_gets_no_fact_that_rests_on_it() {
    let source = "#include <stdlib.h>
        struct a { int *p; char c; }; struct b { long *q; double d; }; void *volatile shelf[2];
        __attribute__((noipa)) int both(char *one, char *other) { *one = 1; *other = 2; return *one; }
        int main(int count, char **arguments) {
          struct a *a = malloc(sizeof *a); struct b *b = malloc(sizeof *b);
          shelf[0] = a, shelf[1] = b; struct a *taken = shelf[count];
          return both((char *)taken, (char *)b) - 2; }";
    let program = Program::new("p", source, &["--feedback", "--types", "strict", "-O2"]);
    program.scratch.command("./p").succeed();
}

fn verifies_at_o2(source: &str) {
    let program = Program::new("p", source, &["--trace", "-O2"]);
    program.scratch.write("p.models", "lfcpa-models 1\ncarve(size): return new(size)");
    program.trace();
    program.command("verify traces --types strict --models p.models").succeed();
}

#[test]
fn spare_bytes_hold_what_is_lent_out_of_them() {
    verifies_at_o2(
        "#include <stdlib.h>
        struct file { void (*close)(void); }; struct unix_file { struct file base; int *handle; };
        struct pager { struct file *file; long counts[8]; };
        struct slot { void *extra; long size; }; struct page { int *first, *last; };
        int x; volatile int spare = 64;
        __attribute__((noipa)) void open(struct file *file) { ((struct unix_file *)file)->handle = &x; }
        __attribute__((noipa)) void fill(struct slot *slot) { ((struct page *)slot->extra)->last = &x; }
        __attribute__((noipa)) void use(struct pager *pager) { open(pager->file); }
        int main(void) {
          struct pager *pager = malloc(sizeof *pager + spare);
          pager->file = (struct file *)(pager + 1), use(pager);
          struct slot *slot = malloc(sizeof *slot + spare);
          slot->extra = slot + 1, fill(slot); }",
    );
}

#[test]
fn a_pointer_is_not_taken_for_the_header_before_its_block() {
    verifies_at_o2(
        "struct header { int *owner; long count; }; struct object { long *first, *last; };
        static _Alignas(16) char arena[256]; static char *next = arena; void *volatile kept;
        __attribute__((noipa)) void *carve(long size) { struct header *header = (struct header *)next;
          header->count = 1, next += sizeof *header + size; return header + 1; }
        __attribute__((noipa)) void retain(void) { ((struct header *)kept - 1)->count++; }
        int main(void) { struct object *made = carve(sizeof *made);
          made->last = 0, kept = made, retain(); }",
    );
}
