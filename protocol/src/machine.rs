//! What a program's machine code does to the stack.
//!
//! The order of fields is the wire format. `gcc-plugin/plugin/capture/frames.cc` repeats it.

use serde::{Deserialize, Serialize};

use crate::{DecodeError, encoding};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MachineCode {
    pub functions: Vec<MachineFunction>,
    /// The most that the processor pushes before an interrupt handler, if that is known.
    pub interrupt_bytes: Option<u32>,
    /// The functions without IR whose address is in the program's data.
    pub addressed_by_data: Vec<Name>,
}

/// As the linker spells it.
pub type Name = Vec<u8>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MachineFunction {
    pub name: Name,
    /// All that it puts on the stack itself, with the return address.
    pub bytes: u64,
    /// It may take more than that, by an amount that is known only at run time.
    pub is_dynamic: bool,
    /// It has assembly that may call, jump to another function, or move the stack pointer.
    pub has_assembly: bool,
    /// It has no IR, and was read from the linked program.
    pub is_disassembled: bool,
    pub calls: Vec<MachineCall>,
    /// If it is disassembled, the functions without IR whose address it takes.
    pub addressed: Vec<Name>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct MachineCall {
    /// `None` for a call through a pointer.
    pub callee: Option<Name>,
    /// The caller's frame is gone by then.
    pub is_tail: bool,
    /// Empty, with line 0, if it is not known.
    pub file: Vec<u8>,
    pub line: u32,
}

impl MachineCode {
    /// Of what the plugin has written.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        encoding::decode(bytes)
    }
}
