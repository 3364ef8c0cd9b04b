//! What the dereferences and the pointers of a line point to.

use std::cell::RefCell;
use std::iter::repeat;
use std::rc::Rc;

use anyhow::{Result, bail};
use indexmap::IndexMap;
use itertools::{Either, Itertools};
use lfcpa_protocol::ir;
use lfcpa_solver::{Facts, Location, Model, NonNull, ObjectId, ObjectKind, Point, Pointer};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::answer::{self, Absence, Answer, Scope};
use super::evaluate::{Evaluator, Gap, ListedSets, Reading};
use super::expression::Expression;
use super::variables::{self, Home, Variable};
use crate::Frozen;
use crate::line::{Line, Run};
use crate::lookup::not_found;
use crate::names::Expressions;

/// By the pointer's name.
type Readings = IndexMap<Rc<str>, Reading, FxBuildHasher>;

/// The memory that has been named so far. Most is live in every function that has the line.
type CellNames = RefCell<FxHashMap<Location, Rc<str>>>;

/// Fails unless the line has the expression's variable. That needs no result.
pub fn check_variable(
    model: &Model,
    line: &Line,
    Expression { variable, .. }: &Expression,
) -> Result<()> {
    let visible = line.bodies().into_iter().flat_map(|body| variables::visible_names(model, body));
    let visible = visible.collect_vec();
    if visible.contains(&variable.as_str()) {
        return Ok(());
    }
    let missing = format!(
        "there is no variable `{variable}` here, or it was optimised away (-O0 or -g keeps its name)"
    );
    Err(not_found(missing, variable, visible))
}

/// The result must be frozen for the line's bodies, with what bypasses them and, if asked for, with
/// their contexts. Unless a variable is asked about, a scope keeps `most` pointers for each time.
pub fn pointers<'a>(
    result: &Frozen<'a>,
    line: &Line,
    asked: Option<&Expression>,
    per_context: bool,
    most: usize,
) -> Result<Answer<'a>> {
    let (names, model) = (result.names, result.model());
    let (runs, derefs, mut scopes) = (line.runs(model), line.derefs(model), Vec::new());
    let (expressions, (sets, cells)) = (&mut Expressions::new(model), &Default::default());
    let non_null = &RefCell::new(NonNull::new(model.program));
    let most = if asked.is_some() { usize::MAX } else { most };
    for runs in runs.chunk_by(|a, b| a.start.body == b.start.body) {
        let start = runs[0].start;
        if result.solution().contexts[start.body] == 0 {
            scopes.push(Scope::at(names, start, Absence::Uncalled));
            continue;
        }
        let derefs = derefs.iter().copied().filter(|&id| model.derefs[id].point.body == start.body);
        let mut section = Section {
            result,
            runs,
            derefs: derefs.collect(),
            asked,
            context: None,
            most,
            sets,
            cells,
            non_null,
        };
        let Some(facts) = result.facts().filter(|facts| per_context && facts.has_liveness()) else {
            scopes.push(section.scope(expressions)?);
            continue;
        };
        for (index, context) in facts.contexts_of(model.function_of(start.body)).enumerate() {
            section.context = Some(index);
            let call_string = Some(names.call_string(&facts.call_string(context)));
            scopes.push(Scope {
                call_string,
                is_merged: facts.is_merged(context),
                ..section.scope(expressions)?
            });
        }
    }
    Ok(Answer::Pointers { scopes })
}

/// The question for one function, in one context or in all.
struct Section<'r, 'a> {
    result: &'r Frozen<'a>,
    runs: &'r [Run],
    derefs: Vec<ir::DerefId>,
    asked: Option<&'r Expression>,
    context: Option<usize>,
    most: usize,
    sets: &'r ListedSets,
    cells: &'r CellNames,
    non_null: &'r RefCell<NonNull<'a>>,
}

