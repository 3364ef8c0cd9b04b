//! What each statement may read and write: by name, through a pointer, or in code without IR.

mod below;
mod library;
pub(crate) mod operands;
mod reach;

use indexmap::IndexSet;
use lfcpa_protocol::ir;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use self::below::Below;
use self::library::LibraryCalls;
use self::operands::{Touched, located, memory_operands};
use self::reach::ReachableObjects;
use crate::analyses::Solved;
use crate::analyses::andersen::Inclusion;
use crate::library::Library;
use crate::location::Location;
use crate::location_sets::LocationSets;
use crate::memory::Memory;
use crate::model::{FunctionId, FunctionOrigin, Model, ObjectId, ObjectKind, Point, VarId};
use crate::sets::{SetId, Sets};
use crate::solution::Solution;

/// How a statement gets at the memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way<'p> {
    Name(&'p ir::Place),
    Pointer(ir::DerefId),
    /// Through this argument, from 0, or else through what the library has of its own.
    Library(ir::SymbolId, Option<usize>),
    /// The statement runs unknown code, which may touch all that has reached it.
    UnknownCode,
}

#[derive(Clone, Copy, Debug)]
pub struct MemoryAccess<'p> {
    pub point: Point,
    pub is_write: bool,
    pub way: Way<'p>,
    /// Where it may start, as an index into [`Accesses::sets`]. The set is not empty.
    pub set: u32,
    /// How many bytes it touches from there.
    pub size: u64,
}

pub struct Accesses<'p> {
    pub sets: LocationSets,
    pub list: Vec<MemoryAccess<'p>>,
    /// In order: the bodies that they are in, or might be.
    pub bodies: Vec<ir::BodyId>,
}

impl Solved {
    /// Those of all that can run, or of a call of `root` with its callees. The dereferences reach
    /// what `solution` says. `None` unless this result has Andersen's.
    pub fn accesses<'p>(
        &mut self,
        (model, library): (&Model<'p>, &Library),
        solution: &Solution,
        root: Option<ir::BodyId>,
    ) -> Option<Accesses<'p>> {
        let (inclusion, memory) = self.fixed_point.andersen()?;
        let below = root.map(|root| Below::new((model, solution), (inclusion, memory), root));
        let runs = |&body: &ir::BodyId| {
            solution.contexts[body] > 0
                && below.as_ref().is_none_or(|it| it.has(model.function_of(body)))
        };
        let bodies = Vec::from_iter(model.program.bodies.keys().filter(runs));
        let mut finder = Finder {
            model,
            solution,
            reachable: ReachableObjects::new(model, inclusion, memory),
            inclusion,
            memory,
            below,
            locations: solution.sets.locations().iter().copied().collect(),
            table: Sets::default(),
            found: Vec::new(),
            memo: FxHashMap::default(),
        };
        finder.add_operands(&bodies);
        finder.add_calls(&bodies, &LibraryCalls::new(model, library));
        Some(finder.finish(bodies))
    }
}

/// What a set of locations is made from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Source {
    Solution(u32),
    /// The pointees, each to the end of its array, and whether a leading array stands for its object.
    Within(SetId, bool),
    At(SetId),
    ObjectsOf(SetId),
    /// A set of [`ReachableObjects`].
    Whole(SetId),
    /// Those of a set of the finder's own that a write can change, or else that are data.
    Valid(SetId, bool),
}

struct Finder<'a, 'p> {
    model: &'a Model<'p>,
    solution: &'a Solution,
    inclusion: &'a Inclusion,
    memory: &'a mut Memory,
    below: Option<Below>,
    reachable: ReachableObjects,
    /// Those of the solution come first. The sets of `table` hold indices into it.
    locations: IndexSet<Location, FxBuildHasher>,
    table: Sets,
    found: Vec<(MemoryAccess<'p>, SetId)>,
    memo: FxHashMap<Source, SetId>,
}

impl<'p> Finder<'_, 'p> {
    fn value(&self, variable: VarId) -> SetId {
        let narrowed = self.below.as_ref().and_then(|below| below.value(variable));
        narrowed.unwrap_or(self.inclusion.variables[variable])
    }

