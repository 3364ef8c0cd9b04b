//! Common questions about the IR's symbols and types.

use crate::ir::{BodyId, Function, Program, Shape, Symbol, SymbolId, SymbolKind, TypeId};

impl Symbol {
    pub fn as_function(&self) -> Option<&Function> {
        if let SymbolKind::Function(function) = &self.kind { Some(function) } else { None }
    }

    pub fn body(&self) -> Option<BodyId> {
        self.as_function()?.body
    }

    pub fn resolver(&self) -> Option<SymbolId> {
        self.as_function()?.resolver
    }
}

impl Program {
    /// The struct or union that the type points to, if it does.
    pub fn record_behind(&self, pointer: TypeId) -> Option<TypeId> {
        let Shape::Pointer { pointee } = self.types[pointer].shape else { return None };
        matches!(self.types[pointee].shape, Shape::Record { .. }).then_some(pointee)
    }
}
