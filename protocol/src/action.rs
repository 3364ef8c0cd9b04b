//! Finds the operands of a statement by their role.

use crate::ir::{Action, Call, DerefId, Operand, Place, RegisterId};

impl Action {
    pub fn as_call(&self) -> Option<&Call> {
        if let Self::Call(call) = self { Some(call) } else { None }
    }

    /// The operands, registers or memory, that it assigns.
    pub fn written(&self) -> &[Operand] {
        match self {
            Self::Assign { target, .. } => std::slice::from_ref(target),
            Self::Call(call) => call.result.as_slice(),
            Self::Opaque(opaque) => &opaque.outputs,
            _ => &[],
        }
    }

    /// The values that it reads, without those of debug information.
    pub fn inputs(&self) -> Vec<&Operand> {
        match self {
            Self::Assign { value, .. } => vec![value],
            Self::Compute { operands, .. } => operands.iter().collect(),
            Self::Phi { arguments, .. } => arguments.iter().map(|(_, value)| value).collect(),
            Self::Call(call) => call.arguments.iter().collect(),
            Self::Return { value } => value.iter().collect(),
            Self::Opaque(opaque) => opaque.inputs.iter().collect(),
            Self::Test { .. } | Self::Bind { .. } => Vec::new(),
        }
    }

    pub fn defined(&self) -> impl Iterator<Item = RegisterId> {
        let computed = match *self {
            Self::Compute { result, .. } | Self::Phi { result, .. } => Some(result),
            _ => None,
        };
        let assigned = self.written().iter().filter_map(|operand| match *operand {
            Operand::Register(register) => Some(register),
            _ => None,
        });
        computed.into_iter().chain(assigned)
    }

    /// What one of its dereferences loads or stores; `None` for a call.
    pub fn accessed(&self, id: DerefId) -> Option<&Place> {
        let (read, chain): (&[Operand], _) = match self {
            Self::Assign { value, .. } => (std::slice::from_ref(value), None),
            Self::Call(call) => (&call.arguments, call.static_chain.as_ref()),
            Self::Return { value } => (value.as_slice(), None),
            Self::Opaque(opaque) => (&opaque.inputs, None),
            _ => (&[], None),
        };
        read.iter().chain(chain).chain(self.written()).find_map(|operand| match operand {
            Operand::Memory { place, deref } if *deref == Some(id) => Some(&**place),
            _ => None,
        })
    }
}
