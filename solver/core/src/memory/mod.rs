//! Field-sensitive memory: the *pointees* that pointers hold and the *cells* that hold pointers.
//!
//! A pointee is an object and a [`Span`] of offsets. A cell is an object and the [`Words`] that
//! some access touches. Where types are trusted, both also have the tag of a member. Cells may
//! overlap: a store writes its own cell, and a load reads every cell that overlaps its own, so one
//! imprecise access does not merge an object's fields.
//!
//! The [`policy`] has the rules, and [`Memory`] numbers what they yield. Andersen's analysis
//! discovers both kinds, and an object that gets too many of either *collapses*: it loses its
//! offsets. In a large program, objects that are taken for very many types also *merge*: they
//! share one cell for each tag. That run then freezes the memory, and the flow-sensitive analyses find only what it saw.

mod collapse;
mod images;
mod lanes;
mod policy;
mod span;
mod words;

use cranelift_entity::{SecondaryMap, entity_impl};
use indexmap::IndexSet;
pub use lanes::Lane;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
pub use span::{FAR, Span};
pub use words::Words;

use self::collapse::Census;
use self::images::Images;
use self::policy::{Cell, Policy, Target};
use crate::location::Location;
use crate::model::{Access, FunctionId, Model, ObjectId, PathId};
use crate::sets::{SetId, Sets};
use crate::types::{Storage, Tag};

/// A member of a points-to set. `null` and `undefined` are 0 and 1.
pub type Pointee = u32;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CellId(u32);
entity_impl!(CellId, "cell");

#[derive(Clone, Serialize, Deserialize)]
pub struct Memory {
    pub sets: Sets,
    policy: Policy,
    pointees: IndexSet<Target, FxBuildHasher>,
    cells: IndexSet<Cell, FxBuildHasher>,
    cells_of: SecondaryMap<ObjectId, Vec<CellId>>,
    /// The same by [`Cell::key`], where types are trusted.
    tagged_cells: FxHashMap<(ObjectId, Tag), SmallVec<[CellId; 2]>>,
    /// The objects that collapsed because they had too many pointees or cells.
    pub outgrown: Vec<ObjectId>,
    /// `None` once the memory is frozen.
    #[serde(skip)]
    census: Option<Census>,
    #[serde(skip)]
    images: Images,
}

impl Memory {
    /// Without `fields` every object is flat and writable, as the unification analyses have it.
    pub fn new(model: &Model, fields: bool) -> Self {
        let policy = Policy::new(model, fields);
        Self {
            sets: Sets::default(),
            pointees: [ObjectId::NULL, ObjectId::UNDEFINED]
                .map(|object| policy.start_of(object))
                .into_iter()
                .collect(),
            policy,
            cells: IndexSet::default(),
            cells_of: SecondaryMap::new(),
            tagged_cells: FxHashMap::default(),
            outgrown: Vec::new(),
            census: Some(Census::default()),
            images: Images::default(),
        }
    }

    /// From now on no object collapses.
    pub fn freeze(&mut self) {
        self.census = None;
    }

    fn target(&self, pointee: Pointee) -> Target {
        self.pointees[pointee as usize]
    }

    pub fn pointee(&self, pointee: Pointee) -> (ObjectId, Span) {
        let Target { object, span, .. } = self.target(pointee);
        (object, span)
    }

    pub fn cell(&self, cell: CellId) -> (ObjectId, Words) {
        let Cell { object, words, .. } = self.cells[cell.0 as usize];
        (object, words)
    }

    pub fn tag(&self, cell: CellId) -> Tag {
        self.cells[cell.0 as usize].tag
    }

    pub fn pointee_count(&self) -> usize {
        self.pointees.len()
    }

