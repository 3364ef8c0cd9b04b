//! The analyses, and the table that names them.

pub(crate) mod andersen;
pub(crate) mod flow;
pub(crate) mod gcc;
mod solved;
#[cfg(test)]
mod tests;
pub(crate) mod unification;

use lfcpa_protocol::ir::DerefId;
use serde::{Deserialize, Serialize};

pub use self::andersen::Andersen;
pub use self::flow::Contexts;
use self::flow::Liveness;
pub(crate) use self::solved::FixedPoint;
pub use self::solved::Solved;
use self::unification::{one_level_flow, shapiro_horwitz, steensgaard};
use crate::model::Model;

/// From the most precise to the least. GCC's own answers are read, not solved, and are not here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Analysis {
    Lfcpa,
    Fcpa,
    Andersen,
    OneLevelFlow,
    ShapiroHorwitz,
    Steensgaard,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Options {
    /// Scales the work that L-FCPA and FCPA do before they approximate. Infinity lifts the limits.
    pub budget: f64,
    /// Unless it is empty, those two answer only for these dereferences, and count all others as
    /// unreachable. L-FCPA then follows only what these need.
    pub focus: Vec<DerefId>,
    /// Which contexts those two keep; `None` for the kind that suits the program's size.
    pub contexts: Option<Contexts>,
    /// Whether Andersen's analysis keeps fields apart.
    pub fields: bool,
    /// Shapiro and Horwitz's `k`.
    pub categories: u32,
    /// At most this many of their runs; `None` for all `log_k N`.
    pub runs: Option<u32>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            budget: 1.0,
            focus: Vec::new(),
            contexts: None,
            fields: true,
            categories: 3,
            runs: None,
        }
    }
}

impl Options {
    /// These options, with those that the analysis ignores at their defaults.
    pub fn read_by(&self, analysis: Analysis) -> Self {
        let (Self { budget, focus, contexts, fields, categories, runs }, default) =
            (self.clone(), Self::default());
        match analysis {
            Analysis::Lfcpa | Analysis::Fcpa => Self { budget, focus, contexts, ..default },
            Analysis::Andersen => Self { fields, ..default },
            Analysis::ShapiroHorwitz => Self { categories, runs, ..default },
            Analysis::OneLevelFlow | Analysis::Steensgaard => default,
        }
    }
}

/// Called often during a long solve, with the work done and the work at which it gives up.
pub type Progress<'a> = &'a dyn Fn(u64, u64);

impl Analysis {
    pub const ALL: [Self; 6] = [
        Self::Lfcpa,
        Self::Fcpa,
        Self::Andersen,
        Self::OneLevelFlow,
        Self::ShapiroHorwitz,
        Self::Steensgaard,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Lfcpa => "lfcpa",
            Self::Fcpa => "fcpa",
            Self::Andersen => "andersen",
            Self::OneLevelFlow => "one-level-flow",
            Self::ShapiroHorwitz => "shapiro-horwitz",
            Self::Steensgaard => "steensgaard",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|analysis| analysis.name() == name)
    }

    pub fn is_flow_sensitive(self) -> bool {
        matches!(self, Self::Lfcpa | Self::Fcpa)
    }

    /// Whether it is [`Andersen::solve`], or starts from that.
    pub fn uses_andersen(self, options: &Options) -> bool {
        self.is_flow_sensitive() || self == Self::Andersen && options.fields
    }

    pub fn solve(self, model: &Model, options: &Options, progress: Progress) -> Solved {
        self.solve_from(model, None, options, progress)
    }

    /// With `andersen`, an analysis that [uses it](Self::uses_andersen) does not compute it.
    pub fn solve_from(
        self,
        model: &Model,
        andersen: Option<Andersen>,
        options: &Options,
        progress: Progress,
    ) -> Solved {
        let andersen = || andersen.unwrap_or_else(|| Andersen::solve(model));
        let fixed_point = match self {
            Self::Lfcpa | Self::Fcpa => {
                let liveness =
                    if self == Self::Lfcpa { Liveness::Strong } else { Liveness::Everything };
                match flow::solve(model, andersen(), liveness, options, progress) {
                    Ok(solved) => FixedPoint::FlowSensitive(Box::new(solved)),
                    Err(andersen) => FixedPoint::Inclusion(andersen),
                }
            }
            Self::Andersen if options.fields => FixedPoint::Inclusion(Box::new(andersen())),
            Self::Andersen => FixedPoint::Inclusion(Box::new(andersen::solve(model, false))),
            Self::OneLevelFlow => FixedPoint::Unification(Box::new(one_level_flow::solve(model))),
            Self::ShapiroHorwitz => FixedPoint::Unification(Box::new(shapiro_horwitz::solve(
                model,
                options.categories,
                options.runs,
            ))),
            Self::Steensgaard => FixedPoint::Unification(Box::new(steensgaard::solve(model))),
        };
        Solved::new(model, self, fixed_point)
    }
}
