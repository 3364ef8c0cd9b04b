//! Limits on the flow-sensitive analyses. They count work and not time, so results repeat.

use serde::{Deserialize, Serialize};

/// When calls with different keys share a context.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Merging {
    /// More and more, once the exact budget is used up.
    Gradual,
    Never,
    /// Each function has one context.
    Always,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Budget {
    pub merging: Merging,
    /// The work up to which a function may have any number of contexts.
    pub exact: u64,
    /// The work at which the analysis stops, and the answer is Andersen's.
    pub give_up: u64,
    /// The work at which a solve for every context stops, if it follows one for the maximal contexts.
    pub every_context: u64,
    /// How many pairs of a statement and a tracked cell there may be.
    pub tracked: u64,
    /// An output gets this many probes at once, and further ones only where its ceiling shows a need.
    pub eager_probes: u32,
}

impl Budget {
    /// How many contexts a function keeps once the exact budget is used up.
    const FIRST_ALLOWANCE: u32 = 16;

    /// The defaults for a program of this many statements, times `scale`.
    pub fn new(statements: usize, scale: f64) -> Self {
        let (statements, scaled) =
            (statements as u64, |amount: u64| (amount as f64 * scale) as u64);
        // Contexts multiply faster than statements, but past a point the wait must stay in proportion.
        let exact = 2_000_000 + (600 * statements).min(20_000_000) + 30 * statements;
        let give_up = 500_000_000 + 2000 * statements;
        Self {
            merging: Merging::Gradual,
            exact: scaled(exact),
            give_up: give_up.max(scaled(give_up)),
            every_context: scaled(exact.min(11_000_000 + 20 * statements)),
            tracked: scaled(100_000 + 4 * statements),
            eager_probes: 16,
        }
    }

    /// Eager probes may be wasted, so they stop while most of the budget is left.
    pub fn eager_probes_after(&self, work: u64) -> u32 {
        if work < self.exact / 4 { self.eager_probes } else { 0 }
    }

    /// Whether a maximal solve still follows tracked cells through calls. Those that pass through a
    /// large cycle of calls cost a context in each of its functions, even when all are merged.
    pub fn follows_cells(&self, work: u64) -> bool {
        work / 2 < self.exact
    }

    /// Halves each time that the work doubles.
    pub fn contexts_per_function(&self, work: u64) -> u32 {
        match (self.merging, work.checked_div(self.exact).unwrap_or(u64::MAX)) {
            (Merging::Always, _) => 0,
            (Merging::Never, _) | (_, 0) => u32::MAX,
            (_, spent) => (Self::FIRST_ALLOWANCE >> spent.ilog2().min(31)).max(1),
        }
    }

    pub fn without_merging(self) -> Self {
        Self { merging: Merging::Never, give_up: self.every_context, ..self }
    }
}
