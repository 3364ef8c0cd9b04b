//! A program that breaks an invariant of the IR is refused, with the reason.

use lfcpa_protocol::ir::*;
use lfcpa_protocol::limits::{MAX_BYTES, MAX_PATH_STEPS, MAX_TYPE_DEPTH};
use lfcpa_protocol::{Snapshot, gcc};

use super::sample::{self, id};

#[track_caller]
fn refused(reason: &str, damage: impl FnOnce(&mut Program)) {
    let mut program = sample::snapshot().program;
    damage(&mut program);
    let error = lfcpa_protocol::validate(&program).unwrap_err().to_string();
    assert!(error.contains(reason), "{error}");
}

fn body(program: &mut Program) -> &mut Body {
    &mut program.bodies[id(0)]
}

fn statements(program: &mut Program) -> &mut Vec<Statement> {
    &mut body(program).blocks[id(1)].statements
}

#[track_caller]
fn action_refused(reason: &str, action: Action) {
    refused(reason, |program| {
        statements(program).push(Statement { position: None, scope: id(0), action })
    });
}

#[track_caller]
fn load_refused(reason: &str, base: Base, path: &[Step], deref: Option<usize>) {
    let place = Box::new(Place { base, path: path.to_vec(), ty: id(0), size: None });
    let value = Some(Operand::Memory { place, deref: deref.map(id) });
    action_refused(reason, Action::Return { value });
}

#[test]
fn tables() {
    refused("FileId(0) is out of range", |program| program.files.clear());
    refused("NameId(0) is out of range", |program| program.names.clear());
    refused("StringId(0) is out of range", |program| program.strings.clear());
    refused("BodyId(0) is out of range", |program| {
        program.bodies.clear();
        program.traits = None;
    });
    refused("traits are those of another", |program| program.traits = Some(Default::default()));
    refused("pointers have 2 bytes", |program| program.unit.pointer_size = 2);
    refused("another's body", |program| body(program).symbol = id(1));
    refused("not the body of its symbol", |program| {
        let copy = body(program).clone();
        program.bodies.push(copy);
        program.traits = None;
    });
}

#[test]
fn types() {
    refused("does not precede", |p| p.types[id(2)].shape = Shape::Array { element: id(2) });
    refused("over the limit", |program| program.types[id(0)].size = Some(MAX_BYTES + 1));
    refused("nested too deeply", |program| {
        (0..=MAX_TYPE_DEPTH).fold(id(0), |element, _| {
            program.types.push(Type { size: None, shape: Shape::Array { element } })
        });
    });
}

#[test]
fn scopes_and_declarations() {
    refused("does not precede", |program| body(program).scopes[id(1)].enclosing = Some(id(1)));
    refused("ScopeId(1) is out of range", |program| body(program).scopes.clear());
    refused("ScopeId(2) is out of range", |program| statements(program)[0].scope = id(2));
    refused("DeclarationId(0) is out of range", |program| body(program).declarations.clear());
}

#[test]
fn control_flow() {
    refused("no empty entry block", |program| body(program).blocks.clear());
    refused("BlockId(2) is out of range", |p| body(p).blocks[id(1)].successors.push(id(2)));
    refused("leads to the entry", |p| body(p).blocks[id(1)].abnormal_successors.push(id(0)));
    refused("does not lead to", |program| body(program).blocks[id(0)].successors.clear());
    refused("a PHI follows", |program| statements(program).swap(0, 1));
}

#[test]
fn statements_and_their_ids() {
    let zero = || Operand::Zero { ty: id(0) };
    let parameter = Operand::Register(id(0));
    action_refused("defined twice", Action::Assign { target: parameter, value: zero() });
    action_refused("a constant is assigned to", Action::Assign { target: zero(), value: zero() });
    action_refused("in f: RegisterId(99) is out of range", Action::Test { pointers: vec![id(99)] });
    let operands = vec![zero()];
    action_refused(
        "Add has 1",
        Action::Compute { result: id(3), operator: Operator::Add, operands },
    );
    refused("CallId(1) is repeated or leaves a gap", |program| _ = statements(program).remove(3));
    refused("SymbolId(2) is not a function", |program| {
        let Action::Call(call) = &mut statements(program)[3].action else { unreachable!() };
        call.callee = Callee::Direct(id(2));
    });
}

#[test]
fn places() {
    let (pointer, local) = (Base::Pointer(id(0)), Base::Local(id(0)));
    load_refused("missing or misplaced", pointer, &[], None);
    load_refused("missing or misplaced", local, &[], Some(3));
    load_refused("DerefId(0) is repeated", pointer, &[], Some(0));
    load_refused("DerefId(4) is repeated or leaves a gap", pointer, &[], Some(4));
    load_refused("LocalId(1) is out of range", Base::Local(id(1)), &[], None);
    load_refused("an offset of 0", local, &[Step::Offset(0)], None);
    load_refused("over the limit", local, &[Step::Offset(i64::MIN)], None);
    let element = Step::Element { index: Some(1 << 40), size: 1 << 40 };
    load_refused("over the limit", local, &[element], None);
    load_refused("a path has", local, &[Step::Unknown; MAX_PATH_STEPS + 1], None);
}

#[test]
fn answers_of_gcc() {
    let error = |damage: fn(&mut gcc::Answers)| {
        let Snapshot { program, mut gcc, .. } = sample::snapshot();
        damage(&mut gcc);
        Snapshot::new(program, gcc).unwrap_err().to_string()
    };
    assert!(error(|gcc| gcc.bodies.clear()).contains("another program"));
    assert!(error(|gcc| gcc.sets.clear()).contains("SetId(1) is out of range"));
    assert!(error(|gcc| gcc.variable_count = 4).contains("out of range"));
    assert!(error(|gcc| gcc.variable_count = u32::MAX).contains("claim"));
}