    fn set_of(&mut self, locations: impl IntoIterator<Item = Location>) -> SetId {
        let indices = locations.into_iter().map(|it| self.locations.insert_full(it).0 as u32);
        self.table.collect(indices)
    }

    fn memoised(&mut self, source: Source, make: impl FnOnce(&mut Self) -> SetId) -> SetId {
        self.memo.get(&source).copied().unwrap_or_else(|| {
            let set = make(self);
            self.memo.insert(source, set);
            set
        })
    }

    fn add(&mut self, point: Point, is_write: bool, way: Way<'p>, (set, size): (SetId, u64)) {
        let set = self.memoised(Source::Valid(set, is_write), |it| {
            let is_valid = |&index: &u32| {
                let id = it.locations[index as usize].object;
                is_data(it.model, id) && !(is_write && it.model.objects[id].read_only)
            };
            let valid = Vec::from_iter(it.table.iter(set).filter(is_valid));
            it.table.collect(valid)
        });
        if !set.is_empty() && size > 0 {
            self.found.push((MemoryAccess { point, is_write, way, set: 0, size }, set));
        }
    }

    /// An access of no constant size may touch any byte of its objects.
    fn sized(&mut self, set: SetId, size: Option<u64>) -> (SetId, u64) {
        if let Some(size) = size {
            return (set, size);
        }
        let objects = self.table.iter(set).map(|index| self.locations[index as usize].object);
        (self.set_of(Vec::from_iter(objects.map(Location::whole))), 1)
    }

    fn add_operands(&mut self, bodies: &[ir::BodyId]) {
        let (model, narrowed) = (self.model, self.narrowed_derefs());
        for point in bodies.iter().flat_map(|&body| model.points_of(body)) {
            for (touched, place, is_write) in memory_operands(model, point) {
                let (way, set) = match touched {
                    Touched::Named(object) => {
                        (Way::Name(place), self.set_of([located(object, place).0]))
                    }
                    Touched::Deref(id) => {
                        let Some(set) = self.solution.derefs[id] else { continue };
                        let all = |it: &mut Self| it.table.collect(it.solution.sets.members(set));
                        let set = narrowed.get(&id).copied();
                        let whole = Source::Solution(self.solution.derefs[id].unwrap_or_default());
                        (Way::Pointer(id), set.unwrap_or_else(|| self.memoised(whole, all)))
                    }
                    Touched::Code => continue,
                };
                let reached = self.sized(set, place.size);
                self.add(point, is_write, way, reached);
            }
        }
    }

    /// The sets of the dereferences whose pointer has fewer targets below the root than elsewhere.
    fn narrowed_derefs(&mut self) -> FxHashMap<ir::DerefId, SetId> {
        let (mut derefs, mut places) = (Vec::new(), IndexSet::<_, FxBuildHasher>::default());
        for (id, deref) in self.model.derefs.iter().filter(|_| self.below.is_some()) {
            let value = self.value(deref.pointer);
            if let Some(set) = self.solution.derefs[id]
                && value != self.inclusion.variables[deref.pointer]
            {
                derefs.push((id, set, places.insert_full(self.memory.places(value, deref.path)).0));
            }
        }
        let (listed, indices) = self.memory.listed(&Vec::from_iter(places));
        let mut known = FxHashMap::default();
        let narrowed = |(id, set, places): (_, u32, usize)| {
            let common = known.entry((set, places)).or_insert_with(|| {
                self.in_both(set, &Vec::from_iter(listed.iter(indices[places])))
            });
            (id, *common)
        };
        derefs.into_iter().map(narrowed).collect()
    }

    /// At least what a set of the solution has in common with the sorted others.
    fn in_both(&mut self, set: u32, mut others: &[Location]) -> SetId {
        let mut common = Vec::new();
        for index in self.solution.sets.members(set) {
            let one = self.locations[index as usize];
            while others.first().is_some_and(|it| it.object < one.object) {
                others = &others[1..];
            }
            let of_object = others.iter().take_while(|it| it.object == one.object);
            for &other in of_object.filter(|&&other| one.meets(1, other, 1)) {
                let is_narrower = one.spread.is_some() && other.spread.is_none();
                common.push(if is_narrower {
                    self.locations.insert_full(other).0 as u32
                } else {
                    index
                });
            }
        }
        self.table.collect(common)
    }

