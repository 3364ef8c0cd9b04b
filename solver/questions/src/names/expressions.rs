//! Puts a dereference back into C, as far as the IR allows: `s->strm->next_in[]`.

use std::collections::HashMap;

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{self, Action, Operand, Operator, Step};
use lfcpa_solver::Model;

use super::printable;

/// How many temporaries in a row are replaced by their definitions.
const MAX_DEPTH: usize = 8;

pub struct Expressions<'a> {
    model: &'a Model<'a>,
    bodies: HashMap<ir::BodyId, Registers<'a>>,
}

impl<'a> Expressions<'a> {
    pub fn new(model: &'a Model<'a>) -> Self {
        Self { model, bodies: HashMap::new() }
    }

    pub fn deref(&mut self, id: ir::DerefId) -> String {
        let (model, point) = (self.model, self.model.derefs[id].point);
        let callee = model.statement(point).action.as_call().map(|call| &call.callee);
        match (model.accessed(id), callee) {
            (Some(place), _) => self.place(point.body, place),
            (None, Some(ir::Callee::Indirect { pointer, .. })) => {
                printable(&format!("{}()", postfix(self.of(point.body).value(pointer, 0).text())))
            }
            (None, _) => "?".into(),
        }
    }

    pub fn place(&mut self, body: ir::BodyId, place: &ir::Place) -> String {
        printable(&self.of(body).place(place, 0))
    }

    fn of(&mut self, body: ir::BodyId) -> &Registers<'a> {
        self.bodies.entry(body).or_insert_with(|| Registers::new(self.model.program, body))
    }
}

enum Value {
    Plain(String),
    /// The address of this.
    Address(String),
    /// Somewhere from this pointer on.
    Moved(String),
}

impl Value {
    fn text(self) -> String {
        match self {
            Self::Plain(text) | Self::Moved(text) => text,
            Self::Address(place) => format!("&{place}"),
        }
    }

    fn moved(self) -> Self {
        match self {
            Self::Plain(text) | Self::Moved(text) | Self::Address(text) => Self::Moved(text),
        }
    }
}

/// In parentheses if a postfix operator would bind to a part of it.
fn postfix(text: String) -> String {
    if text.starts_with(['*', '&']) { format!("({text})") } else { text }
}

struct Registers<'a> {
    program: &'a ir::Program,
    body: &'a ir::Body,
    definitions: SecondaryMap<ir::RegisterId, Option<&'a Action>>,
    /// The first variable that debug information says each one holds.
    variables: SecondaryMap<ir::RegisterId, Option<ir::DeclarationId>>,
}

impl<'a> Registers<'a> {
    fn new(program: &'a ir::Program, body: ir::BodyId) -> Self {
        let body = &program.bodies[body];
        let (mut definitions, mut variables) = (SecondaryMap::new(), SecondaryMap::new());
        for ir::Statement { action, .. } in body.blocks.values().flat_map(|block| &block.statements)
        {
            action.defined().for_each(|register| definitions[register] = Some(action));
            if let Action::Bind { variable, value: Some(Operand::Register(register)), .. } = *action
            {
                variables[register] = Option::or(variables[register], Some(variable));
            }
        }
        Self { program, body, definitions, variables }
    }

    fn value(&self, operand: &Operand, depth: usize) -> Value {
        match operand {
            Operand::Register(register) => self.register(*register, depth),
            Operand::Address(place) => Value::Address(self.place(place, depth)),
            Operand::Memory { place, .. } => Value::Plain(self.place(place, depth)),
            Operand::Integer { value, .. } => Value::Plain(value.to_string()),
            Operand::Zero { .. } | Operand::Constant { .. } => Value::Plain("?".into()),
        }
    }

    fn name_of(&self, variable: Option<ir::DeclarationId>) -> Option<ir::NameId> {
        variable.map(|variable| self.body.declarations[variable].name)
    }

    fn register(&self, id: ir::RegisterId, depth: usize) -> Value {
        let register = &self.body.registers[id];
        if let Some(name) = self.name_of(register.variable.or(self.variables[id])) {
            return Value::Plain(self.program.names[name].clone());
        }
        let definition = self.definitions[id].filter(|_| depth < MAX_DEPTH);
        let value = definition.and_then(|action| self.result(action, depth + 1));
        value.unwrap_or_else(|| Value::Plain(format!("_{}", register.version)))
    }

    fn result(&self, action: &Action, depth: usize) -> Option<Value> {
        match action {
            Action::Assign { value, .. } => Some(self.value(value, depth)),
            Action::Compute { operator: Operator::Convert, operands, .. } => {
                Some(self.value(operands.first()?, depth))
            }
            Action::Compute { operator: Operator::PointerAdd, operands, .. } => {
                Some(self.value(operands.first()?, depth).moved())
            }
            Action::Call(call) => {
                let ir::Callee::Direct(callee) = call.callee else { return None };
                Some(Value::Plain(format!("{}()", self.program.symbols[callee].name)))
            }
            _ => None,
        }
    }

    fn place(&self, place: &ir::Place, depth: usize) -> String {
        let name = |name: Option<_>| name.map_or("(temporary)", |name| &self.program.names[name]);
        let mut address = match place.base {
            ir::Base::Symbol(symbol) => Value::Address(self.program.symbols[symbol].name.clone()),
            ir::Base::Local(local) => {
                Value::Address(name(self.name_of(self.body.locals[local].variable)).into())
            }
            ir::Base::String(_) => Value::Address("\"...\"".into()),
            ir::Base::Pointer(register) => self.register(register, depth),
            ir::Base::Absolute(address) => Value::Plain(format!("{address:#x}")),
            ir::Base::Label => Value::Address("(label)".into()),
        };
        for step in &place.path {
            address = match (*step, address) {
                (Step::Offset(_) | Step::Unknown, address) => address.moved(),
                (Step::Member { name: None, .. } | Step::Typed { .. } | Step::AnyType, address) => {
                    address
                }
                (Step::Member { name: member, .. }, Value::Plain(pointer)) => {
                    Value::Address(format!("{}->{}", postfix(pointer), name(member)))
                }
                (Step::Member { name: member, .. }, address) => {
                    Value::Address(format!("{}.{}", postfix(at(address)), name(member)))
                }
                (Step::Element { index, .. }, address) => {
                    let index = index.map(|index| index.to_string()).unwrap_or_default();
                    Value::Address(format!("{}[{index}]", postfix(at(address))))
                }
            };
        }
        at(address)
    }
}

/// What is at an address.
fn at(address: Value) -> String {
    match address {
        Value::Plain(pointer) => format!("*{pointer}"),
        Value::Address(place) => place,
        Value::Moved(pointer) => format!("{}[]", postfix(pointer)),
    }
}
