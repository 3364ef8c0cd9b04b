//! Finds what a function does with the block that one of its variables points to.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::model::{Call, Callee, FunctionId, Model, Op, PathId, VarId};

/// A block that is passed through more calls than this counts as kept.
const DEEPEST_CALL: u32 = 12;

#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    /// A pointer to it may outlive the function, other than as the result.
    pub kept: bool,
    pub returned: bool,
    pub read: bool,
    pub written: bool,
}

impl Usage {
    const ANY: Self = Self { kept: true, returned: true, read: true, written: true };

    fn or(self, other: Self) -> Self {
        Self {
            kept: self.kept || other.kept,
            returned: self.returned || other.returned,
            read: self.read || other.read,
            written: self.written || other.written,
        }
    }
}

pub(super) struct Usages<'m> {
    model: &'m Model<'m>,
    pub definitions: SecondaryMap<VarId, Option<&'m Op>>,
    /// The functions that a pointer may call.
    pub address_taken: Vec<FunctionId>,
    /// For each function seen so far, the statements that read each of its variables.
    readers: FxHashMap<FunctionId, FxHashMap<VarId, Vec<&'m Op>>>,
    /// By callee, `None` for any indirect one, and argument slot.
    parameters: FxHashMap<(Option<FunctionId>, usize), Usage>,
}

impl<'m> Usages<'m> {
    pub fn new(model: &'m Model<'m>) -> Self {
        let mut definitions = SecondaryMap::new();
        definitions.resize(model.variable_count as usize);
        for op in model.ops() {
            op.for_each_definition(|variable| definitions[variable] = Some(op));
        }
        let unknown_code = model.objects[crate::model::ObjectId::UNKNOWN].code;
        let taken = model.objects.values().filter(|object| object.address_taken);
        let address_taken = taken.filter_map(|object| object.code).chain(unknown_code).collect();
        Self {
            model,
            definitions,
            address_taken,
            readers: FxHashMap::default(),
            parameters: FxHashMap::default(),
        }
    }

    /// If the statement gives a new block the contents of an old one: the two.
    pub fn inheritance(&self, op: &Op) -> Option<(VarId, VarId)> {
        let &Op::CopyMemory { to, from, .. } = op else { return None };
        match (self.definitions[to]?, self.definitions[from]?) {
            (Op::Address { .. }, Op::Copy { from, path: PathId::REWIND, .. }) => {
                Some((to, from[0]))
            }
            _ => None,
        }
    }

    pub fn of(&mut self, function: FunctionId, block: VarId) -> Usage {
        self.follow(function, block, 0)
    }

    fn readers(&mut self, function: FunctionId, variable: VarId) -> Vec<&'m Op> {
        let readers = self.readers.entry(function).or_insert_with(|| {
            let mut readers = FxHashMap::<_, Vec<_>>::default();
            for op in self.model.functions[function].ops() {
                op.for_each_operand(|operand| readers.entry(operand).or_default().push(op));
            }
            readers
        });
        readers.get(&variable).cloned().unwrap_or_default()
    }

    fn follow(&mut self, function: FunctionId, block: VarId, depth: u32) -> Usage {
        let mut usage = Usage::default();
        // Each alias, and whether it came through integer arithmetic.
        let mut aliases = FxHashMap::from_iter([(block, false)]);
        let mut pending = vec![(block, false)];
        while let Some((alias, scrambled)) = pending.pop().filter(|_| !usage.kept) {
            if self.model.functions[function].results.contains(&Some(alias)) {
                usage.returned = true;
                usage.kept |= scrambled;
            }
            for op in self.readers(function, alias) {
                let (to, scrambled) = match *op {
                    Op::Copy { to, path, .. } => (to, scrambled || path == PathId::SCRAMBLE),
                    Op::Phi { to, .. } => (to, scrambled),
                    _ => {
                        usage = usage.or(self.of_operand(op, alias, depth));
                        continue;
                    }
                };
                if aliases.get(&to).is_none_or(|&before| scrambled && !before) {
                    aliases.insert(to, scrambled);
                    pending.push((to, scrambled));
                }
            }
        }
        if usage.kept { Usage::ANY } else { usage }
    }

    fn of_operand(&mut self, op: &Op, alias: VarId, depth: u32) -> Usage {
        match op {
            Op::Use { .. } => Usage::default(),
            Op::Load { .. } => Usage { read: true, ..Usage::default() },
            Op::Store { value, .. } => {
                Usage { kept: *value == alias, written: true, ..Usage::default() }
            }
            Op::CopyMemory { to, from, .. } => {
                let written = *to == alias && self.inheritance(op).is_none();
                Usage { read: *from == alias, written, ..Usage::default() }
            }
            Op::Call(call) if !call.concurrent && depth < DEEPEST_CALL => {
                self.of_argument(call, alias, depth)
            }
            _ => Usage::ANY,
        }
    }

    fn of_argument(&mut self, call: &Call, alias: VarId, depth: u32) -> Usage {
        let callee = match call.callee {
            Callee::Direct(function) => Some(function),
            Callee::Indirect(_) => None,
        };
        let slots = (0..call.arguments.len()).filter(|&slot| call.arguments[slot] == Some(alias));
        let usage = slots.fold(Usage::default(), |usage, slot| {
            usage.or(self.of_parameter(callee, slot, depth + 1))
        });
        let comes_back = usage.returned && call.results.iter().any(Option::is_some);
        Usage { kept: usage.kept || comes_back, returned: false, ..usage }
    }

    fn of_parameter(&mut self, callee: Option<FunctionId>, slot: usize, depth: u32) -> Usage {
        if let Some(&usage) = self.parameters.get(&(callee, slot)) {
            return usage;
        }
        // A recursive call meets this entry, and so keeps the block.
        self.parameters.insert((callee, slot), Usage::ANY);
        let mut usage = Usage::default();
        match callee {
            Some(function) => {
                if let Some(parameter) = self.model.functions[function].parameter(slot) {
                    usage = self.follow(function, parameter, depth);
                }
            }
            None => {
                // From the end, where unknown code settles the question at once.
                for function in self.address_taken.clone().into_iter().rev() {
                    if !usage.kept {
                        usage = usage.or(self.of_parameter(Some(function), slot, depth));
                    }
                }
            }
        }
        self.parameters.insert((callee, slot), usage);
        usage
    }
}
