//! What the dereferences and the pointers of a line point to.

use std::iter::repeat;

use anyhow::{Result, bail};
use indexmap::IndexMap;
use itertools::{Either, Itertools};
use lfcpa_protocol::ir;
use lfcpa_solver::{Inspector, ObjectId, ObjectKind, Point, Pointer};

use super::Reply;
use super::document::{self, Answer, Scope};
use super::evaluate::{Evaluator, Gap, Reading};
use super::expression::Expression;
use super::variables::{self, Home};
use crate::line::{Line, Run};
use crate::lookup::not_found;
use crate::names::printable;
use crate::output::counted;

const HINT: &str = " (try --analysis andersen)";

/// By the pointer's name.
type Readings = IndexMap<String, Reading>;

/// `inspector` is `None` for GCC's answers, which cover only dereferences.
pub fn answer<'a>(
    reply: &mut Reply<'a>,
    mut inspector: Option<Inspector<'a>>,
    line: &Line,
    asked: Option<&Expression>,
    per_context: bool,
) -> Result<Answer> {
    let (names, model) = (reply.names, reply.names.model);
    let (runs, derefs) = (line.runs(model), line.derefs(model));
    if let Some(Expression { variable, .. }) = asked {
        let bodies = runs.iter().map(|run| run.start.body).dedup();
        let visible = bodies.flat_map(|body| variables::visible_names(model, body)).collect_vec();
        if !visible.contains(&variable.as_str()) {
            let missing = format!(
                "there is no variable `{variable}` here, or it was optimised away \
                 (-O0 or -g keeps its name)"
            );
            return Err(not_found(missing, variable, visible));
        }
    }
    let mut scopes = Vec::new();
    for runs in runs.chunk_by(|a, b| a.start.body == b.start.body) {
        let start = runs[0].start;
        let derefs = derefs.iter().copied().filter(|&id| model.derefs[id].point.body == start.body);
        let derefs = derefs.collect_vec();
        reply.say(0, format!("{} in {}", names.line(start), names.body(start.body)));
        if reply.solution.contexts[start.body] == 0 {
            reply.say(1, "unreachable: nothing calls this function");
            scopes.push(Scope::at(names, start));
            continue;
        }
        let contexts = inspector.as_ref().filter(|_| per_context).map(|it| it.contexts(start.body));
        let mut section = Section { reply, runs, derefs, asked, context: None, indent: 1 };
        let Some(contexts) = contexts.filter(|contexts| !contexts.is_empty()) else {
            scopes.push(section.write(inspector.as_mut())?);
            continue;
        };
        for (index, context) in contexts.iter().enumerate() {
            let merged = if context.merged { " (merged by the budget)" } else { "" };
            let call_string = names.call_string(&context.call_string);
            section.reply.say(1, format!("from {call_string}{merged}"));
            (section.context, section.indent) = (Some(index), 2);
            let scope = section.write(inspector.as_mut())?;
            scopes.push(Scope { call_string: Some(call_string), ..scope });
        }
    }
    Ok(Answer::Pointers { scopes })
}

/// The answer for one function, in one context or in all.
struct Section<'r, 'a> {
    reply: &'r mut Reply<'a>,
    runs: &'r [Run],
    derefs: Vec<ir::DerefId>,
    asked: Option<&'r Expression>,
    context: Option<usize>,
    indent: usize,
}

