//! The JSON that `docs/formats.md` describes under `compare`.

use lfcpa_protocol::Snapshot;
use lfcpa_protocol::ir::{Action, Body, Call, Callee};
use lfcpa_solver::metrics::{Precision, Remainder, Sample, Sparseness};
use serde::{Deserialize, Serialize};

use crate::types_applied::TypesApplied;
use crate::{libraries, sources};

#[derive(Debug, Serialize, Deserialize)]
pub struct Comparison {
    pub schema: u32,
    #[serde(default)]
    pub types: TypesApplied,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entries: Vec<String>,
    pub functions: usize,
    /// All loads, stores and indirect calls.
    pub derefs: usize,
    /// The loads and stores that are left out, as in [`Sample`].
    pub unreachable: usize,
    pub without_target: usize,
    /// The dereferences at which every analysis has a target.
    pub compared: SampleSize,
    /// Those of them that ran. `None` without traces.
    pub executed: Option<Executed>,
    pub analyses: Vec<Row>,
    /// `None` in the JSON of an older lfcpa.
    #[serde(flatten)]
    pub program: Option<ProgramFacts>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ProgramFacts {
    /// Of the GCC that linked it.
    pub gcc_version: String,
    /// The snapshots that were joined with its own.
    pub libraries: Vec<String>,
    /// Of the files that define a function.
    pub source_lines: Option<u64>,
    /// Without the calls of GCC's internal functions.
    pub call_sites: usize,
    /// The sum of the sizes of GCC's sets, over all its pointers.
    pub gcc_pairs: Option<u64>,
}

impl ProgramFacts {
    pub fn of(snapshot: &Snapshot) -> Self {
        let program = &snapshot.program;
        let calls = program.bodies.values().flat_map(Body::actions).filter_map(Action::as_call);
        let is_internal = |call: &&Call| matches!(call.callee, Callee::Direct(id) if program.symbols[id].name.starts_with('.'));
        Self {
            gcc_version: program.unit.gcc_version.clone(),
            libraries: libraries::joined(snapshot),
            source_lines: sources::lines_of_code(snapshot),
            call_sites: calls.filter(|call| !is_internal(call)).count(),
            gcc_pairs: snapshot.gcc.pair_count.filter(|_| snapshot.gcc.origin.has_answers()),
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SampleSize {
    pub accesses: usize,
    pub pairs: u64,
    pub indirect_calls: usize,
    /// The share of the pairs that GCC's whole oracle parts, if the snapshot has its answers.
    #[serde(default)]
    pub gcc_oracle_disjoint: Option<f64>,
}

impl SampleSize {
    pub fn of(sample: &Sample, remainder: Option<&Remainder>) -> Self {
        let (accesses, indirect_calls) = (sample.accesses().len(), sample.calls().len());
        Self {
            accesses,
            pairs: sample.pairs(),
            indirect_calls,
            gcc_oracle_disjoint: remainder.and_then(Remainder::parted_by_gcc),
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Executed {
    pub traces: usize,
    #[serde(flatten)]
    pub size: SampleSize,
    pub real_runs: Precision,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Row {
    pub analysis: String,
    /// Why all that follows is `None`.
    pub no_answer: Option<String>,
    pub exact: Option<bool>,
    pub solve_ms: Option<f64>,
    pub peak_bytes: Option<u64>,
    pub compared: Option<Precision>,
    pub executed: Option<Precision>,
    pub tables: Option<PaperTables>,
}

/// In a large program, these come from a solve of their own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PaperTables {
    #[serde(flatten)]
    pub counts: Sparseness,
    pub tables_exact: Option<bool>,
    pub tables_ms: Option<f64>,
}
