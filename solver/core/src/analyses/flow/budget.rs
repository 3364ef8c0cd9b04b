//! Limits on the flow-sensitive analyses. They count work and not time, so results repeat.

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The work up to which a function may have any number of contexts.
    pub exact: u64,
    /// The work at which the analysis stops, and the answer is Andersen's.
    pub give_up: u64,
    /// How many pairs of a statement and a tracked cell there may be.
    pub tracked: u64,
}

impl Budget {
    /// How many contexts a function keeps once the exact budget is used up.
    const FIRST_ALLOWANCE: u32 = 16;

    /// The defaults for a program of this many statements, times `scale`.
    pub fn new(statements: usize, scale: f64) -> Self {
        let amount = |base: u64, per_statement: u64| {
            ((base + per_statement * statements as u64) as f64 * scale) as u64
        };
        let give_up = 500_000_000 + 2000 * statements as u64;
        Self {
            exact: amount(3_000_000, 30),
            give_up: give_up.max(amount(give_up, 0)),
            tracked: amount(100_000, 4),
        }
    }

    /// Halves each time that the work doubles.
    pub fn contexts_per_function(&self, work: u64) -> u32 {
        match work.checked_div(self.exact).unwrap_or(u64::MAX) {
            0 => u32::MAX,
            spent => (Self::FIRST_ALLOWANCE >> spent.ilog2().min(31)).max(1),
        }
    }
}
