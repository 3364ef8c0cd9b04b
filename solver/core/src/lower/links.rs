//! Follows a register back to where its value comes from, across direct calls.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use lfcpa_protocol::ir::{self, Action, BodyId, Operand, Operator, RegisterId};
use rustc_hash::FxHashSet;

use crate::model::Point;

/// `None` for a parameter, and for a register that nothing assigns.
type Definition<'p> = Option<(Point, &'p Action)>;

pub(super) struct Links<'p> {
    pub program: &'p ir::Program,
    definitions: PrimaryMap<BodyId, SecondaryMap<RegisterId, Definition<'p>>>,
    callers: SecondaryMap<BodyId, Vec<(BodyId, &'p ir::Call)>>,
    returned: SecondaryMap<BodyId, Vec<&'p Operand>>,
}

/// What a walk does at a register.
pub(super) enum Turn<'p> {
    Stop,
    /// On to what it is a copy of.
    Copies,
    To(&'p Operand),
}

pub(super) enum Visit<'p> {
    Register(BodyId, RegisterId, Definition<'p>),
    /// A register that [`Turn::Copies`] cannot follow.
    End,
    Other(&'p Operand),
}

pub(super) fn statements(
    program: &ir::Program,
    body: BodyId,
) -> impl Iterator<Item = (Point, &Action)> {
    program.bodies[body].blocks.iter().flat_map(move |(block, contents)| {
        let at = move |statement| Point { body, block, statement };
        (0..).map(at).zip(contents.statements.iter().map(|statement| &statement.action))
    })
}

impl<'p> Links<'p> {
    pub fn new(program: &'p ir::Program) -> Self {
        let mut links = Self {
            program,
            definitions: PrimaryMap::new(),
            callers: SecondaryMap::new(),
            returned: SecondaryMap::new(),
        };
        for (id, body) in &program.bodies {
            let mut definitions = SecondaryMap::with_capacity(body.registers.len());
            for (point, action) in statements(program, id) {
                action.defined().for_each(|register| definitions[register] = Some((point, action)));
                if let Action::Return { value } = action {
                    links.returned[id].extend(value);
                } else if let Some(call) = action.as_call()
                    && let Some(callee) = links.callee(call)
                {
                    links.callers[callee].push((id, call));
                }
            }
            links.definitions.push(definitions);
        }
        links
    }

    pub fn callee(&self, call: &ir::Call) -> Option<BodyId> {
        let ir::Callee::Direct(symbol) = call.callee else { return None };
        self.program.symbols[symbol].body()
    }

    /// `None` for a parameter, and for a register that nothing assigns.
    pub fn definition(&self, body: BodyId, register: RegisterId) -> Option<&'p Action> {
        self.definitions[body][register].map(|(_, action)| action)
    }

    pub fn callers(&self, body: BodyId) -> &[(BodyId, &'p ir::Call)] {
        &self.callers[body]
    }

    /// Visits each register once. What `visit` returns matters only for a register.
    pub(super) fn walk(
        &self,
        body: BodyId,
        start: RegisterId,
        mut visit: impl FnMut(Visit<'p>) -> Turn<'p>,
    ) {
        let (mut pending, mut seen) = (vec![(body, start)], FxHashSet::from_iter([(body, start)]));
        while let Some((body, register)) = pending.pop() {
            let definition = self.definitions[body][register];
            let sources = match visit(Visit::Register(body, register, definition)) {
                Turn::Stop => continue,
                Turn::Copies => self.copied(body, register),
                Turn::To(operand) => vec![(body, operand)],
            };
            if sources.is_empty() {
                visit(Visit::End);
            }
            for (body, source) in sources {
                match *source {
                    Operand::Register(next) if seen.insert((body, next)) => {
                        pending.push((body, next))
                    }
                    Operand::Register(_) => {}
                    _ => _ = visit(Visit::Other(source)),
                }
            }
        }
    }

    /// What the register is a copy of, also across direct calls.
    pub fn copied(&self, body: BodyId, register: RegisterId) -> Vec<(BodyId, &'p Operand)> {
        let own = |operand| (body, operand);
        match self.definition(body, register) {
            Some(Action::Assign { value: Operand::Memory { .. }, .. }) => Vec::new(),
            Some(Action::Assign { value, .. }) => vec![own(value)],
            Some(Action::Compute {
                operator: Operator::Convert | Operator::Select,
                operands,
                ..
            }) => operands.iter().map(own).collect(),
            Some(Action::Phi { arguments, .. }) => arguments.iter().map(|it| own(&it.1)).collect(),
            Some(Action::Call(call)) => self.callee(call).map_or_else(Vec::new, |callee| {
                self.returned[callee].iter().map(|&value| (callee, value)).collect()
            }),
            Some(_) => Vec::new(),
            None => {
                let parameters = &self.program.bodies[body].parameters;
                let index =
                    parameters.iter().position(|&it| it == ir::Parameter::Register(register));
                let argument = |&(caller, call): &(_, &'p ir::Call)| {
                    Some((caller, call.arguments.get(index?)?))
                };
                self.callers[body].iter().filter_map(argument).collect()
            }
        }
    }
}
