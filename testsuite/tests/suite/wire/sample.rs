//! Messages that use every variant of the protocol. `golden.cc` builds the same request.

use cranelift_entity::EntityRef;
use lfcpa_protocol::exchange::{Allocator, BlockFacts, Facts, FunctionFacts, Options, Pair, Reply};
use lfcpa_protocol::ir::*;
use lfcpa_protocol::{BuildId, Snapshot, gcc};

pub fn id<K: EntityRef>(index: usize) -> K {
    K::new(index)
}

fn place(base: Base, path: &[Step]) -> Box<Place> {
    Box::new(Place { base, path: path.to_vec(), ty: id(1), size: Some(8) })
}

fn memory(base: Base, path: &[Step], deref: Option<usize>) -> Operand {
    Operand::Memory { place: place(base, path), deref: deref.map(id) }
}

fn address(base: Base) -> Operand {
    Operand::Address(place(base, &[]))
}

fn actions() -> Vec<Action> {
    use Operator::*;
    let p = || Operand::Register(id(0));
    let path = [
        Step::Offset(-8),
        Step::Member { name: Some(id(0)), offset: 8, extent: Extent::NotArray },
        Step::Member { name: None, offset: 0, extent: Extent::Bytes(16) },
        Step::Member { name: Some(id(1)), offset: 4, extent: Extent::Open },
        Step::Element { index: Some(-1), size: 8 },
        Step::Element { index: None, size: 4 },
        Step::Unknown,
        Step::Typed { record: id(3), member: 8 },
    ];
    let direct = Call {
        id: id(0),
        callee: Callee::Direct(id(1)),
        arguments: vec![Operand::Constant { ty: id(0) }],
        static_chain: Some(p()),
        result: Some(Operand::Register(id(2))),
        result_in_place: true,
        returns_twice: false,
    };
    let indirect = Call {
        id: id(1),
        callee: Callee::Indirect { pointer: p(), deref: id(1) },
        arguments: vec![],
        static_chain: None,
        result: None,
        result_in_place: false,
        returns_twice: true,
    };
    let outputs = vec![memory(Base::Absolute(4096), &[Step::AnyType], Some(2))];
    let arguments = vec![(id(0), p()), (id(1), Operand::Integer { value: -2, ty: id(1) })];
    let mut actions = vec![
        Action::Phi { result: id(1), arguments },
        Action::Assign {
            target: memory(Base::Pointer(id(0)), &path, Some(0)),
            value: address(Base::String(id(0))),
        },
        Action::Assign {
            target: memory(Base::Local(id(0)), &[], None),
            value: Operand::Zero { ty: id(3) },
        },
        Action::Call(Box::new(direct)),
        Action::Call(Box::new(indirect)),
        Action::Test { pointers: vec![id(0), id(1)] },
        Action::Bind { variable: id(0), ty: id(1), value: Some(address(Base::Label)) },
        Action::Opaque(Box::new(Opaque { what: id(1), inputs: vec![p()], outputs, blank: true })),
    ];
    let unary = [Convert, Negate].map(|operator| (operator, 1));
    let binary =
        [PointerAdd, PointerDifference, Add, Subtract, Multiply, ShiftLeft, Select, Compare, Other];
    for (index, (operator, count)) in unary.into_iter().chain(binary.map(|o| (o, 2))).enumerate() {
        actions.push(Action::Compute {
            result: id(3 + index),
            operator,
            operands: vec![p(); count],
        });
    }
    actions.push(Action::Return { value: Some(p()) });
    actions
}

fn body() -> Body {
    let position = Some(Position { file: id(0), line: 3, column: 5 });
    let statements =
        actions().into_iter().map(|action| Statement { position, scope: id(1), action }).collect();
    let entry = Block { successors: vec![id(1)], ..Block::default() };
    let block =
        Block { number: 2, statements, successors: vec![id(1)], abnormal_successors: vec![id(1)] };
    Body {
        symbol: id(0),
        scopes: [None, Some(id(0))]
            .into_iter()
            .map(|enclosing| LexicalScope { enclosing })
            .collect(),
        declarations: vec![
            Declaration {
                name: id(0),
                position: Some(Position { file: id(0), line: 2, column: 1 }),
                scope: Some(id(1)),
            },
            Declaration { name: id(1), position: None, scope: None },
        ]
        .into(),
        registers: vec![Register { variable: Some(id(0)), version: 7, ty: id(1) }; 14].into(),
        locals: vec![Local { variable: Some(id(1)), ty: id(3) }].into(),
        parameters: vec![Parameter::Register(id(0)), Parameter::Local(id(0))],
        variadic: true,
        static_chain: Some(Parameter::Unused(id(1))),
        result_address: None,
        blocks: vec![entry, block].into(),
    }
}

fn symbols() -> Vec<Symbol> {
    let symbol = |name: &str, kind| Symbol {
        name: name.into(),
        link_name: name.into(),
        position: None,
        exported: false,
        replaceable: false,
        kind,
    };
    let f = Function { body: Some(id(0)), constructor: true, ..Function::default() };
    let g = Function {
        destructor: true,
        resolver: Some(id(0)),
        arithmetic: true,
        ..Function::default()
    };
    let table = Variable {
        ty: id(2),
        size: Some(16),
        defined: true,
        read_only: false,
        thread_local: true,
        section: Some(id(1)),
        initializer: vec![
            Initial { offset: 0, value: Operand::Integer { value: 5, ty: id(0) } },
            Initial { offset: 8, value: address(Base::Symbol(id(0))) },
        ],
    };
    let position = Some(Position { file: id(0), line: 1, column: 0 });
    vec![
        Symbol {
            link_name: "f.part.0".into(),
            position,
            exported: true,
            ..symbol("f", SymbolKind::Function(f))
        },
        Symbol { replaceable: true, ..symbol("g", SymbolKind::Function(g)) },
        symbol("table", SymbolKind::Variable(table)),
    ]
}

