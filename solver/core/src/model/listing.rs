//! A lowered function as text, for whoever debugs the solver. The layout may change.

use std::fmt::{self, Display, Formatter};

use super::{Access, Callee, FunctionId, Model, ObjectId, Op, PathId, VarId};

struct Listing<'a> {
    model: &'a Model<'a>,
    function: FunctionId,
}

impl Model<'_> {
    /// The bodies first, and then what the lowering adds.
    pub fn function_ids(&self) -> impl Iterator<Item = FunctionId> {
        self.functions.keys()
    }

    pub fn listing(&self, function: FunctionId) -> impl Display {
        Listing { model: self, function }
    }
}

fn joined(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

impl Listing<'_> {
    /// A register has the name that GCC's dumps give it.
    fn variable(&self, variable: VarId) -> String {
        let model = self.model;
        let named = model.body_of(self.function).and_then(|id| {
            let body = &model.program.bodies[id];
            let register = &body.registers[model.variable_register(id, variable)?];
            let name =
                register.variable.map(|it| &*model.program.names[body.declarations[it].name]);
            (register.version > 0).then(|| format!("{}_{}", name.unwrap_or(""), register.version))
        });
        named.unwrap_or_else(|| variable.to_string())
    }

    fn slots(&self, slots: &[Option<VarId>]) -> String {
        joined(slots.iter().map(|slot| slot.map_or("-".into(), |it| self.variable(it))))
    }

    fn object(&self, object: ObjectId) -> String {
        self.model.object_name(object)
    }

    fn path(&self, path: PathId) -> String {
        self.model.paths.steps(path).iter().map(|step| format!(".{step:?}")).collect()
    }

    fn access(&self, pointer: String, Access { path, size }: Access) -> String {
        let size = if size == Access::TO_END { "..".into() } else { size.to_string() };
        format!("[{pointer}{}; {size}]", self.path(path))
    }

    fn op(&self, op: &Op) -> String {
        let name = |variable: &VarId| self.variable(*variable);
        match op {
            Op::Address { to, object } => format!("{} = &{}", name(to), self.object(*object)),
            Op::Copy { to, from, path } => {
                format!("{} = ({}){}", name(to), joined(from.iter().map(name)), self.path(*path))
            }
            Op::Phi { to, from } => {
                let from = from.iter().map(|(block, it)| format!("{block}: {}", name(it)));
                format!("{} = phi({})", name(to), joined(from))
            }
            Op::Rename { to, from, object } => {
                format!("{} = {} renamed {}", name(to), name(from), self.object(*object))
            }
            Op::Number { to, caller, first } => {
                format!("{} = number {first} + ({})", name(to), joined(caller.iter().map(name)))
            }
            Op::RenameAs { to, from, names } => {
                format!("{} = {} in the objects of {}", name(to), name(from), name(names))
            }
            Op::Instance { to, from, number } => {
                format!("{} = {} as instance {}", name(to), name(from), name(number))
            }
            Op::Load { to, pointer, access } => {
                format!("{} = {}", name(to), self.access(name(pointer), *access))
            }
            Op::Store { pointer, access, value, certain } => {
                let sign = if *certain { "=" } else { "|=" };
                format!("{} {sign} {}", self.access(name(pointer), *access), name(value))
            }
            Op::CopyMemory { to, from, size, keeps_types } => {
                let [to, from] = [to, from].map(|it| self.access(name(it), Access::of_size(*size)));
                format!("{to} |= {from}{}", if *keeps_types { " with their types" } else { "" })
            }
            Op::Initialize { object, access, value } => {
                let place = self.access(format!("&{}", self.object(*object)), *access);
                format!("{place} starts as {}", name(value))
            }
            Op::Call(call) => {
                let callee = match call.callee {
                    Callee::Direct(function) => self.model.function_name(function).into(),
                    Callee::Indirect(pointer) => format!("*{}", name(&pointer)),
                };
                let verb = if call.concurrent { "spawn" } else { "call" };
                let [results, arguments] =
                    [&call.results, &call.arguments].map(|it| self.slots(it));
                format!("({results}) = {verb} {callee}({arguments})")
            }
            Op::Use { pointer, .. } => format!("use {}", name(pointer)),
            Op::Reenter => "reenter".into(),
        }
    }
}

impl Display for Listing<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let (model, function) = (self.model, &self.model.functions[self.function]);
        let rest = function.rest.map(|it| format!(" ...{}", self.variable(it))).unwrap_or_default();
        let [parameters, results] =
            [&function.parameters, &function.results].map(|it| self.slots(it));
        writeln!(f, "{}({parameters}{rest}) -> ({results})", model.function_name(self.function))?;
        for index in function.reverse_postorder() {
            let block = &function.blocks[index as usize];
            writeln!(f, "  block {index} -> {:?}", block.successors)?;
            for statement in &block.statements {
                write!(f, "    {}", self.op(&statement.op))?;
                let point = model.point_of(self.function, block, statement.origin);
                let position = point.and_then(|point| model.position(point));
                position.iter().try_for_each(|at| write!(f, "  # line {}", at.line))?;
                writeln!(f)?;
            }
        }
        Ok(())
    }
}
