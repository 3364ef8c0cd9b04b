//! Finds the statements by which an address may get from one object to another, or to the wrong
//! parameter, while it stays a pointer.

use cranelift_entity::PrimaryMap;
use lfcpa_protocol::ir::{self, Action, Base, Operand, Operator};
use rustc_hash::FxHashMap;

use crate::analyses::Andersen;
use crate::lower::{Doubt, Doubts, type_of};
use crate::model::{Model, ObjectId, ObjectKind, PathId, Point};
use crate::sets::SetId;

/// Tells whether there are new ones.
pub(super) fn add(doubts: &mut Doubts, model: &Model, andersen: &Andersen) -> bool {
    let (known, mut summaries) = (doubts.len(), FxHashMap::default());
    let program = model.program;
    let signatures = program.bodies.values().map(|it| Signature::of(program, it)).collect();
    for (id, body) in &model.program.bodies {
        if !andersen.inclusion.reached[model.function_of(id).as_u32() as usize] {
            continue;
        }
        let mut finder = Finder {
            model,
            andersen,
            body: id,
            signatures: &signatures,
            summaries: &mut summaries,
        };
        for (block, statements) in body.blocks.iter().map(|(id, it)| (id, &it.statements)) {
            for (statement, ir::Statement { action, .. }) in (0..).zip(statements) {
                let point = Point { body: id, block, statement };
                doubts.extend(finder.doubt(action).map(|doubt| (point, doubt)));
            }
        }
    }
    doubts.len() > known
}

/// What matters here of the objects in a value.
#[derive(Clone, Copy, Default)]
struct Summary {
    /// The lowest and the highest.
    ends: Option<(ObjectId, ObjectId)>,
    has_own_data: bool,
    may_be_null: bool,
}

impl Summary {
    fn of(model: &Model, objects: impl Iterator<Item = ObjectId> + Clone) -> Self {
        let may_be_null = objects.clone().any(|it| it == ObjectId::NULL);
        let mut objects = objects.filter(|it| it.is_real());
        let is_own_data = |it: ObjectId| {
            matches!(
                model.objects[it].kind,
                ObjectKind::Global | ObjectKind::Local | ObjectKind::Heap
            )
        };
        let ends = objects.clone().min().zip(objects.clone().max());
        Self { ends, has_own_data: objects.any(is_own_data), may_be_null }
    }

    fn is_one_object_with(self, other: Self) -> bool {
        self.ends == other.ends && self.ends.is_none_or(|(lowest, highest)| lowest == highest)
    }

    /// A comparison tells of an address, and lets GCC use either pointer for the other.
    fn compared_with(self, other: Self) -> Option<Doubt> {
        let is_with_null = self.ends.is_none() || other.ends.is_none();
        (!is_with_null && !self.is_one_object_with(other)).then_some(Doubt::TwoObjects)
    }
}

struct Finder<'a> {
    model: &'a Model<'a>,
    andersen: &'a Andersen,
    body: ir::BodyId,
    signatures: &'a PrimaryMap<ir::BodyId, Signature>,
    summaries: &'a mut FxHashMap<SetId, Summary>,
}

