//! What the plugin makes of the constructs whose meaning the solver takes on trust.

use lfcpa_protocol::Snapshot;
use lfcpa_protocol::ir::*;
use lfcpa_protocol::limits::MAX_TYPE_DEPTH;
use lfcpa_testsuite::{NO_ANALYSIS, Scratch};

struct Captured(Program);

/// `main` is added unless the source has it.
fn capture(source: &str, flags: &[&str]) -> Captured {
    let main = if source.contains("main") { "" } else { "\nint main(void) { return 0; }" };
    let flags = [flags, &["-w", NO_ANALYSIS]].concat();
    let scratch = Scratch::new();
    let path = scratch.compile("p", &format!("{source}{main}"), &flags);
    Captured(Snapshot::read(&path).unwrap().program)
}

impl Captured {
    #[track_caller]
    fn symbol(&self, name: &str) -> &Symbol {
        self.0.symbols.values().find(|symbol| symbol.name == name).expect(name)
    }

    #[track_caller]
    fn function(&self, name: &str) -> &Function {
        self.symbol(name).as_function().expect(name)
    }

    #[track_caller]
    fn variable(&self, name: &str) -> &Variable {
        let SymbolKind::Variable(variable) = &self.symbol(name).kind else { panic!("{name}") };
        variable
    }

    fn blocks(&self, name: &str) -> impl Iterator<Item = &Block> {
        self.0.bodies[self.function(name).body.unwrap()].blocks.values()
    }

    fn actions(&self, name: &str) -> impl Iterator<Item = &Action> {
        self.blocks(name).flat_map(|block| &block.statements).map(|statement| &statement.action)
    }

    fn stores(&self, name: &str) -> Vec<(&Place, Option<DerefId>)> {
        let store = |action| match action {
            &Action::Assign { target: Operand::Memory { ref place, deref }, .. } => {
                Some((&**place, deref))
            }
            _ => None,
        };
        self.actions(name).filter_map(store).collect()
    }

    /// Each as `offset: base+offset`, with `?` for an unknown offset.
    fn initializer(&self, name: &str) -> Vec<String> {
        let show = |Initial { offset, value }: &Initial| match value {
            Operand::Address(place) => {
                let base = match place.base {
                    Base::Symbol(id) => self.0.symbols[id].name.clone(),
                    Base::String(id) => format!("'{}'", self.0.strings[id].escape_ascii()),
                    other => format!("{other:?}"),
                };
                let bytes = place.path.iter().map(|step| match *step {
                    Step::Offset(bytes) => Some(bytes),
                    Step::Member { offset, .. } => Some(offset as i64),
                    Step::Element { index, size } => Some(index? * size as i64),
                    Step::Unknown => None,
                    Step::Typed { .. } | Step::AnyType => Some(0),
                });
                let bytes = bytes.sum::<Option<i64>>().map_or("?".into(), |sum| sum.to_string());
                format!("{offset}: {base}+{bytes}")
            }
            Operand::Integer { value, .. } => format!("{offset}: {value}"),
            other => panic!("{other:?}"),
        };
        self.variable(name).initializer.iter().map(show).collect()
    }
}

#[test]
fn a_cast_of_a_variables_address_is_no_dereference() {
    let source = "__attribute__((used)) long x;
        __attribute__((used)) void f(int *p) { *(int *)&x = 1; *p = 2; *(int *)64 = 3; }";
    let program = capture(source, &["-Og"]);
    let [(cast, None), (pointer, Some(_)), (absolute, Some(_))] = program.stores("f")[..] else {
        panic!()
    };
    assert!(matches!((cast.base, &cast.path[..]), (Base::Symbol(_), [])));
    assert!(matches!((pointer.base, absolute.base), (Base::Pointer(_), Base::Absolute(64))));
}

#[test]
fn only_an_array_that_may_end_its_object_is_open() {
    let source = "struct tail { int n; char a[2]; };
        struct s { char first[3]; struct tail inner, row[2]; union { char u[4]; struct tail last; }; };
        void f(struct s *p, int i) { p->first[i] = p->inner.a[i] = p->row[1].a[i] = p->u[i] = p->last.a[i] = 0; }";
    let program = capture(source, &[]);
    let extents = program.stores("f").into_iter().map(|(place, _)| match *place.moves() {
        [.., Step::Member { extent, .. }, Step::Element { index: None, size: 1 }] => extent,
        _ => panic!("{place:?}"),
    });
    use Extent::{Bytes, Open};
    assert_eq!(extents.collect::<Vec<_>>(), [Open, Open, Bytes(2), Bytes(2), Bytes(3)]);
}

#[test]
fn a_bit_field_touches_the_bytes_that_it_spans() {
    let program =
        capture("struct s { long a : 14, b : 4; }; void f(struct s *p) { p->b = 1; }", &[]);
    let place = program.stores("f")[0].0;
    assert!(matches!((place.moves(), place.size), ([Step::Member { offset: 1, .. }], Some(2))));
}

#[test]
fn initializers_are_flattened() {
    let source = r#"int x[4], y;
        struct { char text[8]; const char *name; int *some[3]; long number, hidden; int *rest[]; }
          all = {"inline", "a\0b" + 1, {[1 ... 2] = &x[2]}, -7, (long)&y + 3, {0, (int[]){1}}};
        void f(int i) { static const int jumps[] = {&&b - &&a}; a: b: goto *(&&a + jumps[i]); }"#;
    let program = capture(source, &[]);
    let expected =
        ["8: 'a\\x00b'+1", "24: x+8", "32: x+8", "40: -7", "48: y+3", "64: __compound_literal+0"];
    assert_eq!(program.initializer("all"), expected);
    assert_eq!(program.variable("all").size, Some(72));
    assert_eq!(program.initializer("jumps"), ["0: Label+?", "0: Label+?"]);
}