impl<'a> Section<'_, 'a> {
    fn scope(&self, expressions: &mut Expressions) -> Result<Scope<'a>> {
        let scope = Scope::at(self.result.names, self.runs[0].start, Absence::Unreached);
        let derefs = if self.asked.is_none() { self.derefs(expressions) } else { Vec::new() };
        let Some(facts) = self.result.facts() else {
            let absence = derefs.is_empty().then_some(Absence::NoDereference);
            return Ok(Scope { reachable: true, derefs, absence, ..scope });
        };
        let Some(before) = self.read(facts, |run| vec![run.start])? else { return Ok(scope) };
        // Without flow-sensitivity only a variable's versions differ between the two.
        let mut after = self.read(facts, |run| vec![run.end])?.unwrap_or_default();
        after.retain(|name, reading| {
            !reading.targets.is_empty() && before.get(name) != Some(reading)
        });
        let is_known = |readings: &Readings| readings.values().any(|it| !it.targets.is_empty());
        let mut readings = vec![("before", before), ("after", after)];
        if self.asked.is_some() && !readings.iter().any(|it| is_known(&it.1)) {
            let within = self.read(facts, |run| run.points().collect())?.filter(is_known);
            readings = within.map_or(readings, |within| vec![("within", within)]);
        }
        let omitted = readings.iter().map(|it| (it.0, it.1.len().saturating_sub(self.most)));
        let omitted = omitted.filter(|it| it.1 > 0).collect();
        let named = |(when, readings): (_, Readings)| {
            readings.into_iter().take(self.most).map(move |it| self.pointer(when, it))
        };
        let pointers = readings.into_iter().flat_map(named).collect_vec();
        let absence = pointers.is_empty().then_some(Absence::NothingLive);
        Ok(Scope { reachable: true, derefs, pointers, omitted, absence, ..scope })
    }

    fn derefs(&self, expressions: &mut Expressions) -> Vec<answer::Deref> {
        let (names, solution) = (self.result.names, self.result.solution());
        let deref = |&deref: &ir::DerefId| answer::Deref {
            kind: names.model.derefs[deref].kind.name(),
            expression: expressions.deref(deref),
            reachable: solution.derefs[deref].is_some(),
            targets: match self.result.facts().zip(self.context) {
                Some((facts, context)) => names.cells(&facts.deref_in(deref, context)),
                None => names.cells(solution.targets(deref)),
            },
        };
        self.derefs.iter().map(deref).unique().collect()
    }

    /// Merged over some points of each run. `None` if control reaches none of them.
    fn read(&self, facts: &Facts, points: fn(&Run) -> Vec<Point>) -> Result<Option<Readings>> {
        let mut merged = None;
        for (run, point) in self.runs.iter().flat_map(|run| repeat(run).zip(points(run))) {
            let Some(here) = facts.before(point, self.context) else { continue };
            let merged = merged.get_or_insert_with(Readings::default);
            let evaluator = Evaluator {
                names: self.result.names,
                facts,
                point,
                here: &here,
                sets: self.sets,
                non_null: self.non_null,
            };
            let readings = match self.asked {
                Some(expression) => read_asked(&evaluator, run, expression)?,
                None => read_all(&evaluator, run, self.cells),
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

    fn pointer(
        &self,
        when: &'static str,
        (pointer, reading): (Rc<str>, Reading),
    ) -> answer::Pointer<'a> {
        let names = self.result.names;
        let (untracked, other): (Vec<_>, Vec<_>) =
            reading.gaps.iter().partition_map(|&gap| match gap {
                Gap::Untracked(Some(cell)) => Either::Left(cell),
                other => Either::Right(other),
            });
        answer::Pointer {
            pointer: pointer.to_string(),
            when,
            must: reading.targets.first().filter(|_| reading.is_must()).map(|&it| names.target(it)),
            may: answer::Targets { names, locations: reading.targets },
            complete: reading.gaps.is_empty(),
            untracked: names.cells(&untracked),
            gap: other.first().copied(),
        }
    }
}

fn read_asked(
    evaluator: &Evaluator,
    run: &Run,
    asked: &Expression,
) -> Result<Vec<(Rc<str>, Reading)>> {
    let model = evaluator.names.model;
    let Some(variable) =
        variables::find(model, evaluator.point, run.anchor(model), &asked.variable)
    else {
        return Ok(vec![(asked.text.as_str().into(), Reading::gap(Gap::OptimisedAway))]);
    };
    let readings = evaluator.read(&variable, asked)?;
    if readings.is_empty() {
        bail!("no member of `{}` is known to be a pointer; ask about one by name", asked.text);
    }
    Ok(readings.into_iter().map(|(name, reading)| (name.into(), reading)).collect())
}

/// The live pointers: the function's own, then globals, then the rest of memory.
fn read_all(evaluator: &Evaluator, run: &Run, named: &CellNames) -> Vec<(Rc<str>, Reading)> {
    let Evaluator { names, point, here, .. } = *evaluator;
    let model = names.model;
    let in_registers =
        variables::automatic_names(model, point.body).into_iter().filter_map(|name| {
            let is_listed = |it: &Variable| {
                model.program.is_pointer(it.ty) && matches!(it.home, Home::Versions(_))
            };
            let variable =
                variables::find(model, point, run.anchor(model), name).filter(is_listed)?;
            let (name, reading) =
                evaluator.read(&variable, &Expression::variable(name)).ok()?.pop()?;
            Some((name.into(), reading))
        });
    let cells = here.iter().filter_map(|fact| match fact.pointer {
        Pointer::Memory(cell) if cell.object != ObjectId::UNKNOWN => Some((cell, fact)),
        _ => None,
    });
    let mut named = named.borrow_mut();
    let mut name = |cell| named.entry(cell).or_insert_with(|| names.cell(cell).into()).clone();
    let in_memory = cells
        .sorted_by_cached_key(|(cell, _)| {
            let object = &model.objects[cell.object];
            let is_own = object.owner == Some(model.function_of(point.body));
            (!is_own, object.kind != ObjectKind::Global)
        })
        .map(|(cell, fact)| (name(cell), evaluator.reading(fact)));
    in_registers.chain(in_memory).filter(|(_, reading)| !reading.targets.is_empty()).collect()
}
