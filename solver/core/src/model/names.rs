//! The source names of objects, functions and registers.

use lfcpa_protocol::ir;

use super::{FunctionId, FunctionOrigin, Model, ObjectId, ObjectKind, Origin};

impl<'p> Model<'p> {
    pub fn file_name(&self, file: ir::FileId) -> std::borrow::Cow<'p, str> {
        String::from_utf8_lossy(&self.program.files[file].path)
    }

    pub fn function_name(&self, function: FunctionId) -> &'p str {
        match self.function_origin(function) {
            FunctionOrigin::Symbol(symbol) => &self.program.symbols[symbol].name,
            FunctionOrigin::UnknownCode => "(unknown code)",
            FunctionOrigin::SharedMapping => "(shared mapping)",
            FunctionOrigin::Callback => "(caller's callback)",
            FunctionOrigin::Startup => "(startup)",
        }
    }

    pub fn variable_name(&self, body: ir::BodyId, variable: ir::DeclarationId) -> &'p str {
        &self.program.names[self.program.bodies[body].declarations[variable].name]
    }

    /// `p_3`, or `_3` for a temporary: as in GCC's dumps.
    pub fn register_name(&self, body: ir::BodyId, register: ir::RegisterId) -> String {
        let register = &self.program.bodies[body].registers[register];
        let name = register.variable.map_or("", |variable| self.variable_name(body, variable));
        format!("{name}_{}", register.version)
    }

    /// `x`, or `heap@a.c:4`. Two objects may share a name.
    pub fn object_name(&self, object: ObjectId) -> String {
        let object = &self.objects[object];
        match object.origin {
            Origin::Fixed => object.kind.name().to_owned(),
            Origin::Symbol(symbol) => self.program.symbols[symbol].name.clone(),
            Origin::Local(body, local) => match self.program.bodies[body].locals[local].variable {
                Some(variable) => self.variable_name(body, variable).to_owned(),
                None => format!("(temporary {})", local.as_u32()),
            },
            Origin::Call(call) => {
                let point = self.calls[call].point;
                let kind = if object.kind == ObjectKind::Heap { "heap" } else { "alloca" };
                match self.position(point) {
                    Some(at) => format!("{kind}@{}:{}", self.file_name(at.file), at.line),
                    None => format!("{kind}@{}", self.function_name(self.function_of(point.body))),
                }
            }
            Origin::Synthetic(ref name) => name.clone(),
        }
    }
}