impl Finder<'_> {
    fn doubt(&mut self, action: &Action) -> Option<Doubt> {
        match action {
            Action::Test { pointers } => {
                let [first, second] = pointers[..] else { return None };
                self.of_register(first).compared_with(self.of_register(second))
            }
            Action::Compute { operator, operands, .. } => match (operator, &operands[..]) {
                (Operator::Compare, [first, second]) => {
                    self.of(first).compared_with(self.of(second))
                }
                (Operator::PointerDifference, [first, second]) => {
                    (!self.of(first).is_one_object_with(self.of(second)))
                        .then_some(Doubt::TwoObjects)
                }
                (Operator::PointerAdd, [pointer, offset]) => match self.of(pointer).ends {
                    None => Some(Doubt::NoBase),
                    Some(_) => self.of(offset).has_own_data.then_some(Doubt::AddressAsOffset),
                },
                _ => None,
            },
            // The IR lacks the index, which may be an address.
            Action::Assign { target: Operand::Register(_), value: Operand::Address(place) } => {
                let varies =
                    |step: &ir::Step| matches!(step, ir::Step::Element { index: None, .. });
                let base =
                    self.of_register(place.pointer().filter(|_| place.path.iter().any(varies))?);
                match base.ends {
                    None => Some(Doubt::NoBase),
                    Some(_) => base.may_be_null.then_some(Doubt::AddressAsOffset),
                }
            }
            Action::Call(call) => {
                let (program, caller) = (self.model.program, &self.model.program.bodies[self.body]);
                let class = |operand| class_of(program, caller, operand);
                let arguments = Vec::from_iter(call.arguments.iter().map(class));
                let result = call.result.as_ref().map(class);
                let fits = |&callee: &ir::BodyId| self.signatures[callee].fits(&arguments, result);
                (!self.callees(call).iter().all(fits)).then_some(Doubt::Mismatch)
            }
            _ => None,
        }
    }

    fn set_of(&self, register: ir::RegisterId) -> SetId {
        self.andersen.inclusion.variables[self.model.register_variable(self.body, register)]
    }

    fn of_register(&mut self, register: ir::RegisterId) -> Summary {
        let set = self.set_of(register);
        *self.summaries.entry(set).or_insert_with(|| {
            let locations = self.andersen.memory.locations(set, PathId::EMPTY);
            Summary::of(self.model, locations.iter().map(|it| it.object))
        })
    }

    fn of(&mut self, operand: &Operand) -> Summary {
        let object = match operand {
            &Operand::Register(register) => return self.of_register(register),
            Operand::Address(place) => match place.base {
                Base::Pointer(register) => return self.of_register(register),
                Base::Symbol(symbol) => self.model.symbol_object(symbol),
                Base::Local(local) => self.model.local_object(self.body, local),
                Base::String(_) => ObjectId::STRINGS,
                Base::Absolute(_) | Base::Label => ObjectId::UNKNOWN,
            },
            Operand::Integer { value: 0, .. } => ObjectId::NULL,
            _ => ObjectId::UNKNOWN,
        };
        Summary::of(self.model, [object].into_iter())
    }

    fn callees(&self, call: &ir::Call) -> Vec<ir::BodyId> {
        let body_of = |symbol: ir::SymbolId| self.model.program.symbols[symbol].body();
        match &call.callee {
            &ir::Callee::Direct(symbol) => Vec::from_iter(body_of(symbol)),
            ir::Callee::Indirect { deref, .. } => {
                let set = self.andersen.inclusion.variables[self.model.derefs[*deref].pointer];
                let functions = self.andersen.memory.callees(self.model, set);
                functions.into_iter().filter_map(|it| self.model.body_of(it)).collect()
            }
        }
    }
}

/// How the calling convention passes a value.
#[derive(Clone, Copy, PartialEq)]
enum Class {
    Word,
    Other(ir::TypeId),
}

fn class_of_type(program: &ir::Program, ty: ir::TypeId) -> Class {
    let is_word = matches!(program.types[ty].shape, ir::Shape::Scalar | ir::Shape::Pointer { .. })
        && program.types[ty].size.is_some_and(|size| size <= program.unit.pointer_size.into())
        && !program.type_traits(ty).is_floating;
    if is_word { Class::Word } else { Class::Other(ty) }
}

fn class_of(program: &ir::Program, body: &ir::Body, operand: &Operand) -> Class {
    let ty = match operand {
        &Operand::Register(register) => body.registers[register].ty,
        &(Operand::Integer { ty, .. } | Operand::Zero { ty } | Operand::Constant { ty }) => ty,
        Operand::Memory { place, .. } => place.ty,
        Operand::Address(_) => return Class::Word,
    };
    class_of_type(program, ty)
}

struct Signature {
    parameters: Vec<Class>,
    is_variadic: bool,
    /// Of each `return`.
    results: Vec<Option<Class>>,
}

impl Signature {
    fn of(program: &ir::Program, body: &ir::Body) -> Self {
        let parameters =
            body.parameters.iter().map(|&it| class_of_type(program, type_of(body, it)));
        let results = body.actions().filter_map(|action| match action {
            Action::Return { value } => Some(value.as_ref().map(|it| class_of(program, body, it))),
            _ => None,
        });
        Self {
            parameters: parameters.collect(),
            is_variadic: body.variadic,
            results: results.collect(),
        }
    }

    /// Whether each argument arrives in its own parameter, and a result where it is expected.
    fn fits(&self, arguments: &[Class], result: Option<Class>) -> bool {
        arguments.starts_with(&self.parameters)
            && (self.is_variadic || arguments.len() == self.parameters.len())
            && (result.is_none() || self.results.iter().all(|&it| it == result))
    }
}
