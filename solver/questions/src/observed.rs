//! The dynamic points-to sets: what real runs reached, in the model's objects.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::collections::btree_map::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indexmap::IndexSet;
use lfcpa_protocol::ir::{BodyId, CallId, Callee, DerefId};
use lfcpa_protocol::trace::{Target, Trace};
use lfcpa_protocol::{DecodeError, FileError, Snapshot};
use lfcpa_solver::{DerefKind, Location, LocationSets, Model, ObjectId, Solution, Spread};
use num_integer::gcd;

/// The sum of some traces.
#[derive(Default)]
pub struct Observed {
    pub traces: usize,
    /// Those in folders that were left out.
    pub traces_of_other_builds: usize,
    /// Only those that ran.
    pub derefs: BTreeMap<DerefId, BTreeMap<ObjectId, Accesses>>,
    /// An access that is recorded for the first object may have been meant for the second, which
    /// the linker put at the same address.
    coincidences: BTreeSet<(ObjectId, ObjectId)>,
    pools: BTreeMap<ObjectId, BTreeSet<ObjectId>>,
    /// The allocators that were seen to carve blocks, and all that they carved them out of.
    pub traced_allocators: BTreeSet<BodyId>,
    pub all_pools: BTreeSet<ObjectId>,
    /// By body, and GCC's number of the loop's header.
    pub loop_entries: BTreeMap<(BodyId, u32), u64>,
    /// How many traces have no counts of loops.
    pub traces_without_loops: usize,
}

/// Of one dereference to one object.
#[derive(Default)]
pub struct Accesses {
    pub count: u64,
    /// Of their first bytes. Where there were many, these are the telling ones. There are none for
    /// a pool whose blocks the trace tells apart, and the model does not.
    pub offsets: BTreeSet<i64>,
    has_more_offsets: bool,
    /// The offsets again, by the other objects that the same block may be.
    pub by_other_names: BTreeMap<Vec<ObjectId>, BTreeSet<i64>>,
    /// For `unknown`: how many of them went to heap blocks of which call, that the model gives no
    /// object.
    pub unnamed_blocks: BTreeMap<CallId, u64>,
}

impl Accesses {
    /// Whether both may have started at the same byte.
    pub fn may_meet(&self, other: &Self) -> bool {
        let covers = |accesses: &Self, offset: i64| {
            accesses.locations(ObjectId::UNKNOWN).iter().any(|location| location.covers(offset))
        };
        self.offsets.iter().any(|&offset| covers(other, offset))
            || other.offsets.iter().any(|&offset| covers(self, offset))
    }

    fn locations(&self, object: ObjectId) -> Vec<Location> {
        let (Some(&first), Some(&last)) = (self.offsets.first(), self.offsets.last()) else {
            return vec![Location::whole(object)];
        };
        if !self.has_more_offsets {
            return self
                .offsets
                .iter()
                .map(|&offset| Location { object, offset, spread: None })
                .collect();
        }
        let stride =
            self.offsets.iter().fold(0, |stride, offset| gcd(stride, offset - first)).max(1);
        let spread = Spread { stride, width: 1, end: Some(last + stride) };
        vec![Location { object, offset: first, spread: Some(spread) }]
    }
}

impl Observed {
    /// Each path is a trace, or a folder with at least one of this build. `model` must be that of
    /// `snapshot`.
    pub fn read(paths: &[PathBuf], snapshot: &Snapshot, model: &Model) -> Result<Self> {
        let mut observed = Self::default();
        for path in paths {
            let (files, mut others) = (trace_files(path)?, Vec::new());
            for file in &files {
                match Trace::read(file, snapshot) {
                    Err(
                        other @ FileError::Decode { cause: DecodeError::OtherBuild { .. }, .. },
                    ) => {
                        others.push(other);
                    }
                    trace => observed.add(model, &trace?),
                }
            }
            if others.len() == files.len() {
                return Err(others.swap_remove(0).into());
            }
            observed.traces_of_other_builds += others.len();
        }
        Ok(observed)
    }

