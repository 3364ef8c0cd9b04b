//! The dynamic points-to sets: what real runs reached, in the model's objects.

use std::collections::BTreeSet;
use std::collections::btree_map::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lfcpa_protocol::Snapshot;
use lfcpa_protocol::ir::DerefId;
use lfcpa_protocol::trace::{Target, Trace};
use lfcpa_solver::{Location, Model, ObjectId, Solution};

/// The sum of some traces.
#[derive(Default)]
pub struct Observed {
    pub traces: usize,
    /// Only those that ran.
    pub derefs: BTreeMap<DerefId, BTreeMap<ObjectId, Accesses>>,
    /// An access that is recorded for the first object may have been meant for the second, which
    /// the linker put at the same address.
    coincidences: BTreeSet<(ObjectId, ObjectId)>,
}

/// Of one dereference to one object.
#[derive(Default)]
pub struct Accesses {
    pub count: u64,
    /// Of their first bytes. Where there were many, these are the telling ones.
    pub offsets: BTreeSet<i64>,
}

impl Observed {
    /// Each path is a trace, or a folder of them. `model` must be that of `snapshot`.
    pub fn read(paths: &[PathBuf], snapshot: &Snapshot, model: &Model) -> Result<Self> {
        let mut observed = Self::default();
        for path in paths {
            for file in trace_files(path)? {
                observed.add(model, &Trace::read(&file, snapshot)?);
            }
        }
        Ok(observed)
    }

    fn add(&mut self, model: &Model, trace: &Trace) {
        self.traces += 1;
        for seen in &trace.observations {
            let object = object_of(model, &seen.target);
            let accesses = self.derefs.entry(seen.deref).or_default().entry(object).or_default();
            accesses.count = accesses.count.saturating_add(seen.count);
            let offset = |&offset| if object == ObjectId::UNKNOWN { 0 } else { offset as i64 };
            accesses.offsets.extend(seen.offsets.iter().map(offset));
        }
        let objects = |(first, second): &_| (object_of(model, first), object_of(model, second));
        self.coincidences.extend(trace.coincidences.iter().map(objects));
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
        let mut indices = BTreeMap::new();
        let contexts = model.program.bodies.keys().map(|_| 0).collect();
        let mut solution = Solution { contexts, ..Solution::default() };
        for (id, deref) in &model.derefs {
            let index = self.derefs.get(&id).map(|reached| {
                solution.contexts[deref.point.body] = 1;
                let locations = reached.iter().flat_map(|(&object, accesses)| {
                    accesses.offsets.iter().map(move |&offset| Location {
                        object,
                        offset,
                        spread: None,
                    })
                });
                *indices.entry(Vec::from_iter(locations)).or_insert_with_key(|set| {
                    solution.sets.push(set.clone());
                    solution.sets.len() as u32 - 1
                })
            });
            solution.derefs.push(index);
        }
        solution
    }
}

fn object_of(model: &Model, target: &Target) -> ObjectId {
    match *target {
        Target::Foreign => ObjectId::UNKNOWN,
        Target::String => ObjectId::STRINGS,
        Target::Symbol(symbol) => model.symbol_object(symbol),
        Target::Local(body, local) => model.local_object(body, local),
        Target::Block(ref chain) => model.block_object(chain),
    }
}

fn trace_files(path: &Path) -> Result<Vec<PathBuf>> {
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