    fn add_calls(&mut self, bodies: &[ir::BodyId], library: &LibraryCalls) {
        let (model, solution) = (self.model, self.solution);
        let is_listed = |point: Point| bodies.binary_search(&point.body).is_ok();
        for (id, _) in model.calls.iter().filter(|it| is_listed(it.1.point)) {
            if let ir::Callee::Direct(callee) = model.call(id).callee {
                self.add_library_call(library, id, callee);
            }
        }
        let is_unknown = |id: FunctionId| {
            matches!(
                model.function_origin(id),
                FunctionOrigin::UnknownCode | FunctionOrigin::Callback
            )
        };
        let mut leads_to_unknown = FxHashSet::default();
        for (frame, _, callees) in solution.calls.calls() {
            if model.body_of(frame.caller).is_none() && callees.iter().any(|&it| is_unknown(it)) {
                leads_to_unknown.insert(frame.caller);
            }
        }
        let mut points = Vec::new();
        for (frame, kind, callees) in solution.calls.calls() {
            let Some(site) = frame.site.filter(|&it| is_listed(model.calls[it].point)) else {
                continue;
            };
            for &callee in callees.iter().filter(|&&it| model.body_of(it).is_none()) {
                if self.below.as_ref().is_some_and(|below| !below.calls(site, callee)) {
                    continue;
                }
                let is_unknown = is_unknown(callee) || leads_to_unknown.contains(&callee);
                points.extend(is_unknown.then_some(model.calls[site].point));
                match model.function_origin(callee) {
                    FunctionOrigin::Symbol(symbol) if kind == crate::CallKind::Indirect => {
                        self.add_library_call(library, site, symbol)
                    }
                    // These do not get the call's own arguments, but may get any that those lead to.
                    FunctionOrigin::Symbol(symbol) => self.add_unstated_call(library, site, symbol),
                    FunctionOrigin::Callback => self.add_callback(site),
                    _ => {}
                }
            }
        }
        let is_opaque = |&point: &Point| match &model.statement(point).action {
            ir::Action::Opaque(opaque) => model.program.is_unknown_code(opaque),
            _ => false,
        };
        points.extend(bodies.iter().flat_map(|&body| model.points_of(body)).filter(is_opaque));
        points.sort_unstable();
        points.dedup();
        let escaped = self.reachable.from([ObjectId::UNKNOWN]);
        let escaped = (self.whole(escaped), 1);
        for (point, is_write) in points.into_iter().flat_map(|it| [(it, false), (it, true)]) {
            self.add(point, is_write, Way::UnknownCode, escaped);
        }
    }

    /// Of a set of [`ReachableObjects`].
    fn whole(&mut self, objects: SetId) -> SetId {
        self.memoised(Source::Whole(objects), |it| {
            it.set_of(Vec::from_iter(it.reachable.iter(objects).map(Location::whole)))
        })
    }

    fn finish(self, bodies: Vec<ir::BodyId>) -> Accesses<'p> {
        let distinct = IndexSet::<_, FxBuildHasher>::from_iter(self.found.iter().map(|it| it.1));
        let (sets, indices) = LocationSets::from_places(
            &self.table,
            &Vec::from_iter(distinct.iter().copied()),
            &Vec::from_iter(self.locations),
        );
        let numbered = |(access, set): (MemoryAccess<'p>, SetId)| MemoryAccess {
            set: distinct.get_index_of(&set).map_or(0, |it| indices[it]),
            ..access
        };
        let mut list = Vec::from_iter(self.found.into_iter().map(numbered));
        list.sort_by_key(|access| access.point);
        Accesses { sets, list, bodies }
    }
}

/// Whether it is memory that the program can name or point to, and no device of the model.
fn is_data(model: &Model, id: ObjectId) -> bool {
    let object = &model.objects[id];
    match object.kind {
        ObjectKind::Global | ObjectKind::Local | ObjectKind::Heap => {
            !model.merged.contains(&id) && model.pools.is_none_or(|pools| pools.recycled != id)
        }
        _ => id == ObjectId::UNKNOWN || id == ObjectId::STRINGS,
    }
}