    fn add(&mut self, model: &Model, trace: &Trace) {
        self.traces += 1;
        self.traces_without_loops += usize::from(trace.loops.is_none());
        for entries in trace.loops.iter().flatten() {
            let count = self.loop_entries.entry((entries.body, entries.header)).or_default();
            *count = count.saturating_add(entries.count);
        }
        let naming = Naming::new(model, trace);
        let pools = pools_by_allocator(&naming, trace);
        let pools_of = |target: &Target| match target {
            Target::Carved(allocator, _) => pools.get(allocator),
            _ => None,
        };
        for seen in &trace.observations {
            let mut names = naming.objects_of(&seen.target).into_iter();
            let (own, others) = (names.next(), Vec::from_iter(names));
            let pools = pools_of(&seen.target).into_iter().flatten().copied();
            let object = own.or(pools.clone().next()).unwrap_or(ObjectId::UNKNOWN);
            self.pools.entry(object).or_default().extend(pools);
            let accesses = self.derefs.entry(seen.deref).or_default().entry(object).or_default();
            accesses.count = accesses.count.saturating_add(seen.count);
            let offsets = seen.offsets.iter().filter(|_| own.is_some()).map(|&it| it as i64);
            accesses.offsets.extend(offsets.clone().map(|offset| offset_in(object, offset)));
            accesses.has_more_offsets |= !seen.complete;
            if let (Target::Block(chain), ObjectId::UNKNOWN) = (&seen.target, object)
                && model.calls[chain[0]].block.is_none()
            {
                let count = accesses.unnamed_blocks.entry(chain[0]).or_default();
                *count = count.saturating_add(seen.count);
            }
            accesses.by_other_names.entry(others).or_default().extend(offsets);
        }
        let objects = |(first, second): &_| naming.object_of(first).zip(naming.object_of(second));
        self.coincidences.extend(trace.coincidences.iter().filter_map(objects));
        self.traced_allocators.extend(pools.keys());
        self.all_pools.extend(pools.into_values().flatten());
    }

    /// How often the dereference ran.
    pub fn count(&self, deref: DerefId) -> u64 {
        let reached = self.derefs.get(&deref).into_iter().flat_map(BTreeMap::values);
        reached.map(|accesses| accesses.count).fold(0, u64::saturating_add)
    }

    /// What else the blocks may be that the dereference reached as this object.
    pub fn other_names(&self, deref: DerefId, object: ObjectId) -> impl Iterator<Item = ObjectId> {
        self.derefs[&deref][&object].by_other_names.keys().flatten().copied()
    }

    /// The pools that the object's blocks lay in.
    pub fn pools_of(&self, object: ObjectId) -> impl Iterator<Item = ObjectId> {
        self.pools.get(&object).into_iter().flatten().copied()
    }

    /// The object, and all that an access to it may have been meant for.
    pub fn same_address(&self, object: ObjectId) -> Vec<ObjectId> {
        let mut found = vec![object];
        let mut next = 0;
        while let Some(&first) = found.get(next) {
            let pairs = self.coincidences.range((first, ObjectId::NULL)..);
            for &(_, second) in pairs.take_while(|pair| pair.0 == first) {
                if !found.contains(&second) {
                    found.push(second);
                }
            }
            next += 1;
        }
        found
    }

    /// The runs in the shape of an analysis, without calls. What did not run is unreachable.
    pub fn solution(&self, model: &Model) -> Solution {
        let mut sets = IndexSet::new();
        let contexts = model.program.bodies.keys().map(|_| 0).collect();
        let mut solution = Solution { contexts, ..Solution::default() };
        for (id, deref) in &model.derefs {
            let index = self.derefs.get(&id).map(|reached| {
                solution.contexts[deref.point.body] = 1;
                let locations =
                    reached.iter().flat_map(|(&object, accesses)| accesses.locations(object));
                sets.insert_full(Vec::from_iter(locations)).0 as u32
            });
            solution.derefs.push(index);
        }
        Solution { sets: LocationSets::from_lists(&Vec::from_iter(sets)), ..solution }
    }
}

