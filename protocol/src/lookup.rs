//! Common questions about the IR's symbols and types.

use crate::ir::{
    Action, Base, Block, BlockId, Body, BodyId, Function, Opaque, Operand, Place, Position,
    Program, REGISTER_ASM, RegisterId, Shape, Step, Symbol, SymbolId, SymbolKind, SymbolTraits,
    TypeId, TypeTraits,
};

impl Place {
    /// The path without its [`Step::Typed`] or [`Step::AnyType`].
    pub fn moves(&self) -> &[Step] {
        match &self.path[..] {
            [moves @ .., Step::Typed { .. } | Step::AnyType] => moves,
            moves => moves,
        }
    }

    /// The register that it is reached through.
    pub fn pointer(&self) -> Option<RegisterId> {
        if let Base::Pointer(register) = self.base { Some(register) } else { None }
    }

    /// From the pointer or the variable that it starts at, with 0 for an index that varies.
    pub fn constant_offset(&self) -> i64 {
        let bytes = |step: &Step| match *step {
            Step::Offset(bytes) => bytes,
            Step::Member { offset, .. } => offset as i64,
            Step::Element { index: Some(index), size } => index.saturating_mul(size as i64),
            _ => 0,
        };
        self.moves().iter().map(bytes).fold(0, i64::saturating_add)
    }

    /// The same, unless some step varies.
    pub fn exact_offset(&self) -> Option<i64> {
        let varies =
            |step: &Step| matches!(step, Step::Element { index: None, .. } | Step::Unknown);
        (!self.moves().iter().any(varies)).then(|| self.constant_offset())
    }

    pub fn aliases_any_type(&self) -> bool {
        self.path.last() == Some(&Step::AnyType)
    }

    /// The record and the member of its [`Step::Typed`].
    pub fn typed(&self) -> Option<(TypeId, u64)> {
        let &Step::Typed { record, member } = self.path.last()? else { return None };
        Some((record, member))
    }
}

impl Block {
    /// That of its first statement that has one.
    pub fn position(&self) -> Option<Position> {
        self.statements.iter().find_map(|statement| statement.position)
    }
}

impl Body {
    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        self.blocks.values().flat_map(|block| &block.statements).map(|it| &it.action)
    }
}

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
    pub fn is_pointer(&self, ty: TypeId) -> bool {
        matches!(self.types[ty].shape, Shape::Pointer { .. })
    }

    pub fn pointee_of(&self, pointer: TypeId) -> Option<TypeId> {
        if let Shape::Pointer { pointee } = self.types[pointer].shape {
            Some(pointee)
        } else {
            None
        }
    }

    /// The type itself, unless it is an array.
    pub fn element_of(&self, mut ty: TypeId) -> TypeId {
        while let Shape::Array { element } = self.types[ty].shape {
            ty = element;
        }
        ty
    }

    /// Whether the statement may touch more than its operands.
    pub fn is_unknown_code(&self, opaque: &Opaque) -> bool {
        !opaque.blank && self.names[opaque.what] != REGISTER_ASM
    }

    /// Whether `-fipa-icf` may have let the block's code stand for that of another function.
    pub fn may_be_merged(&self, body: BodyId, block: BlockId) -> bool {
        let listed = self.control.as_ref().map_or(&[][..], |it| &it.bodies[body].merged_blocks);
        self.traits.as_ref().is_some_and(|traits| traits.bodies[body].may_be_merged)
            && (listed.is_empty() || listed.binary_search(&block).is_ok())
    }

    /// Whether it is a whole program for a target without an operating system.
    pub fn is_firmware(&self) -> bool {
        self.unit.scope == crate::ir::Scope::Executable
            && self.control.as_ref().is_some_and(|control| control.is_bare_metal)
    }

    pub fn type_traits(&self, ty: TypeId) -> TypeTraits {
        self.traits.as_ref().map(|traits| traits.types[ty]).unwrap_or_default()
    }

    pub fn symbol_traits(&self, symbol: SymbolId) -> Option<&SymbolTraits> {
        Some(&self.traits.as_ref()?.symbols[symbol])
    }

    /// Version 1 does not say, and was made only for x86.
    pub fn va_list_is_array(&self) -> bool {
        self.traits.as_ref().map_or(self.unit.pointer_size == 8, |traits| traits.va_list_is_array)
    }

    /// Whether the body returns a pointer to `void` or to bytes.
    pub fn returns_untyped_pointer(&self, body: BodyId) -> bool {
        let body = &self.bodies[body];
        let mut last = body.blocks.values().filter_map(|block| block.statements.last());
        last.any(|statement| {
            let Action::Return { value: Some(Operand::Register(result)) } = statement.action else {
                return false;
            };
            matches!(self.types[body.registers[result].ty].shape, Shape::Pointer { pointee }
                if self.types[pointee].shape == Shape::Scalar && self.types[pointee].size <= Some(1))
        })
    }

    /// The struct or union that the type points to, if it does.
    pub fn record_behind(&self, pointer: TypeId) -> Option<TypeId> {
        let Shape::Pointer { pointee } = self.types[pointer].shape else { return None };
        matches!(self.types[pointee].shape, Shape::Record { .. }).then_some(pointee)
    }
}