#[test]
fn aliases_lead_to_their_targets() {
    let source = r#"int real; extern int other __attribute__((alias("real")));
        static int maybe(void) __attribute__((weakref("absent")));
        static int start(void) { return 0; } int main(void) __attribute__((alias("start")));
        static void *pick(void) { return start; } int picked(void) __attribute__((ifunc("pick")));
        void *all[] = {&other, maybe, picked};"#;
    let program = capture(source, &[]);
    let all = program.initializer("all");
    assert_eq!((&all[0][..], &all[2][..]), ("0: real+0", "16: picked+0"));
    assert!(program.0.symbols.values().any(|symbol| symbol.link_name == "absent"));
    assert_eq!(program.symbol("start").link_name, "main");
    let picked = program.function("picked");
    assert_eq!(
        (picked.body, &program.0.symbols[picked.resolver.unwrap()].name[..]),
        (None, "pick")
    );
}

#[test]
fn what_code_without_ir_can_name_is_exported() {
    let source = r#"int plain, by_top_level, by_inline; __attribute__((used)) static int kept;
        asm(".data; .quad by_top_level; .text");
        void f(void) { register void *fixed asm("r12"); asm("/* by_inline */" :: "r"(fixed)); }"#;
    let program = capture(source, &[]);
    let exported = ["plain", "f", "by_top_level", "by_inline", "kept"]
        .map(|name| program.symbol(name).exported);
    assert_eq!(exported, [false, false, true, true, true]);
    assert!(!program.variable("fixed").defined);

    let library = capture("void open(void) {} static void hidden(void) {}", &["-shared", "-fPIC"]);
    assert!(library.symbol("open").exported && library.symbol("open").replaceable);
    assert!(!library.symbol("hidden").exported && !library.symbol("hidden").replaceable);
}

#[test]
fn what_runs_around_main_is_marked() {
    let source = r#"__attribute__((constructor)) static void one(void) {}
        __attribute__((constructor)) static void two(void) {}
        __attribute__((destructor)) static void last(void) {}
        static void listed(void) {}
        __attribute__((section(".init_array"))) void (*entry)(void) = listed;"#;
    let program = capture(source, &[]);
    assert!(program.function("last").destructor && program.function("listed").constructor);
    let merged = &program.0.symbols.values().find(|s| s.name.contains("_sub_I")).unwrap().name;
    assert!(program.function(merged).constructor);
    assert_eq!(
        program.actions(merged).filter(|action| matches!(action, Action::Call(_))).count(),
        2
    );
}

#[test]
fn a_clone_has_its_source_name() {
    let source = "volatile int v; __attribute__((noinline)) static void set(int n) { v = n; }
        int main(void) { set(3); }";
    assert_eq!(capture(source, &["-O2"]).symbol("set").link_name, "set.constprop.0");
}

#[test]
fn only_non_local_edges_are_abnormal() {
    let source = r#"#include <setjmp.h>
        jmp_buf b; void jump(void) { if (!setjmp(b)) longjmp(b, 1); }
        int table(int i) { void *to[] = {&&a, &&b}; goto *to[i]; a: asm goto("" :::: b); return 1; b: return 2; }"#;
    let program = capture(source, &[]);
    assert!(program.blocks("jump").any(|block| !block.abnormal_successors.is_empty()));
    assert!(program.actions("jump").any(|a| matches!(a, Action::Call(call) if call.returns_twice)));
    assert!(program.blocks("table").all(|block| block.abnormal_successors.is_empty()));
    assert_eq!(program.blocks("table").filter(|block| block.successors.len() == 2).count(), 2);
}

#[test]
fn memory_operands_of_assembly_are_dereferences() {
    let program = capture(r#"void f(int *p) { asm("nop" : "+m"(*p)); }"#, &[]);
    let Some(Action::Opaque(asm)) = program.actions("f").next() else { panic!() };
    let is_deref = |operand: &Operand| matches!(operand, Operand::Memory { deref: Some(_), .. });
    assert!(!asm.blank && is_deref(&asm.inputs[0]) && is_deref(&asm.outputs[0]));
}

#[test]
fn parts_of_registers_are_computed() {
    let source = "typedef long pair __attribute__((vector_size(16)));
        __attribute__((used)) long f(pair v, long a) { return (v + (pair){a, a})[1]; }";
    let program = capture(source, &["-Og"]);
    let arities = program.actions("f").filter_map(|action| match action {
        Action::Compute { operator: Operator::Other, operands, .. } => Some(operands.len()),
        Action::Return { .. } => None,
        other => panic!("{other:?}"),
    });
    assert_eq!(arities.collect::<Vec<_>>(), [2, 2, 1]);
}

#[test]
fn what_exceeds_a_limit_is_approximated() {
    let deep = format!("int *deep{};", "[1]".repeat(MAX_TYPE_DEPTH + 1));
    let source = "struct far { char gap[1L << 50]; int *p; }; void f(struct far *s) { s->p = 0; }";
    let program = capture(&(deep + source), &[]);
    assert_eq!(program.stores("f")[0].0.path, [Step::Unknown]);
    let Shape::Array { element } = program.0.types[program.variable("deep").ty].shape else {
        panic!()
    };
    assert_eq!(program.0.types[element], Type { size: Some(1), shape: Shape::Scalar });
}

#[test]
fn two_builds_of_one_source_have_one_build_id() {
    let scratch = Scratch::new();
    let source = "static int x, *p = &x; int main(void) { return *p; }";
    let build =
        |flags: &[&str]| Snapshot::read(&scratch.compile("p", source, flags)).unwrap().build;
    assert_eq!(build(&[]), build(&["--trace"]));
}