/// `unknown` has no offsets.
pub fn offset_in(object: ObjectId, offset: i64) -> i64 {
    if object == ObjectId::UNKNOWN { 0 } else { offset }
}

/// Finds the model's objects for the targets of one trace.
struct Naming<'a> {
    model: &'a Model<'a>,
    /// The functions that each dereference reached, and `unknown`.
    called: BTreeMap<DerefId, Vec<ObjectId>>,
    /// Finding these may take a walk over all objects.
    blocks: RefCell<BTreeMap<Vec<CallId>, Vec<ObjectId>>>,
}

impl<'a> Naming<'a> {
    fn new(model: &'a Model<'a>, trace: &Trace) -> Self {
        let mut called = BTreeMap::<_, Vec<_>>::new();
        for seen in &trace.observations {
            if model.derefs[seen.deref].kind == DerefKind::Call {
                called.entry(seen.deref).or_default().push(match seen.target {
                    Target::Symbol(symbol) => model.symbol_object(symbol),
                    _ => ObjectId::UNKNOWN,
                });
            }
        }
        Self { model, called, blocks: RefCell::default() }
    }

    fn object_of(&self, target: &Target) -> Option<ObjectId> {
        self.objects_of(target).first().copied()
    }

    /// The likeliest first. There is none for a block of an allocator that the model does not have
    /// as one.
    fn objects_of(&self, target: &Target) -> Vec<ObjectId> {
        let model = self.model;
        match *target {
            Target::Foreign => vec![ObjectId::UNKNOWN],
            Target::String => vec![ObjectId::STRINGS],
            Target::Symbol(symbol) => vec![model.symbol_object(symbol)],
            Target::Local(body, local) => vec![model.local_object(body, local)],
            Target::Block(ref chain) => {
                let name = || model.traced_block(chain, &self.callees(chain[0]));
                self.blocks.borrow_mut().entry(chain.clone()).or_insert_with(name).clone()
            }
            Target::Carved(allocator, ref chain) => model.carved_objects(allocator, chain),
        }
    }

    fn callees(&self, call: CallId) -> Vec<ObjectId> {
        match self.model.call(call).callee {
            Callee::Direct(symbol) => vec![self.model.symbol_object(symbol)],
            Callee::Indirect { deref, .. } => self.called.get(&deref).cloned().unwrap_or_default(),
        }
    }
}

/// What each allocator's blocks lay in, directly or through the blocks of other allocators.
fn pools_by_allocator(naming: &Naming, trace: &Trace) -> BTreeMap<BodyId, BTreeSet<ObjectId>> {
    let mut direct = BTreeMap::<BodyId, Vec<&Target>>::new();
    for (block, pool) in &trace.pools {
        if let Target::Carved(allocator, _) = block {
            direct.entry(*allocator).or_default().push(pool);
        }
    }
    let all_pools = |&allocator: &BodyId| {
        let (mut pending, mut seen) = (vec![allocator], BTreeSet::from([allocator]));
        let mut pools = BTreeSet::new();
        while let Some(next) = pending.pop() {
            for &pool in direct.get(&next).into_iter().flatten() {
                pools.extend(naming.objects_of(pool));
                if let Target::Carved(outer, _) = *pool {
                    pending.extend(seen.insert(outer).then_some(outer));
                }
            }
        }
        (allocator, pools)
    };
    direct.keys().map(all_pools).collect()
}

/// The trace itself, or those in a folder. There is at least one.
pub fn trace_files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = fs::read_dir(path).and_then(|entries| entries.map(|e| Ok(e?.path())).collect());
    let mut files: Vec<_> = entries.with_context(|| format!("cannot read {}", path.display()))?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "trace"));
    ensure!(
        !files.is_empty(),
        "{} holds no trace; build with `lfcpa cc --trace` and run with LFCPA_TRACE_DIR set",
        path.display()
    );
    files.sort();
    Ok(files)
}
