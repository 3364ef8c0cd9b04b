//! The text of `verify`.

use std::collections::BTreeSet;
use std::fmt;
use std::io::{self, Write};

use lfcpa_protocol::ir::{self, DerefId};
use lfcpa_questions::names::{Names, printable};
use lfcpa_questions::observed::Observed;
use lfcpa_questions::verify::check::{Lack, Miss, Outcome};
use lfcpa_questions::verify::figures::{Figures, Mean, executions};
use lfcpa_questions::verify::violations::{Cause, Diagnosis, Pun, Refusal};
use lfcpa_solver::{Model, Point, Types};

use crate::method::Method;
use crate::output::{counted, percent, some_of};
use crate::types_applied::TypesApplied;

/// How many names or lines a list shows.
pub const SHOWN: usize = 5;

/// `FILE:LINE:COLUMN: `, if the dereference has a position.
pub fn prefix(names: &Names, deref: DerefId) -> String {
    prefix_at(names, names.model.derefs[deref].point)
}

fn prefix_at(names: &Names, point: Point) -> String {
    let at = names.model.position(point);
    at.map(|at| format!("{}:{}:{}: ", names.file(at.file), at.line, at.column)).unwrap_or_default()
}

/// The choice that gives up the last rule which the model assumes.
pub fn looser_types(model: &Model) -> Types {
    if model.is_strict() { Types::Trust } else { Types::Ignore }
}

fn last_rule(model: &Model) -> &'static str {
    if model.is_strict() { "what --types strict assumes" } else { "C's rule on types" }
}

pub struct Finding {
    pub method: Method,
    pub outcome: Outcome,
    /// Loads from string literals, which GCC leaves out of its sets on purpose.
    pub untracked: usize,
    pub figures: Figures,
}

pub struct Report<'a> {
    pub names: &'a Names<'a>,
    pub observed: &'a Observed,
    pub findings: &'a [Finding],
    /// Present if types may be the cause of a miss.
    pub diagnosis: Option<Diagnosis>,
}

/// The accesses to heap blocks that the model gives no object.
#[derive(Default)]
pub struct UnnamedBlocks<'a> {
    accesses: u64,
    derefs: BTreeSet<DerefId>,
    allocators: BTreeSet<&'a str>,
}

impl<'a> UnnamedBlocks<'a> {
    /// Of the blocks from the functions that `counts` picks. `None` if there are none.
    pub fn of(
        model: &Model<'a>,
        observed: &Observed,
        counts: impl Fn(&str) -> bool,
    ) -> Option<Self> {
        let mut unnamed = Self::default();
        for (&deref, reached) in &observed.derefs {
            for (&call, &count) in reached.values().flat_map(|accesses| &accesses.unnamed_blocks) {
                let allocator = match model.call(call).callee {
                    ir::Callee::Direct(symbol) => &model.program.symbols[symbol].name,
                    ir::Callee::Indirect { .. } => "a call through a pointer",
                };
                if counts(allocator) {
                    unnamed.accesses = unnamed.accesses.saturating_add(count);
                    unnamed.derefs.insert(deref);
                    unnamed.allocators.insert(allocator);
                }
            }
        }
        (unnamed.accesses > 0).then_some(unnamed)
    }
}

impl fmt::Display for UnnamedBlocks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let allocators: Vec<_> = self.allocators.iter().copied().map(printable).collect();
        write!(
            f,
            "{} heap access{} at {} matched only through `unknown`, in blocks from {}",
            self.accesses,
            if self.accesses == 1 { "" } else { "es" },
            counted(self.derefs.len(), "dereference"),
            some_of(&allocators, SHOWN),
        )
    }
}

