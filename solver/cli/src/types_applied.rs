//! Which memory model a result rests on.

use std::io::{self, Write};

use lfcpa_solver::Model;
use serde::{Deserialize, Serialize};

/// What `--types` came to for one program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TypesApplied {
    Strict,
    Trusted,
    /// In some functions only.
    Mixed,
    #[default]
    Ignored,
}

impl TypesApplied {
    pub fn of(model: &Model) -> Self {
        match model.typed_bodies {
            0 => Self::Ignored,
            _ if model.is_strict() => Self::Strict,
            count if count == model.program.bodies.len() => Self::Trusted,
            _ => Self::Mixed,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Strict => "strict",
            Self::Trusted => "trusted",
            Self::Mixed => "mixed",
            Self::Ignored => "ignored",
        }
    }

    /// Ends an answer in text. What it assumes is a part of it; that it assumes nothing is an aside.
    pub fn write_last_line(self, out: &mut dyn Write) -> io::Result<()> {
        if self == Self::Ignored {
            out.flush()?;
            let _ = writeln!(io::stderr(), "Types: ignored.");
            return Ok(());
        }
        writeln!(out, "Types: {}.", self.name())
    }

    /// For people.
    pub fn describe(model: &Model) -> String {
        match Self::of(model) {
            Self::Mixed => {
                let (typed, all) = (model.typed_bodies, model.program.bodies.len());
                format!("trusted in {typed} of {all} functions")
            }
            applied => applied.name().into(),
        }
    }
}