impl<'a> Section<'_, 'a> {
    fn write(&mut self, inspector: Option<&mut Inspector<'a>>) -> Result<Scope> {
        let mut scope = Scope::at(self.reply.names, self.runs[0].start);
        let Some(inspector) = inspector else {
            (scope.reachable, scope.derefs) = (true, self.write_derefs(None));
            if self.derefs.is_empty() {
                self.reply.say(self.indent, "no dereference, and GCC answers only for those");
            }
            return Ok(scope);
        };
        let Some(before) = self.read(inspector, |run| vec![run.start])? else {
            self.reply.say(self.indent, "unreachable: control never gets to this line");
            return Ok(scope);
        };
        scope.reachable = true;
        if self.asked.is_none() {
            scope.derefs = self.write_derefs(Some(inspector));
        }
        // Without flow-sensitivity only a variable's versions differ between the two.
        let after = self.read(inspector, |run| vec![run.end])?.unwrap_or_default();
        let has_changed = |(name, reading): &(&String, &Reading)| {
            !reading.targets.is_empty() && before.get(*name) != Some(reading)
        };
        let changed = after.iter().filter(has_changed).collect_vec();
        if self.asked.is_some() && changed.is_empty() && !before.is_empty() {
            let is_known = |readings: &Readings| readings.values().any(|it| !it.targets.is_empty());
            if !is_known(&before)
                && let Some(within) = self.read(inspector, |run| run.points().collect())?
                && is_known(&within)
            {
                self.reply.say(self.indent, "within the line:");
                scope.pointers =
                    self.write_readings(self.indent + 1, "within", within.iter().collect());
                return Ok(scope);
            }
            scope.pointers = self.write_readings(self.indent, "before", before.iter().collect());
            return Ok(scope);
        }
        if before.is_empty() && changed.is_empty() {
            self.reply.say(self.indent, "no pointer is live here");
        }
        for (heading, readings) in [("before", before.iter().collect()), ("after", changed)] {
            if !readings.is_empty() {
                self.reply.say(self.indent, format!("{heading} the line:"));
                scope.pointers.extend(self.write_readings(self.indent + 1, heading, readings));
            }
        }
        Ok(scope)
    }

    fn write_derefs(&mut self, inspector: Option<&Inspector>) -> Vec<document::Deref> {
        let reply = &mut *self.reply;
        let mut derefs = Vec::new();
        for &deref in &self.derefs {
            let targets = match inspector.zip(self.context) {
                Some((inspector, context)) => inspector.deref_in(deref, context),
                None => reply.solution.targets(deref).to_vec(),
            };
            reply.is_empty &= targets.is_empty();
            derefs.push(document::Deref {
                kind: reply.names.model.derefs[deref].kind.name(),
                expression: reply.expressions.deref(deref),
                reachable: reply.solution.derefs[deref].is_some(),
                targets: reply.names.cells(&targets),
            });
        }
        let derefs = derefs.into_iter().unique().collect_vec();
        for document::Deref { kind, expression, reachable, targets } in &derefs {
            let outcome = match reachable {
                false => "is unreachable".into(),
                true if targets.is_empty() => "reaches nothing".into(),
                true => format!("reaches {}", reply.list(targets)),
            };
            reply.say(self.indent, format!("{kind} {expression} {outcome}"));
        }
        derefs
    }

    /// Merged over some points of each run. `None` if control reaches none of them.
    fn read(
        &self,
        inspector: &mut Inspector<'a>,
        points: fn(&Run) -> Vec<Point>,
    ) -> Result<Option<Readings>> {
        let mut merged = None;
        for (run, point) in self.runs.iter().flat_map(|run| repeat(run).zip(points(run))) {
            let Some(facts) = inspector.before(point, self.context) else { continue };
            let merged = merged.get_or_insert_with(Readings::new);
            let evaluator = Evaluator { names: self.reply.names, inspector, point, facts: &facts };
            let readings = match self.asked {
                Some(expression) => read_asked(&evaluator, run, expression)?,
                None => read_all(&evaluator, run),
            };
            for (name, reading) in readings {
                let known = merged.entry(name).or_default();
                // Where a pointer is dead in a part of the line, the other parts are the answer.
                *known = match (known.targets.is_empty(), reading.targets.is_empty()) {
                    (true, false) => reading,
                    (false, true) => continue,
                    _ => std::mem::take(known).or(reading),
                };
            }
        }
        Ok(merged)
    }

    fn write_readings(
        &mut self,
        indent: usize,
        when: &'static str,
        readings: Vec<(&String, &Reading)>,
    ) -> Vec<document::Pointer> {
        let limit = if self.asked.is_some() { usize::MAX } else { self.reply.limit };
        for &(name, reading) in readings.iter().take(limit) {
            self.reply.is_empty &= reading.targets.is_empty();
            self.reply
                .say(indent, format!("{} {}", printable(name), describe(self.reply, reading)));
        }
        if readings.len() > limit {
            let more = counted(readings.len() - limit, "more pointer");
            self.reply.say(indent, format!("and {more} (see --all)"));
        }
        let pointer = |(name, reading): (&String, &Reading)| {
            let may = self.reply.names.targets(&Vec::from_iter(reading.targets.iter().copied()));
            let must = may.first().filter(|_| reading.is_must()).cloned();
            document::Pointer {
                pointer: name.clone(),
                when,
                may,
                must,
                complete: reading.gaps.is_empty(),
            }
        };
        readings.into_iter().map(pointer).collect()
    }
}

