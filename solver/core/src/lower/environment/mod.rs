//! Builds the code around the program: its start-up, stand-ins for library functions whose address
//! is taken, and unknown code. They are ordinary functions, so no analysis has a case for them.

mod callers;
mod firmware;
mod startup;
mod statics;
mod stubs;
mod unknown_code;

pub(super) use self::callers::Callers;
use super::Lowering;
use super::builder::Builder;
use crate::model::{FunctionOrigin, ObjectId};

impl Lowering<'_, '_> {
    pub(super) fn lower_environment(&mut self) {
        Builder::new(self, self.model.root).build_startup();
        if let Some(callback) = self.callback() {
            Builder::new(self, callback).build_callback();
        }
        while let Some(symbol) = self.pending_stubs.pop() {
            if let Some(stub) = self.model.objects[self.model.symbol_object(symbol)].code {
                Builder::new(self, stub).build_stub(symbol);
            }
        }
        let unknown_function = self.declare_function(FunctionOrigin::UnknownCode);
        self.model.objects[ObjectId::UNKNOWN].code = Some(unknown_function);
        let mut out = Builder::new(self, unknown_function);
        out.split();
        out.function.rest = Some(out.variable());
        out.act_as_unknown_function();
        out.finish();
        if let Some(mapping) = self.shared_mapping {
            Builder::new(self, mapping).build_shared_mapping();
        }
        for (copy, is_leaf) in std::mem::take(&mut self.unknown_copies) {
            Builder::new(self, copy).build_unknown_code(is_leaf);
        }
        Builder::new(self, self.unknown_code).build_unknown_code(false);
    }
}