fn program() -> Program {
    let members = vec![
        Member { name: Some(id(0)), offset: 0, ty: id(1) },
        Member { name: None, offset: 8, ty: id(2) },
    ];
    let types = vec![
        Type { size: Some(8), shape: Shape::Scalar },
        Type { size: Some(8), shape: Shape::Pointer { pointee: id(3) } },
        Type { size: None, shape: Shape::Array { element: id(1) } },
        Type { size: Some(24), shape: Shape::Record { members } },
    ];
    Program {
        unit: Unit {
            gcc_version: "12.2.0".into(),
            scope: Scope::Library,
            pointer_size: 8,
            directory: b"/src".into(),
        },
        files: vec![SourceFile { path: b"caf\xe9.c".into() }].into(),
        names: vec!["p".into(), "größe".into()].into(),
        strings: vec![b"a\0b".into()].into(),
        types: types.into(),
        symbols: symbols().into(),
        bodies: vec![body()].into(),
        traits: Some(traits()),
        control: None,
        entries: Vec::new(),
    }
}

fn traits() -> Traits {
    let plain = TypeTraits::default();
    let types = vec![
        TypeTraits { is_void: true, is_floating: true, ..plain },
        TypeTraits { is_function: true, ..plain },
        plain,
        TypeTraits { name: Some(id(1)), is_union: true, is_system: true, ..plain },
    ];
    let allocator = SymbolTraits { malloc: true, size_parameters: vec![1], ..Default::default() };
    let promises = Promises {
        is_pure: true,
        returns_nonnull: true,
        unwritten_parameters: vec![2],
        ..Default::default()
    };
    let reshaped = SymbolTraits {
        is_reshaped: true,
        supplier: Supplier::Linker,
        promises,
        ..Default::default()
    };
    Traits {
        types: types.into(),
        symbols: vec![allocator, reshaped, SymbolTraits::default()].into(),
        bodies: vec![BodyTraits { strict_aliasing: true, may_be_merged: false }].into(),
        va_list_is_array: true,
    }
}

fn answers() -> gcc::Answers {
    let first =
        gcc::Set { anything: true, escaped: true, has_nonlocal: true, ..Default::default() };
    let variables = vec![id(2), id(4)];
    let second = gcc::Set {
        nonlocal: true,
        ipa_escaped: true,
        has_escaped: true,
        variables,
        ..Default::default()
    };
    let body = gcc::BodyAnswers {
        escaped: id(0),
        locals: vec![id(3)].into(),
        pointers: vec![(id(0), id(1))],
    };
    gcc::Answers {
        pair_count: None,
        origin: gcc::Origin::Interprocedural,
        pass_nanoseconds: Some(1234),
        variable_count: 5,
        sets: vec![first, second].into(),
        ipa_escaped: id(1),
        symbols: (0..3).map(id).collect(),
        bodies: vec![body].into(),
        oracle: Some(gcc::Oracle {
            bodies: vec![gcc::BodyOracle { accesses: vec![id(0), id(2)], disjoint: vec![1] }]
                .into(),
        }),
    }
}

pub fn snapshot() -> Snapshot {
    Snapshot::new(program(), answers()).unwrap()
}

/// Without what version 2 has added.
pub fn snapshot_of_version_1() -> Snapshot {
    let mut program = Program { traits: None, ..program() };
    for statement in &mut program.bodies[id(0)].blocks[id(1)].statements {
        let operand = match &mut statement.action {
            Action::Assign { target, .. } => target,
            Action::Opaque(opaque) => &mut opaque.outputs[0],
            _ => continue,
        };
        if let Operand::Memory { place, .. } = operand {
            place.path = place.moves().to_vec();
        }
    }
    Snapshot::new(program, gcc::Answers { oracle: None, ..answers() }).unwrap()
}

pub fn options() -> Options {
    Options {
        snapshot: b"f.lfcpa".into(),
        analysis: "andersen".into(),
        models: vec![b"pool.models".into()],
        wants_pairs: true,
        types: "trust".into(),
        wants_allocators: true,
        wants_feedback: false,
    }
}

pub fn reply() -> Reply {
    let facts = |target: &str, must| Facts {
        live: vec!["p".into()],
        pairs: vec![Pair { pointer: "p".into(), target: target.into(), must }],
    };
    let blocks = vec![BlockFacts {
        number: 2,
        entry: facts("x", true),
        within: facts("z", true),
        exit: facts("y", false),
    }];
    Reply {
        build: Some(BuildId { high: 1, low: u64::MAX }),
        failure: Some("failure".into()),
        summary: "summary".into(),
        functions: vec![FunctionFacts { name: "f".into(), blocks }],
        allocators: vec![Allocator { body: id(0), bytes: 8, factors: vec![1] }],
        ..Reply::default()
    }
}