impl Report<'_> {
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let (model, observed) = (self.names.model, self.observed);
        writeln!(
            out,
            "{} of {} dereferences ran, {} times in all, in {}.",
            observed.derefs.len(),
            model.derefs.len(),
            executions(observed),
            counted(observed.traces, "trace"),
        )?;
        writeln!(out, "Types: {}.", TypesApplied::describe(model))?;
        if let Some(unnamed) = UnnamedBlocks::of(model, observed, |_| true) {
            writeln!(out, "{unnamed}.")?;
        }
        self.findings.iter().try_for_each(|finding| self.write_finding(out, finding))
    }

    fn write_finding(&self, out: &mut dyn Write, finding: &Finding) -> io::Result<()> {
        let Finding { method, outcome: Outcome { misses, unplaced }, untracked, figures } = finding;
        let diagnosis = self.diagnosis.as_ref().filter(|_| *method != Method::Gcc);
        let cause = |miss| diagnosis.map_or(Cause::Other, |it| it.cause(self.names.model, miss));
        writeln!(out)?;
        misses.iter().try_for_each(|miss| self.write_miss(out, miss, cause(miss)))?;
        let plural = if misses.len() == 1 { "" } else { "es" };
        writeln!(out, "{}: {} miss{plural}", method.name(), misses.len())?;
        if let Some(diagnosis) = diagnosis.filter(|_| !misses.is_empty()) {
            self.write_causes(out, diagnosis, &Vec::from_iter(misses.iter().map(cause)))?;
        }
        if *untracked > 0 {
            let loads = counted(*untracked, "load");
            writeln!(out, "Not counted: {loads} from string literals, which GCC does not track.")?;
        }
        if !unplaced.is_empty() {
            let derefs = counted(unplaced.len(), "dereference");
            writeln!(out, "Not checked: {derefs} that reached a pool outside its traced blocks.")?;
        }
        if self.observed.derefs.is_empty() { Ok(()) } else { write_figures(out, figures) }
    }

    fn write_miss(&self, out: &mut dyn Write, miss: &Miss, cause: Cause) -> io::Result<()> {
        let (names, deref) = (self.names, &self.names.model.derefs[miss.deref]);
        let reason = match miss.lack {
            Lack::Statement => "the statement counts as unreachable",
            Lack::Object => "the set lacks that object",
            Lack::Offset => "the set lacks that offset",
        };
        let (prefix, kind, target) =
            (prefix(names, miss.deref), deref.kind.name(), names.object(miss.object));
        writeln!(
            out,
            "{prefix}miss: a {kind} in {} reached {target} at offset {}, but {reason}",
            names.body(deref.point.body),
            miss.offset,
        )?;
        if cause == Cause::Violation {
            let rule = last_rule(names.model);
            writeln!(out, "{prefix}note: this {kind} breaks {rule}: {target} has another type")?;
        }
        Ok(())
    }

    fn write_causes(
        &self,
        out: &mut dyn Write,
        diagnosis: &Diagnosis,
        causes: &[Cause],
    ) -> io::Result<()> {
        let count = |cause| causes.iter().filter(|&&other| other == cause).count();
        let puns =
            &diagnosis.puns[..if count(Cause::Types) > 0 { diagnosis.puns.len() } else { 0 }];
        for &Pun { load, store, object, offset } in puns.iter().take(SHOWN) {
            writeln!(
                out,
                "{}note: this load breaks C's rule on types: it read {} at offset {offset}, which {} \
                 stored as a member of an unrelated struct",
                prefix(self.names, load),
                self.names.object(object),
                self.names.line(self.names.model.derefs[store].point),
            )?;
        }
        let (rule, looser) = (last_rule(self.names.model), looser_types(self.names.model).name());
        for &Refusal { point, object } in &diagnosis.refusals {
            writeln!(
                out,
                "{}note: this breaks {rule}: a pointer to a struct gets {}, which has another type",
                prefix_at(self.names, point),
                self.names.object(object),
            )?;
        }
        let of_types = causes.len() - count(Cause::Other);
        if count(Cause::Violation) > 0 || !puns.is_empty() || !diagnosis.refusals.is_empty() {
            writeln!(
                out,
                "{of_types} of them rest on a rule that the program breaks: pass --types {looser}."
            )?;
        } else if of_types > 0 {
            writeln!(
                out,
                "{of_types} of them go away with --types {looser}, but the traces show no access that \
                 breaks {rule}. A copy or an integer may, or else lfcpa has a bug."
            )?;
        }
        if count(Cause::Other) > 0 {
            writeln!(out, "{} of them remain with --types {looser}.", count(Cause::Other))?;
        }
        Ok(())
    }
}

fn write_figures(out: &mut dyn Write, figures: &Figures) -> io::Result<()> {
    let size = |mean: Mean| format!("{:.2} ({:.2})", mean.plain(), mean.weighted());
    let share = |mean: Mean| {
        format!("{} ({})", percent(Some(mean.plain())), percent(Some(mean.weighted())))
    };
    let Figures { dynamic, predicted, optimal } = figures;
    for (label, of_runs, of_analysis) in [
        ("plain (weighted by runs)", "dynamic".into(), "static".into()),
        ("mean set size", size(dynamic.size), size(predicted.size)),
        ("singletons", share(dynamic.singletons), share(predicted.singletons)),
        ("provably optimal", String::new(), share(*optimal)),
    ] {
        writeln!(out, "  {label:<24} {of_runs:>17} {of_analysis:>17}")?;
    }
    Ok(())
}
