//! Finds what a function does with the block that one of its variables points to.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::address_taken;
use super::holders::Holders;
use crate::model::{Call, Callee, FunctionId, Model, Op, PathId, VarId};

/// A block that is passed through more calls than this counts as kept.
const DEEPEST_CALL: u32 = 12;

#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    /// A pointer to it may outlive the function, other than as the result.
    pub kept: bool,
    /// A bit for each result slot that it may be returned in.
    pub returned: u64,
    pub read: bool,
    pub written: bool,
}

impl Usage {
    const ANY: Self = Self { kept: true, returned: u64::MAX, read: true, written: true };

    fn or(self, other: Self) -> Self {
        Self {
            kept: self.kept || other.kept,
            returned: self.returned | other.returned,
            read: self.read || other.read,
            written: self.written || other.written,
        }
    }
}

pub(super) struct Usages<'m> {
    model: &'m Model<'m>,
    holders: &'m Holders,
    pub definitions: SecondaryMap<VarId, Option<&'m Op>>,
    /// The functions that a pointer may call.
    pub address_taken: Vec<FunctionId>,
    /// For each function seen so far, the statements that read each of its variables.
    readers: FxHashMap<FunctionId, FxHashMap<VarId, Vec<&'m Op>>>,
    /// By callee, `None` for any indirect one, and argument slot.
    parameters: FxHashMap<(Option<FunctionId>, usize), Usage>,
}

impl<'m> Usages<'m> {
    pub fn new(model: &'m Model<'m>, holders: &'m Holders) -> Self {
        let mut definitions = SecondaryMap::new();
        definitions.resize(model.variable_count as usize);
        for op in model.ops() {
            op.for_each_definition(|variable| definitions[variable] = Some(op));
        }
        Self {
            model,
            definitions,
            holders,
            address_taken: address_taken(model),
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
                if let (Op::Load { .. }, Some(holder)) = (op, self.holders.of(op)) {
                    readers.entry(holder).or_default().push(op);
                }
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
            let results = self.model.functions[function].results.iter().zip(0_u32..);
            for (_, slot) in results.filter(|&(&result, _)| result == Some(alias)) {
                usage.returned |= 1 << slot.min(u64::BITS - 1);
                usage.kept |= scrambled;
            }
            usage.kept |=
                self.holders.get(alias).is_some_and(|holder| !holder.observers.is_empty());
            for op in self.readers(function, alias) {
                let (to, scrambled) = match (op, self.holders.of(op)) {
                    (&Op::Copy { to, path, .. }, _) => (to, scrambled || path.is_arithmetic()),
                    (&Op::Phi { to, .. }, _) => (to, scrambled),
                    (&Op::Load { to, .. }, Some(holder)) if holder == alias => (to, scrambled),
                    (&Op::Store { value, .. }, Some(holder)) if value == alias => {
                        (holder, scrambled)
                    }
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
            // Before the wrappers are rewritten, a block is renamed only to see what it is.
            Op::Use { .. } | Op::Rename { .. } => Usage::default(),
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
        let comes_back = usage.returned != 0 && call.results.iter().any(Option::is_some);
        Usage { kept: usage.kept || comes_back, returned: 0, ..usage }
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