fn read_asked(
    evaluator: &Evaluator,
    run: &Run,
    asked: &Expression,
) -> Result<Vec<(String, Reading)>> {
    let model = evaluator.names.model;
    let Some(variable) =
        variables::find(model, evaluator.point, run.anchor(model), &asked.variable)
    else {
        return Ok(vec![(asked.text.clone(), Reading::gap(Gap::OptimisedAway))]);
    };
    let readings = evaluator.read(&variable, asked)?;
    if readings.is_empty() {
        bail!("no member of `{}` is known to be a pointer; ask about one by name", asked.text);
    }
    Ok(readings)
}

/// The live pointers: the function's own, then globals, then the rest of memory.
fn read_all(evaluator: &Evaluator, run: &Run) -> Vec<(String, Reading)> {
    let Evaluator { names, inspector, point, facts } = *evaluator;
    let model = names.model;
    let in_registers =
        variables::automatic_names(model, point.body).into_iter().filter_map(|name| {
            let variable = variables::find(model, point, run.anchor(model), name)?;
            let is_pointer = model.program.is_pointer(variable.ty);
            let is_listed = is_pointer && matches!(variable.home, Home::Versions(_));
            evaluator.read(&variable, &Expression::variable(name)).ok().filter(|_| is_listed)?.pop()
        });
    let cells = facts.iter().filter_map(|&(pointer, targets)| match pointer {
        Pointer::Memory(cell) if cell.object != ObjectId::UNKNOWN => Some((cell, targets)),
        _ => None,
    });
    let in_memory = cells
        .sorted_by_key(|(cell, _)| {
            let object = &model.objects[cell.object];
            let is_own = object.owner == Some(model.function_of(point.body));
            (!is_own, object.kind != ObjectKind::Global)
        })
        .map(|(cell, targets)| (names.cell(cell), Reading::of(inspector, targets)));
    in_registers.chain(in_memory).filter(|(_, reading)| !reading.targets.is_empty()).collect()
}

/// What follows a pointer's name.
fn describe(reply: &Reply, reading: &Reading) -> String {
    let (untracked, other): (Vec<_>, Vec<_>) =
        reading.gaps.iter().partition_map(|&gap| match gap {
            Gap::Untracked(Some(cell)) => Either::Left(cell),
            other => Either::Right(other),
        });
    let absent = if reply.has_liveness { "is not live here" } else { "holds no address" };
    if reading.targets.is_empty() {
        return match other.first() {
            Some(Gap::OptimisedAway) => "was optimised away here".into(),
            Some(Gap::TooSmall) => "is not a pointer".into(),
            Some(Gap::Unassigned) => "has no value yet, or it was optimised away".into(),
            _ if reading.gaps.is_empty() => "points to nothing".into(),
            _ if reply.has_liveness && untracked.is_empty() => {
                format!("{absent}: no later dereference depends on it{HINT}")
            }
            // Memory that a function does not touch goes around it, live or not.
            _ if reply.has_liveness => format!("{absent}, or not used by this function{HINT}"),
            _ => absent.into(),
        };
    }
    let targets =
        reply.list(&reply.names.targets(&Vec::from_iter(reading.targets.iter().copied())));
    let mut text = format!("{} point to {targets}", if reading.is_must() { "must" } else { "may" });
    if !untracked.is_empty() {
        text += &format!("; {} {absent}", reply.list(&reply.names.cells(&untracked)));
    }
    if !other.is_empty() {
        text += "; on some paths its value is not known";
    }
    text
}
