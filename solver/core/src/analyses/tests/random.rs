//! Seeded random programs in SSA form, with loops, recursion, indirect calls and library calls.

use lfcpa_protocol::ir::*;

/// Functions without a body, with their numbers of arguments. The last has no model.
const EXTERNALS: [(&str, usize); 8] = [
    ("malloc", 1),
    ("malloc", 1),
    ("realloc", 2),
    ("memcpy", 3),
    ("exit", 1),
    ("signal", 2),
    ("_setjmp", 1),
    ("mystery", 1),
];

pub struct Generator {
    random: fastrand::Rng,
    pub program: Program,
    /// A pointer, a struct of two, and an array of two.
    types: [TypeId; 3],
    variables: Vec<SymbolId>,
    functions: Vec<SymbolId>,
    externals: Vec<SymbolId>,
    /// Members are named as such, and functions have `-fstrict-aliasing`.
    is_typed: bool,
    body: Option<Body>,
    block: BlockId,
    /// The registers whose definitions dominate the current point.
    registers: Vec<RegisterId>,
    derefs: u32,
    calls: u32,
}

pub fn program(seed: u64) -> Program {
    let mut generator = Generator { is_typed: seed % 2 == 1, ..Generator::new(seed) };
    for index in 0..generator.random.usize(1..6) {
        generator.add_function(&if index == 0 { "main".to_owned() } else { format!("f{index}") });
    }
    for index in 0..generator.random.usize(2..7) {
        generator.add_variable(&format!("g{index}"), [0, 0, 0, 1, 2][index % 5]);
    }
    // Only some programs get the externals that make most cells summaries.
    let externals = generator.random.usize(..2) * generator.random.usize(..5) + 4;
    for (name, _) in &EXTERNALS[..externals] {
        let external = generator.add_symbol(name, SymbolKind::Function(Function::default()));
        generator.externals.push(external);
    }
    for function in generator.functions.clone() {
        generator.begin_body(function);
        generator.random_body();
        generator.end_body();
    }
    generator.finish()
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let mut program = Program::default();
        program.unit.pointer_size = 8;
        let pointer = program
            .types
            .push(Type { size: Some(8), shape: Shape::Pointer { pointee: TypeId::from_u32(0) } });
        let members = [0, 8].map(|offset| Member { name: None, offset, ty: pointer }).into();
        let record = program.types.push(Type { size: Some(16), shape: Shape::Record { members } });
        let array =
            program.types.push(Type { size: Some(16), shape: Shape::Array { element: pointer } });
        Self {
            random: fastrand::Rng::with_seed(seed),
            program,
            types: [pointer, record, array],
            variables: Vec::new(),
            functions: Vec::new(),
            externals: Vec::new(),
            is_typed: false,
            body: None,
            block: BlockId::from_u32(0),
            registers: Vec::new(),
            derefs: 0,
            calls: 0,
        }
    }

    pub fn finish(mut self) -> Program {
        let Program { types, symbols, bodies, .. } = &self.program;
        let strict = BodyTraits { strict_aliasing: true, may_be_merged: false };
        self.program.traits = self.is_typed.then(|| Traits {
            types: types.keys().map(|_| TypeTraits::default()).collect(),
            symbols: symbols.keys().map(|_| SymbolTraits::default()).collect(),
            bodies: bodies.keys().map(|_| strict).collect(),
            va_list_is_array: true,
        });
        lfcpa_protocol::validate(&self.program).unwrap();
        self.program
    }

    fn add_symbol(&mut self, name: &str, kind: SymbolKind) -> SymbolId {
        let (name, link_name) = (name.to_owned(), name.to_owned());
        self.program.symbols.push(Symbol {
            name,
            link_name,
            position: None,
            exported: false,
            replaceable: false,
            kind,
        })
    }

    pub fn add_function(&mut self, name: &str) -> SymbolId {
        let body = Some(BodyId::from_u32(self.functions.len() as u32));
        let function =
            self.add_symbol(name, SymbolKind::Function(Function { body, ..Function::default() }));
        self.functions.push(function);
        function
    }

    pub fn add_variable(&mut self, name: &str, type_index: usize) -> SymbolId {
        let ty = self.types[type_index];
        let target = self
            .random
            .choice([&self.variables[..], &self.functions[..1.min(self.variables.len())]].concat());
        let initializer = target
            .iter()
            .map(|&target| Initial { offset: 0, value: self.address(Base::Symbol(target)) })
            .collect();
        let size = self.program.types[ty].size;
        let variable = Variable {
            ty,
            size,
            defined: true,
            read_only: false,
            thread_local: false,
            section: None,
            initializer,
        };
        let variable = self.add_symbol(name, SymbolKind::Variable(variable));
        self.variables.push(variable);
        variable
    }

    fn body(&mut self) -> &mut Body {
        self.body.as_mut().unwrap()
    }

    pub fn begin_body(&mut self, symbol: SymbolId) {
        self.body = Some(Body {
            symbol,
            scopes: vec![LexicalScope { enclosing: None }].into(),
            declarations: Default::default(),
            registers: Default::default(),
            locals: Default::default(),
            parameters: Vec::new(),
            variadic: false,
            static_chain: None,
            result_address: None,
            blocks: Default::default(),
        });
        self.registers.clear();
        self.block = self.body().blocks.push(Block::default());
        self.block = self.block_after(&[self.block]);
    }

    pub fn end_body(&mut self) {
        self.program.bodies.push(self.body.take().unwrap());
    }

    fn block_after(&mut self, predecessors: &[BlockId]) -> BlockId {
        let number = self.body().blocks.len() as u32 + 1;
        let block = self.body().blocks.push(Block { number, ..Block::default() });
        predecessors
            .iter()
            .for_each(|&predecessor| self.body().blocks[predecessor].successors.push(block));
        block
    }

    pub fn emit(&mut self, action: Action) {
        let block = self.block;
        self.body().blocks[block].statements.push(Statement {
            position: None,
            scope: ScopeId::from_u32(0),
            action,
        });
    }

    fn new_register(&mut self) -> RegisterId {
        let (ty, version) = (self.types[0], self.body().registers.len() as u32);
        let register = self.body().registers.push(Register { variable: None, version, ty });
        self.registers.push(register);
        register
    }

    fn place(&self, base: Base, path: Vec<Step>) -> Box<Place> {
        Box::new(Place { base, path, ty: self.types[0], size: Some(8) })
    }

    pub fn address(&self, base: Base) -> Operand {
        Operand::Address(self.place(base, Vec::new()))
    }

    pub fn memory(&mut self, base: Base, path: Vec<Step>) -> Operand {
        let deref = matches!(base, Base::Pointer(_)).then(|| self.next_deref());
        Operand::Memory { place: self.place(base, path), deref }
    }

    fn next_deref(&mut self) -> DerefId {
        self.derefs += 1;
        DerefId::from_u32(self.derefs - 1)
    }

    fn random_body(&mut self) {
        for _ in 0..self.random.usize(..3) {
            let parameter = Parameter::Register(self.new_register());
            self.body().parameters.push(parameter);
        }
        for _ in 0..self.random.usize(..3) {
            let ty = self.types[self.random.usize(..2)];
            self.body().locals.push(Local { variable: None, ty });
        }
        self.assign_register(Self::random_address);
        self.random_statements(2);
        let value = Some(self.random_value());
        self.emit(Action::Return { value });
    }

    fn random_statements(&mut self, depth: u32) {
        for _ in 0..self.random.usize(1..4 + 3 * depth as usize) {
            match self.random.u32(..if depth == 0 { 19 } else { 22 }) {
                0 | 1 => self.assign_register(Self::random_address),
                2..=6 => self.assign_register(Self::random_memory),
                7..=11 => {
                    let (value, target) = (self.random_value(), self.random_memory());
                    self.emit(Action::Assign { target, value });
                }
                12 => {
                    let offset = Operand::Integer {
                        value: [8, 8, -8][self.random.usize(..3)],
                        ty: self.types[0],
                    };
                    let operands = vec![Operand::Register(self.random_register()), offset];
                    let result = self.new_register();
                    self.emit(Action::Compute { result, operator: Operator::PointerAdd, operands });
                }
                13..=16 => self.random_call(),
                17 => self.random_block(),
                18 => self.random_copy(),
                19 | 20 => self.random_branch(depth - 1),
                _ => self.random_loop(depth - 1),
            }
        }
    }

    /// A new block, with two stores through its pointer.
    fn random_block(&mut self) {
        let size = Operand::Integer { value: 16, ty: self.types[0] };
        let block = self.call_external("malloc", vec![size]);
        for _ in 0..2 {
            let value = self.random_value();
            let target = self.random_place_at(Base::Pointer(block));
            self.emit(Action::Assign { target, value });
        }
    }

    fn random_copy(&mut self) {
        let operands = (0..3).map(|_| Operand::Register(self.random_register())).collect();
        self.call_external("memcpy", operands);
    }

    fn call_external(&mut self, name: &str, arguments: Vec<Operand>) -> RegisterId {
        let index = EXTERNALS.iter().position(|external| external.0 == name).unwrap();
        let result = self.new_register();
        self.emit_call(Callee::Direct(self.externals[index]), arguments, result, false);
        result
    }

    fn emit_call(
        &mut self,
        callee: Callee,
        arguments: Vec<Operand>,
        result: RegisterId,
        returns_twice: bool,
    ) {
        let call = Call {
            id: CallId::from_u32(self.calls),
            callee,
            arguments,
            static_chain: None,
            result: Some(Operand::Register(result)),
            result_in_place: false,
            returns_twice,
        };
        self.calls += 1;
        self.emit(Action::Call(Box::new(call)));
    }

    fn assign_register(&mut self, value: fn(&mut Self) -> Operand) {
        let (value, target) = (value(self), Operand::Register(self.new_register()));
        self.emit(Action::Assign { target, value });
    }

    fn random_register(&mut self) -> RegisterId {
        self.registers
            [self.random.usize(self.registers.len().saturating_sub(5)..self.registers.len())]
    }

    fn random_object(&mut self) -> Base {
        let locals = self.body().locals.len();
        match self.random.usize(..self.variables.len() + locals) {
            index if index < locals => Base::Local(LocalId::from_u32(index as u32)),
            index => Base::Symbol(self.variables[index - locals]),
        }
    }

    fn random_address(&mut self) -> Operand {
        let base = match self.random.u32(..5) {
            0 => Base::Symbol(self.functions[self.random.usize(..self.functions.len())]),
            _ => self.random_object(),
        };
        self.address(base)
    }

    fn random_value(&mut self) -> Operand {
        match self.random.u32(..12) {
            0 => Operand::Integer { value: 0, ty: self.types[0] },
            1..=4 => self.random_address(),
            _ => Operand::Register(self.random_register()),
        }
    }

    fn random_memory(&mut self) -> Operand {
        let base = if self.random.u32(..5) < 3 {
            Base::Pointer(self.random_register())
        } else {
            self.random_object()
        };
        self.random_place_at(base)
    }

    fn random_place_at(&mut self, base: Base) -> Operand {
        let mut path = match self.random.u32(..10) {
            0 | 1 => vec![Step::Member { name: None, offset: 8, extent: Extent::NotArray }],
            2 => vec![Step::Element { index: None, size: 8 }],
            _ => Vec::new(),
        };
        if self.is_typed && matches!(path[..], [Step::Member { .. }]) {
            path.push(Step::Typed { record: self.types[1], member: 8 });
        }
        self.memory(base, path)
    }

    fn random_call(&mut self) {
        let (callee, arguments, name) = match self.random.u32(..5) {
            0 => {
                let index = self.random.usize(..self.externals.len());
                (Callee::Direct(self.externals[index]), EXTERNALS[index].1, EXTERNALS[index].0)
            }
            1 | 2 => (
                Callee::Indirect {
                    pointer: Operand::Register(self.random_register()),
                    deref: self.next_deref(),
                },
                2,
                "",
            ),
            _ => (Callee::Direct(self.functions[self.random.usize(..self.functions.len())]), 2, ""),
        };
        // A call that may never return is made on a branch of its own.
        let (before, scope) = (self.block, self.registers.len());
        let is_guarded = self.random.u32(..3) > 0;
        if is_guarded {
            self.block = self.block_after(&[before]);
        }
        let arguments = (0..arguments).map(|_| self.random_value()).collect();
        let (skipped, result) = (Operand::Register(self.random_register()), self.new_register());
        self.emit_call(callee, arguments, result, name == "_setjmp");
        if is_guarded {
            self.registers.truncate(scope);
            self.merge(vec![(before, skipped), (self.block, Operand::Register(result))]);
        }
    }

    fn merge(&mut self, arguments: Vec<(BlockId, Operand)>) {
        self.block =
            self.block_after(&arguments.iter().map(|&(block, _)| block).collect::<Vec<_>>());
        let result = self.new_register();
        self.emit(Action::Phi { result, arguments });
    }

    fn random_branch(&mut self, depth: u32) {
        let (before, scope) = (self.block, self.registers.len());
        let mut arm = || {
            self.block = self.block_after(&[before]);
            self.random_statements(depth);
            let value = self.random_value();
            self.registers.truncate(scope);
            (self.block, value)
        };
        let arms = vec![arm(), arm()];
        self.merge(arms);
    }

    fn random_loop(&mut self, depth: u32) {
        let first = (self.block, self.random_value());
        self.merge(vec![first]);
        let (head, scope) = (self.block, self.registers.len());
        self.block = self.block_after(&[head]);
        self.random_statements(depth);
        let (latch, value) = (self.block, self.random_value());
        self.body().blocks[latch].successors.push(head);
        if let Action::Phi { arguments, .. } = &mut self.body().blocks[head].statements[0].action {
            arguments.push((latch, value));
        }
        self.registers.truncate(scope);
        self.block = self.block_after(&[head]);
    }
}
