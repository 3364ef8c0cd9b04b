//! Emits the blocks and statements of one function.
//!
//! A value is an `Option<VarId>`: `None` holds no pointer, and operations on it emit nothing.

use lfcpa_protocol::ir;
use smallvec::smallvec;

use super::Lowering;
use crate::model::{
    Access, Block, BlockIndex, Call, Callee, Check, ENTRY, EXIT, FIRST_RESULT, Function,
    FunctionId, ObjectId, Op, PathId, Slots, Sources, Statement, Step, VarId,
};
use crate::types::TypeRules;

pub(super) type Value = Option<VarId>;

pub(super) struct Builder<'a, 'p, 'l> {
    pub shared: &'a mut Lowering<'p, 'l>,
    pub id: FunctionId,
    pub function: Function,
    pub current: BlockIndex,
    /// The [`Statement::origin`] of what is emitted next.
    pub origin: u32,
    /// The IR call being lowered.
    pub site: Option<ir::CallId>,
    /// The object that holds the function's variable arguments.
    pub varargs: Option<ObjectId>,
    /// It is held to C's rule on types. The environment is if any body is.
    is_typed: bool,
    /// The object of the blocks that it carves, if it is an allocator.
    pub carved: Option<ObjectId>,
    /// For each word of the result, what each returning block returns.
    returned: Vec<Vec<(BlockIndex, VarId)>>,
    /// What some blocks return in every word, however many a caller expects.
    returned_throughout: Vec<(BlockIndex, VarId)>,
}

impl<'a, 'p, 'l> Builder<'a, 'p, 'l> {
    pub fn new(shared: &'a mut Lowering<'p, 'l>, id: FunctionId) -> Self {
        let function = Function { blocks: vec![Block::default(); 2], ..Function::default() };
        let (model, types) = (&shared.model, shared.types);
        let is_typed =
            model.body_of(id).is_none_or(|body| types.are_trusted_in(model.program, body));
        Self {
            is_typed,
            carved: None,
            shared,
            id,
            function,
            current: ENTRY,
            origin: 0,
            site: None,
            varargs: None,
            returned: Vec::new(),
            returned_throughout: Vec::new(),
        }
    }

    pub fn finish(mut self) {
        self.current = EXIT;
        self.function.results = smallvec![None; FIRST_RESULT];
        self.note_results(self.returned.len());
        if !self.returned_throughout.is_empty() {
            self.returned.push(Vec::new());
            self.shared.open_ended.push(self.id);
        }
        for mut from in std::mem::take(&mut self.returned) {
            from.extend(&self.returned_throughout);
            let result =
                (!from.is_empty()).then(|| self.define(|to| Op::Phi { to, from: from.into() }));
            self.function.results.push(result);
        }
        self.shared.pruner.prune(&mut self.function);
        self.note_arguments(self.function.parameters.len());
        self.shared.model.functions[self.id] = self.function;
    }

    fn note_arguments(&mut self, count: usize) {
        self.shared.model.most_arguments = self.shared.model.most_arguments.max(count);
    }

    fn note_results(&mut self, words: usize) {
        self.shared.most_result_words = self.shared.most_result_words.max(words);
    }

    pub fn word(&self) -> u32 {
        self.shared.model.word
    }

    /// `None` unless this function is held to them.
    pub fn types(&self) -> Option<&TypeRules> {
        self.shared.model.types.as_ref().filter(|_| self.is_typed)
    }

    /// Whether a value of this size carries no pointer here.
    pub fn is_narrow(&self, size: u32) -> bool {
        size < self.word() && self.types().is_some()
    }

    /// The path of integer arithmetic.
    pub fn arithmetic(&self) -> PathId {
        if self.types().is_some() { PathId::COMPUTE } else { PathId::SCRAMBLE }
    }

    pub fn variable(&mut self) -> VarId {
        self.shared.model.new_variable()
    }

    pub fn emit(&mut self, op: Op) {
        self.function.blocks[self.current].statements.push(Statement { op, origin: self.origin });
    }

