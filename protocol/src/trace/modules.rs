//! Reads the trace of a process with several traced modules, for a snapshot of some of them.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::{LoopEntries, Observation, Target, Trace};
use crate::error::{DecodeError, require};
use crate::ir::{Action, Body, BodyId, CallId, Callee, DerefId, SymbolId};
use crate::join::Firsts;
use crate::{BuildId, Module, Snapshot};

/// In the trace, its ids follow those of the modules before it. Its literals are one more symbol,
/// after its last; but those of the first module are [`Target::String`].
#[derive(Deserialize)]
pub(super) struct TracedModule {
    pub build: BuildId,
    derefs: u32,
    calls: u32,
    symbols: u32,
    bodies: u32,
}

struct Renumbering<'a> {
    /// Each traced module, with its place in the snapshot if it has one.
    modules: Vec<(&'a TracedModule, Option<&'a Module>)>,
    /// The calls that may run code without IR.
    calls_outwards: BTreeSet<CallId>,
    /// What else each static object is called.
    other_names: BTreeMap<Target, Vec<Target>>,
}

pub(super) fn renumber(
    trace: Trace,
    traced: &[TracedModule],
    snapshot: &Snapshot,
) -> Result<Trace, DecodeError> {
    let program = &snapshot.program;
    let (name, first, symbols) =
        (String::new(), Firsts::default(), program.symbols.keys().collect());
    let alone = [Module { name, build: snapshot.build, first, symbols }];
    let known = if snapshot.modules.is_empty() { &alone[..] } else { &snapshot.modules };
    let modules = Vec::from_iter(
        traced.iter().map(|it| (it, known.iter().find(|known| known.build == it.build))),
    );
    for (traced, known) in &modules {
        let fits = known.is_none_or(|it| it.symbols.len() == traced.symbols as usize);
        require!(fits, "a module has other symbols than its snapshot");
    }
    let calls = program.bodies.values().flat_map(Body::actions).filter_map(Action::as_call);
    let has_ir =
        |id: SymbolId| program.symbols[id].body().is_some() && !program.symbols[id].replaceable;
    let outwards = calls.filter(|call| !matches!(call.callee, Callee::Direct(id) if has_ir(id)));
    let mut other_names = BTreeMap::<_, Vec<_>>::new();
    for (recorded, other) in &trace.coincidences {
        other_names.entry(recorded.clone()).or_default().push(other.clone());
    }
    let calls_outwards = outwards.map(|call| call.id).collect();
    Ok(Renumbering { modules, calls_outwards, other_names }.trace(trace))
}

impl Renumbering<'_> {
    /// The module that has this one of the things that `count` counts, and its id within that.
    fn find(&self, id: u32, count: fn(&TracedModule) -> u64) -> Option<(&Module, u32)> {
        let mut rest = u64::from(id);
        for &(traced, known) in &self.modules {
            let Some(later) = rest.checked_sub(count(traced)) else {
                return Some((known?, rest as u32));
            };
            rest = later;
        }
        None
    }

    fn deref(&self, id: DerefId) -> Option<DerefId> {
        let (module, id) = self.find(id.as_u32(), |it| it.derefs.into())?;
        Some(DerefId::from_bits(module.first.deref.saturating_add(id)))
    }

    fn body(&self, id: BodyId) -> Option<BodyId> {
        let (module, id) = self.find(id.as_u32(), |it| it.bodies.into())?;
        Some(BodyId::from_bits(module.first.body.saturating_add(id)))
    }

    fn chain(&self, chain: &[CallId]) -> Vec<CallId> {
        let call = |id: &CallId| {
            let (module, id) = self.find(id.as_u32(), |it| it.calls.into())?;
            Some(CallId::from_bits(module.first.call.saturating_add(id)))
        };
        chain.iter().filter_map(call).collect()
    }

    /// `None` if it belongs to another module.
    fn own(&self, target: &Target) -> Option<Target> {
        Some(match target {
            Target::Foreign => Target::Foreign,
            Target::String => self.modules[0].1.and(Some(Target::String))?,
            Target::Symbol(id) => {
                let (module, id) = self.find(id.as_u32(), |it| u64::from(it.symbols) + 1)?;
                module
                    .symbols
                    .get(SymbolId::from_bits(id))
                    .map_or(Target::String, |&it| Target::Symbol(it))
            }
            &Target::Local(body, local) => Target::Local(self.body(body)?, local),
            // A block that another module allocated is that of the call which got it from there.
            Target::Block(chain) => {
                let own = self.chain(chain);
                let is_own = !self.chain(chain.get(..1)?).is_empty();
                (is_own || self.calls_outwards.contains(own.first()?))
                    .then_some(Target::Block(own))?
            }
            Target::Carved(allocator, chain) => {
                Target::Carved(self.body(*allocator)?, self.chain(chain))
            }
        })
    }

    /// A symbol that modules share may be recorded under the name of any of them.
    fn target(&self, target: &Target) -> Target {
        let (mut pending, mut seen) = (vec![target], BTreeSet::new());
        while let Some(next) = pending.pop() {
            if let Some(own) = self.own(next) {
                return own;
            }
            pending.extend(
                self.other_names.get(next).into_iter().flatten().filter(|&it| seen.insert(it)),
            );
        }
        Target::Foreign
    }

    fn trace(&self, trace: Trace) -> Trace {
        let observation = |seen: Observation| {
            let (deref, target) = (self.deref(seen.deref)?, self.target(&seen.target));
            Some(match target {
                Target::Foreign | Target::String => {
                    Observation { deref, target, offsets: vec![0], complete: true, ..seen }
                }
                _ => Observation { deref, target, ..seen },
            })
        };
        let pair = |(first, second): &(_, _)| Some((self.own(first)?, self.target(second)));
        let coincidences = trace.coincidences.iter().filter_map(pair);
        let entries = |it: LoopEntries| Some(LoopEntries { body: self.body(it.body)?, ..it });
        Trace {
            build: trace.build,
            observations: trace.observations.into_iter().filter_map(observation).collect(),
            coincidences: coincidences.filter(|pair| pair.1 != Target::Foreign).collect(),
            pools: trace.pools.iter().filter_map(pair).collect(),
            loops: trace.loops.map(|all| all.into_iter().filter_map(entries).collect()),
        }
    }
}
