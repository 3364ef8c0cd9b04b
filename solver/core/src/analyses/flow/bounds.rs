//! Andersen's result, as the upper bound that every later phase starts from.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::analyses::andersen::{Andersen, Inclusion};
use crate::memory::{CellId, Memory};
use crate::model::{Access, VarId};
use crate::sets::SetId;

#[derive(Clone, Serialize, Deserialize)]
pub struct Bounds {
    pub inclusion: Arc<Inclusion>,
    pub memory: Memory,
    /// Of the variables that follow the model's.
    added: Vec<SetId>,
}

impl Bounds {
    pub fn new(Andersen { inclusion, memory }: Andersen) -> Self {
        Self { inclusion, memory, added: Vec::new() }
    }

    pub fn into_andersen(self) -> Andersen {
        Andersen { inclusion: self.inclusion, memory: self.memory }
    }

    /// All that the variable may hold.
    pub fn of(&self, variable: VarId) -> SetId {
        let variables = &self.inclusion.variables;
        let added = || self.added[variable.as_u32() as usize - variables.len()];
        variables.get(variable).copied().unwrap_or_else(added)
    }

    pub fn variable_count(&self) -> usize {
        self.inclusion.variables.len() + self.added.len()
    }

    pub fn new_variable(&mut self, bound: SetId) -> VarId {
        self.added.push(bound);
        VarId::from_u32(self.variable_count() as u32 - 1)
    }

    /// The set of cells that an access through the variable may touch.
    pub fn touched(&mut self, pointer: VarId, access: Access) -> SetId {
        self.memory.touched(self.of(pointer), access)
    }

    /// What a load through the variable may see.
    pub fn loaded(&mut self, pointer: VarId, access: Access) -> SetId {
        let cells = self.touched(pointer, access);
        let cells = self.memory.sets.iter(cells).map(CellId::from_u32);
        let mut held = cells.map(|cell| self.inclusion.cells[cell]).collect();
        self.memory.sets.union_all(&mut held)
    }
}
