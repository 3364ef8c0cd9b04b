//! The operands of a copy. Nearly all copies have one or two, and holding these in less room than a
//! `SmallVec` does makes every statement a third smaller.

use std::ops::Deref;

use serde::{Deserialize, Serialize};
use thin_vec::ThinVec;

use super::VarId;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Sources {
    None,
    One([VarId; 1]),
    Two([VarId; 2]),
    More(ThinVec<VarId>),
}

impl Deref for Sources {
    type Target = [VarId];

    fn deref(&self) -> &[VarId] {
        match self {
            Self::None => &[],
            Self::One(variables) => variables,
            Self::Two(variables) => variables,
            Self::More(variables) => variables,
        }
    }
}

impl FromIterator<VarId> for Sources {
    fn from_iter<I: IntoIterator<Item = VarId>>(variables: I) -> Self {
        let mut rest = variables.into_iter();
        let Some(first) = rest.next() else { return Self::None };
        let Some(second) = rest.next() else { return Self::One([first]) };
        let Some(third) = rest.next() else { return Self::Two([first, second]) };
        Self::More([first, second, third].into_iter().chain(rest).collect())
    }
}