    pub fn define(&mut self, op: impl FnOnce(VarId) -> Op) -> VarId {
        let to = self.variable();
        self.emit(op(to));
        to
    }

    pub fn path(&mut self, steps: &[Step]) -> PathId {
        self.shared.model.paths.intern(steps)
    }

    /// A block without predecessors, from the same source as the current one.
    pub fn new_block(&mut self) -> BlockIndex {
        let source = self.function.blocks[self.current].source;
        self.function.blocks.push(Block { source, ..Block::default() });
        self.function.blocks.len() - 1
    }

    pub fn edge(&mut self, from: BlockIndex, to: BlockIndex) {
        self.function.blocks[from].successors.push(to);
    }

    /// Goes on in a new block, and returns the one before it.
    pub fn split(&mut self) -> BlockIndex {
        let next = self.new_block();
        self.edge(self.current, next);
        std::mem::replace(&mut self.current, next)
    }

    /// What follows is unreachable.
    pub fn halt(&mut self) {
        self.current = self.new_block();
    }

    /// What `body` emits may be skipped.
    pub fn optionally<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.split();
        let result = body(self);
        self.split();
        self.edge(before, self.current);
        result
    }

    /// What `body` emits runs once or more.
    pub fn repeatedly<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        self.split();
        let head = self.current;
        let result = body(self);
        let tail = self.split();
        self.edge(tail, head);
        result
    }

    /// `start`, and all that any number of steps lead to.
    pub fn closure(&mut self, start: VarId, step: impl FnOnce(&mut Self, VarId) -> Value) -> VarId {
        let (before, found) = (self.split(), self.variable());
        let head = self.split();
        let next = step(self, found);
        let (next, tail) = (self.either(&[next, Some(found)]).unwrap_or(found), self.split());
        self.edge(tail, head);
        let op = Op::Phi { to: found, from: [(before, start), (tail, next)].into_iter().collect() };
        self.function.blocks[head].statements.push(Statement { op, origin: self.origin });
        next
    }

    pub fn leave(&mut self, words: &[Value]) {
        if self.returned.len() < words.len() {
            self.returned.resize(words.len(), Vec::new());
        }
        for (returned, word) in self.returned.iter_mut().zip(words) {
            returned.extend(word.map(|word| (self.current, word)));
        }
        self.edge(self.current, EXIT);
    }

    pub fn leave_with_every_word(&mut self, value: Value) {
        self.returned_throughout.extend(value.map(|value| (self.current, value)));
        self.leave(&[]);
    }

    /// The object's address, for an access by name.
    pub fn base(&mut self, object: ObjectId) -> VarId {
        if let Some((function, variable)) = self.shared.addresses[object]
            && function == self.id
        {
            return variable;
        }
        let to = self.variable();
        self.function.blocks[ENTRY]
            .statements
            .push(Statement { op: Op::Address { to, object }, origin: 0 });
        self.shared.addresses[object] = Some((self.id, to));
        to
    }

    /// The object's address, as a value that may go anywhere.
    pub fn address(&mut self, object: ObjectId) -> VarId {
        self.shared.take_address(object);
        self.base(object)
    }

    pub fn assign(&mut self, to: VarId, from: &[Value], path: PathId) {
        let from: Sources = from.iter().flatten().copied().collect();
        // Scrambling a second time changes nothing, and a plain copy is cheaper to solve.
        let is_scrambled = from.iter().all(|&from| self.shared.scrambled.contains(from));
        if is_scrambled && path == PathId::EMPTY || path == self.arithmetic() {
            self.shared.scrambled.insert(to);
        }
        let path = if is_scrambled && path == self.arithmetic() { PathId::EMPTY } else { path };
        if !from.is_empty() {
            self.emit(Op::Copy { to, from, path });
        }
    }

    /// Any of the values, moved along the path.
    pub fn moved(&mut self, values: &[Value], path: PathId) -> Value {
        let from: Sources = values.iter().flatten().copied().collect();
        match from[..] {
            [] => None,
            [only] if path == PathId::EMPTY => Some(only),
            _ => Some(self.define(|to| Op::Copy { to, from, path })),
        }
    }

    pub fn checked(&mut self, value: Value, check: Check) -> Value {
        let path = self.path(&[Step::Check(check)]);
        self.moved(&[value], path)
    }

    /// A pointer to any member of the value's objects.
    pub fn anywhere_in(&mut self, value: Value) -> Value {
        let anywhere = self.moved(&[value], PathId::SCRAMBLE);
        if self.shared.model.types.is_some() {
            self.checked(anywhere, Check::Raw)
        } else {
            anywhere
        }
    }

    /// A pointer to memory that the program did not create, and that may hold objects of any type.
    pub fn raw_unknown(&mut self) -> Value {
        let unknown = Some(self.base(ObjectId::UNKNOWN));
        if self.shared.model.types.is_some() { self.checked(unknown, Check::Raw) } else { unknown }
    }

    /// What the hidden variable holds, if some pointee of the value passes the check.
    pub fn hidden_if(&mut self, value: Value, check: Check, name: &str) -> Value {
        // The new pointer would keep the old one's tag, which may allow no access.
        let path = self.path(&[Step::Check(check), Step::Check(Check::Raw)]);
        let (from, object) = (self.moved(&[value], path)?, self.shared.hidden_variable(name));
        let variable = self.named_if(from, object);
        self.load(Some(variable), Access::of_size(Access::TO_END))
    }

    /// The address of a flat object, if `from` has any pointee.
    pub fn named_if(&mut self, from: VarId, object: ObjectId) -> VarId {
        self.define(|to| Op::Rename { to, from, object })
    }

    pub fn either(&mut self, values: &[Value]) -> Value {
        self.moved(values, PathId::EMPTY)
    }

    pub fn load(&mut self, pointer: Value, access: Access) -> Value {
        pointer.map(|pointer| self.define(|to| Op::Load { to, pointer, access }))
    }

    pub fn store(&mut self, pointer: Value, access: Access, value: Value, certain: bool) {
        if let (Some(pointer), Some(value)) = (pointer, value) {
            self.emit(Op::Store { pointer, access, value, certain });
        }
    }

    /// All that a flat object holds.
    pub fn contents(&mut self, object: ObjectId) -> Value {
        let pointer = self.base(object);
        self.load(Some(pointer), Access::of_size(Access::TO_END))
    }

    /// Adds to what a flat object holds.
    pub fn keep_in(&mut self, object: ObjectId, value: Value) {
        let pointer = value.map(|_| self.base(object));
        self.store(pointer, Access::of_size(Access::TO_END), value, false);
    }

    pub fn call(&mut self, callee: Callee, arguments: Slots, result_words: usize) -> Call {
        let mut results: Slots = smallvec![None; FIRST_RESULT];
        results.extend((0..result_words).map(|_| Some(self.variable())));
        Call { callee, arguments, results, site: self.site, as_written: false, concurrent: false }
    }

    /// Returns the words of the result.
    pub fn emit_call(&mut self, call: Call) -> Slots {
        let words = call.results[FIRST_RESULT..].into();
        self.note_arguments(call.arguments.len());
        self.note_results(call.results.len() - FIRST_RESULT);
        self.emit(Op::Call(Box::new(call)));
        words
    }

    /// Hands the values to unknown code and runs it. Returns all that has reached it.
    pub fn run_unknown_code(&mut self, values: &[Value]) -> Value {
        self.run_as_unknown_code(self.shared.unknown_code, values)
    }

    pub fn run_as_unknown_code(&mut self, code: FunctionId, values: &[Value]) -> Value {
        let value = self.either(values);
        self.keep_in(ObjectId::UNKNOWN, value);
        let call = self.call(Callee::Direct(code), Slots::new(), 0);
        self.emit_call(call);
        self.contents(ObjectId::UNKNOWN)
    }
}
