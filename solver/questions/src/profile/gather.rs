//! Makes a profile of traces.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use itertools::Itertools;
use lfcpa_protocol::ir::{self, BodyId, DerefId};
use lfcpa_solver::{DerefKind, Model, ObjectId, ObjectKind, Origin};

use super::loops::Loops;
use super::{Call, Function, Loop, Place, Profile, Target};
use crate::observed::{Accesses, Observed};

/// A call or a loop is hot if it ran this often, and once for this many dereferences in all.
const FEWEST_RUNS: u64 = 100;
const DEREFS_PER_RUN: u64 = 20_000;
/// A profile lists this many targets of a call.
const MOST_TARGETS: usize = 4;
/// Two accesses overlap *often* if they may have done so in over one of this many rounds.
const ROUNDS_PER_OVERLAP: f64 = 4.0;

pub fn gather(model: &Model, observed: &Observed) -> Profile {
    let total =
        observed.derefs.keys().map(|&deref| observed.count(deref)).fold(0, u64::saturating_add);
    let gatherer = Gatherer { model, observed, hot: FEWEST_RUNS.max(total / DEREFS_PER_RUN) };
    let bodies = observed.derefs.keys().map(|&deref| model.derefs[deref].point.body).dedup();
    let functions: BTreeSet<_> =
        bodies.filter_map(|body| gatherer.function(model.program.bodies[body].symbol)).collect();
    Profile::new(functions.into_iter().collect(), gatherer.calls(), gatherer.loops())
}

struct Gatherer<'a> {
    model: &'a Model<'a>,
    observed: &'a Observed,
    hot: u64,
}

impl Gatherer<'_> {
    fn place(&self, ir::Position { file, line, column }: ir::Position) -> Place {
        let path = self.model.file_name(file);
        let file = Path::new(&*path).file_name().unwrap_or_default().to_string_lossy().into_owned();
        Place { file, line, column }
    }

    fn place_of(&self, deref: DerefId) -> Option<Place> {
        Some(self.place(self.model.statement(self.model.derefs[deref].point).position?))
    }

    fn function(&self, symbol: ir::SymbolId) -> Option<Function> {
        let symbol = &self.model.program.symbols[symbol];
        let Place { file, line, .. } = self.place(symbol.body().and(symbol.position)?);
        Some(Function { name: symbol.name.clone(), file, line })
    }

    /// The inlined copies of a call count as one.
    fn calls(&self) -> Vec<Call> {
        let mut counts = BTreeMap::<Place, BTreeMap<Option<Function>, u64>>::new();
        for (&deref, reached) in &self.observed.derefs {
            let is_call = self.model.derefs[deref].kind == DerefKind::Call;
            let Some(place) = is_call.then(|| self.place_of(deref)).flatten() else { continue };
            let counts = counts.entry(place).or_default();
            for (&object, accesses) in reached {
                let function = match self.model.objects[object].origin {
                    Origin::Symbol(symbol) => self.function(symbol),
                    _ => None,
                };
                let count = counts.entry(function).or_default();
                *count = count.saturating_add(accesses.count);
            }
        }
        let call = |(place, counts): (_, BTreeMap<Option<Function>, u64>)| {
            let count = counts.values().copied().fold(0, u64::saturating_add);
            let targets =
                counts.into_iter().filter_map(|(it, count)| Some(Target { function: it?, count }));
            let targets =
                targets.sorted_by_key(|it| Reverse(it.count)).take(MOST_TARGETS).collect();
            Call { place, count, targets }
        };
        counts.into_iter().map(call).filter(|call| call.count >= self.hot).collect()
    }

    /// The hot loops that hold no other loop which ran.
    fn loops(&self) -> Vec<Loop> {
        let mut derefs = BTreeMap::<BodyId, Vec<DerefId>>::new();
        for &deref in self.observed.derefs.keys() {
            derefs.entry(self.model.derefs[deref].point.body).or_default().push(deref);
        }
        derefs.retain(|_, derefs| derefs.iter().any(|&it| self.observed.count(it) >= self.hot));
        let mut found = Vec::new();
        for (id, derefs) in derefs {
            let body = &self.model.program.bodies[id];
            let entries = |block: &ir::Block| self.observed.loop_entries.get(&(id, block.number));
            let loops = Loops::of(body);
            for (header, block) in &body.blocks {
                let Some(&count) = entries(block).filter(|&&count| count > 0) else { continue };
                let blocks = loops.blocks(header);
                if blocks.iter().all(|&it| it == header || entries(&body.blocks[it]).is_none()) {
                    let is_inside =
                        |&it: &DerefId| blocks.contains(&self.model.derefs[it].point.block);
                    let inside = Vec::from_iter(derefs.iter().copied().filter(is_inside));
                    found.extend(self.hot_loop(id, count, &inside));
                }
            }
        }
        found
    }

    fn hot_loop(&self, body: BodyId, entries: u64, derefs: &[DerefId]) -> Option<Loop> {
        let rounds =
            derefs.iter().map(|&it| self.observed.count(it)).max().filter(|&it| it >= self.hot)?;
        let is_access = |&deref: &DerefId| self.model.derefs[deref].kind != DerefKind::Call;
        let placed = derefs
            .iter()
            .copied()
            .filter(is_access)
            .filter_map(|it| Some((it, self.place_of(it)?)));
        let placed = Vec::from_iter(placed);
        let accesses =
            Vec::from_iter(placed.iter().map(|(_, place)| place.clone()).sorted().dedup());
        let index = |place| accesses.partition_point(|other| other < place);
        let mut overlaps = BTreeSet::new();
        for (at, (first, place)) in placed.iter().enumerate() {
            let often =
                placed[..at].iter().filter(|(second, _)| self.often_overlap(*first, *second));
            overlaps.extend(often.map(|(_, other)| (index(other), index(place))));
        }
        let function = self.model.function_name(self.model.function_of(body)).to_owned();
        Some(Loop { function, entries, rounds, accesses, overlaps: overlaps.into_iter().collect() })
    }

    /// A trace does not say when an access happened, so this takes the worst that its counts allow.
    fn often_overlap(&self, first: DerefId, second: DerefId) -> bool {
        if [first, second].iter().all(|&it| self.model.derefs[it].kind == DerefKind::Load) {
            return false;
        }
        let share =
            |deref, accesses: &Accesses| accesses.count as f64 / self.observed.count(deref) as f64;
        let mut sum = 0.0;
        for (&object, own) in &self.observed.derefs[&first] {
            if let Some(other) = self.observed.derefs[&second].get(&object)
                && self.is_one_place(object)
                && own.may_meet(other)
            {
                sum += share(first, own).min(share(second, other));
            }
        }
        sum * ROUNDS_PER_OVERLAP > 1.0
    }

    /// Two accesses to the blocks of one call may well be to different blocks.
    fn is_one_place(&self, object: ObjectId) -> bool {
        matches!(self.model.objects[object].kind, ObjectKind::Global | ObjectKind::Local)
    }
}