    /// The offsets that the pointer has after the path, if it still points somewhere.
    pub fn span_after(&self, pointee: Pointee, path: PathId) -> Option<Span> {
        Some(self.policy.follow(self.target(pointee), path)?.span)
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    pub fn cells(&self) -> impl Iterator<Item = CellId> + use<> {
        (0..self.cells.len() as u32).map(CellId)
    }

    pub fn cells_of(&self, object: ObjectId) -> &[CellId] {
        &self.cells_of[self.home(object)]
    }

    /// The object that has the cells of this one: itself, unless it is merged.
    pub fn home(&self, object: ObjectId) -> ObjectId {
        self.policy.home(object)
    }

    /// The cells that share a word and values with this one, itself included.
    pub fn overlapping(&self, cell: CellId) -> impl Iterator<Item = CellId> {
        let own = self.cells[cell.0 as usize];
        let all = self.cells_of(own.object);
        let related = self.policy.types.as_ref().map_or(&[][..], |types| types.related(own.tag));
        let scans = !own.tag.is_member() || all.len() <= related.len();
        let members = related.iter().take_while(|tag| tag.is_member());
        let tags = members.chain(&[Tag::PLAIN]).take_while(move |_| !scans);
        let looked_up =
            tags.filter_map(move |&tag| self.tagged_cells.get(&(own.object, tag))).flatten();
        let candidates = all[..if scans { all.len() } else { 0 }].iter().chain(looked_up).copied();
        candidates.filter(move |other| self.policy.meet(own, self.cells[other.0 as usize]))
    }

    pub fn is_flat(&self, object: ObjectId) -> bool {
        self.policy.layouts[object].flat
    }

    /// Whether accesses still reach the cell: its object has not collapsed since.
    pub fn is_current(&self, cell: CellId) -> bool {
        let (object, words) = self.cell(cell);
        !self.is_flat(object) || words == Words::ALL && self.home(object) == object
    }

    /// Whether a store may write the cell; an initializer always may.
    pub fn is_writable(&self, cell: CellId) -> bool {
        !self.policy.layouts[self.cell(cell).0].read_only
    }

    /// Whether the set has a member other than `null` and `undefined`.
    pub fn has_address(&self, set: SetId) -> bool {
        self.sets.last(set).is_some_and(|pointee| pointee > ObjectId::UNDEFINED.as_u32())
    }

    /// The functions that run when the pointers of the set are called, in order.
    pub fn callees(&self, model: &Model, set: SetId) -> Vec<FunctionId> {
        let objects = self.sets.iter(set).map(|pointee| self.pointee(pointee).0);
        model.callees(objects)
    }

    pub fn address(&mut self, object: ObjectId) -> SetId {
        let pointee = self.intern_pointee(self.policy.start_of(object));
        self.sets.singleton(pointee)
    }

    /// What the object holds before anything is stored in it.
    pub fn blank(&mut self, model: &Model, object: ObjectId) -> SetId {
        let blank = model.objects[object].blank;
        let pointees = [(blank.null, ObjectId::NULL), (blank.undefined, ObjectId::UNDEFINED)];
        self.sets.collect(
            pointees.into_iter().filter(|&(holds, _)| holds).map(|(_, object)| object.as_u32()),
        )
    }

    fn intern_pointee(&mut self, target: Target) -> Pointee {
        let (index, is_new) = self.pointees.insert_full(self.policy.normal(target));
        if is_new {
            self.count_pointee(target);
        }
        index as Pointee
    }

    /// The words that the access touches through one pointee.
    pub fn words(&self, pointee: Pointee, access: Access) -> Option<(ObjectId, Words)> {
        let Cell { object, words, .. } = self.policy.touched(self.target(pointee), access)?;
        Some((object, words))
    }

    fn intern_cell(&mut self, cell: Cell) -> CellId {
        let (index, is_new) = self.cells.insert_full(cell);
        let id = CellId(index as u32);
        if is_new {
            self.cells_of[cell.object].push(id);
            if self.policy.types.is_some() {
                self.tagged_cells.entry(cell.key()).or_default().push(id);
            }
            self.count_cell(cell);
        }
        id
    }

    /// The cell that the access overwrites for sure, if the set is one pointee that says so.
    pub fn overwritten(&mut self, set: SetId, access: Access) -> Option<CellId> {
        let Target { object, span, .. } =
            self.policy.follow(self.target(self.sets.only(set)?), access.path)?;
        let (layout, word) = (&self.policy.layouts[object], self.policy.word);
        let is_one_word = if layout.flat {
            layout.size == Some(word as u64)
        } else {
            span.is_exact() && span.offset % word == 0
        };
        let cells = self.touched(set, access);
        self.sets.only(cells).filter(|_| is_one_word && i64::from(access.size) == word).map(CellId)
    }

    /// Where the pointers of the set lead along the path. Interns no pointee.
    pub fn locations(&self, set: SetId, path: PathId) -> Vec<Location> {
        let reached =
            self.sets.iter(set).filter_map(|it| self.policy.follow(self.target(it), path));
        let places = reached.filter(|it| {
            it.tag != Tag::COMPUTED && self.policy.layouts[it.object].storage != Storage::Number
        });
        let mut merged_tags = FxHashSet::default();
        let places = places
            .filter(|it| Some(it.object) != self.policy.merged_heap || merged_tags.insert(it.tag));
        let in_each = |it: Target| {
            self.policy.expanded(it).map(move |object| Location::of_span(object, it.span))
        };
        Location::simplified(places.flat_map(in_each).collect())
    }

    pub fn cell_location(&self, cell: CellId) -> Location {
        let (object, words) = self.cell(cell);
        Location::of_words(object, words, self.policy.word)
    }
}
