//! Field-sensitive memory: the *pointees* that pointers hold and the *cells* that hold pointers.
//!
//! A pointee is an object and a [`Span`] of offsets. A cell is an object and the [`Words`] that
//! some access touches. Where types are trusted, both also have the tag of a member. Cells may
//! overlap: a store writes its own cell, and a load reads every cell that overlaps its own, so one
//! imprecise access does not merge an object's fields.
//!
//! The [`policy`] has the rules, and [`Memory`] numbers what they yield. Andersen's analysis
//! discovers both kinds, and an object that gets too many of either *collapses*: it loses its
//! offsets. In a large program, objects that are taken for very many types, or that are in a vast
//! set, also *merge*: they share one cell for each tag. That run then freezes the memory. The
//! flow-sensitive analyses find only what it saw, or instances of that.

mod collapse;
mod images;
mod lanes;
mod policy;
mod rules;
mod table;

pub use collapse::CROWD;
use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
pub use lanes::Lane;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use self::collapse::Census;
use self::images::Images;
use self::policy::{Cell, Instance, Policy, Target};
use self::rules::Rules;
use self::table::{Shape, Table};
use crate::location::Location;
use crate::model::{Access, FunctionId, Model, ObjectId, PathId, Step};
use crate::offsets::{Span, Words};
use crate::sets::{SetId, Sets};
use crate::types::Tag;

/// A member of a points-to set. `null` and `undefined` are 0 and 1.
pub type Pointee = u32;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CellId(u32);
entity_impl!(CellId, "cell");

#[derive(Clone, Serialize, Deserialize)]
pub struct Memory {
    pub sets: Sets,
    policy: Policy,
    pointees: Table<Target>,
    cells: Table<Cell>,
    cells_of: SecondaryMap<ObjectId, Vec<CellId>>,
    /// The same by [`Cell::key`], where types are trusted.
    tagged_cells: FxHashMap<(ObjectId, Tag), SmallVec<[CellId; 2]>>,
    overlaps: PrimaryMap<CellId, SmallVec<[CellId; 4]>>,
    /// The objects that collapsed because they had too many pointees or cells.
    pub outgrown: Vec<ObjectId>,
    /// `None` once the memory is frozen.
    #[serde(skip)]
    census: Option<Census>,
    #[serde(skip)]
    images: Images,
    #[serde(skip)]
    rules: Rules,
}

impl Memory {
    /// Without `fields` every object is flat and writable, as the unification analyses have it.
    pub fn new(model: &Model, fields: bool) -> Self {
        Self::empty(Policy::new(model, fields), Vec::new(), Census::new(model))
    }

    /// Without pointees or cells, but with the same objects collapsed and merged.
    pub fn emptied(self) -> Self {
        Self::empty(self.policy, self.outgrown, self.census.unwrap_or_default().emptied())
    }

    fn empty(policy: Policy, outgrown: Vec<ObjectId>, census: Census) -> Self {
        let mut memory = Self {
            sets: Sets::default(),
            policy,
            pointees: Table::default(),
            cells: Table::default(),
            cells_of: SecondaryMap::new(),
            tagged_cells: FxHashMap::default(),
            overlaps: PrimaryMap::new(),
            outgrown,
            census: Some(census),
            images: Images::default(),
            rules: Rules::default(),
        };
        for object in [ObjectId::NULL, ObjectId::UNDEFINED] {
            memory.address(object);
        }
        memory
    }

    /// From now on no object collapses.
    pub fn freeze(&mut self) {
        self.census = None;
    }

    fn target(&self, pointee: Pointee) -> Target {
        self.pointees.get(pointee)
    }

    pub fn pointee(&self, pointee: Pointee) -> (ObjectId, Span) {
        let Target { object, span, .. } = self.target(pointee);
        (object, span)
    }

    pub fn cell(&self, cell: CellId) -> (ObjectId, Words) {
        let Cell { object, words, .. } = self.cells.get(cell.0);
        (object, words)
    }

    pub fn tag(&self, cell: CellId) -> Tag {
        self.cells.get(cell.0).tag
    }

    /// Whether the words run from the object's start to its end.
    pub fn is_unbounded(&self, object: ObjectId, words: Words) -> bool {
        let all = self.policy.words_at(object, Span::START, Access::TO_END);
        all.is_none_or(|all| words.start == 0 && words.end >= all.end)
    }

    pub fn is_header(&self, cell: CellId) -> bool {
        self.cells.get(cell.0).instance == Instance::HEADER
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
        self.overlaps[cell].iter().copied()
    }

    fn find_overlapping(&self, cell: CellId) -> impl Iterator<Item = CellId> {
        let own = self.cells.get(cell.0);
        let all = self.cells_of(own.object);
        let related = self.policy.types.as_ref().map_or(&[][..], |types| types.related(own.tag));
        let scans = !own.tag.is_member() || all.len() <= related.len();
        let tags = related.iter().chain(&[Tag::PLAIN]).take_while(move |_| !scans);
        let looked_up =
            tags.filter_map(move |&tag| self.tagged_cells.get(&(own.object, tag))).flatten();
        let candidates = all[..if scans { all.len() } else { 0 }].iter().chain(looked_up).copied();
        candidates.filter(move |other| self.policy.meet(own, self.cells.get(other.0)))
    }

    /// Whether two cells that overlap will stop doing so if their object collapses.
    pub fn meet_by_offset_alone(&self, first: CellId, second: CellId) -> bool {
        self.policy.types.as_ref().is_some_and(|it| !it.meet(self.tag(first), self.tag(second)))
    }

    /// Whether two cells of one object are [`Self::overlapping`].
    pub fn meet(&self, first: CellId, second: CellId) -> bool {
        self.policy.meet(self.cells.get(first.0), self.cells.get(second.0))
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

    pub fn has_several_addresses(&self, set: SetId) -> bool {
        self.sets
            .iter(set)
            .filter(|&pointee| pointee > ObjectId::UNDEFINED.as_u32())
            .nth(1)
            .is_some()
    }

    /// The functions that run when the pointers of the set are called, in order.
    pub fn callees(&self, model: &Model, set: SetId) -> Vec<FunctionId> {
        let objects = self.sets.iter(set).map(|pointee| self.pointee(pointee).0);
        model.callees(objects)
    }

    pub fn address(&mut self, object: ObjectId) -> SetId {
        let pointees = self.with_companion(self.policy.start_of(object));
        self.sets.collect(pointees)
    }

    /// The target's pointee, and that of its companion or else the same again.
    fn with_companion(&mut self, target: Target) -> [Pointee; 2] {
        let pointee = self.intern_pointee(target);
        [pointee, self.policy.companion(target).map_or(pointee, |it| self.intern_pointee(it))]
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
        let shape = self.pointees.shape(self.policy.normal(target));
        self.number_pointee(target.object, shape)
    }

    #[inline]
    fn number_pointee(&mut self, object: ObjectId, shape: Shape) -> Pointee {
        let (pointee, is_new) = self.pointees.number(object, shape);
        if is_new {
            self.count_pointee(self.target(pointee));
        }
        pointee
    }

    /// The words that the access touches through one pointee.
    pub fn words(&self, pointee: Pointee, access: Access) -> Option<(ObjectId, Words)> {
        let Cell { object, words, .. } = self.policy.touched(self.target(pointee), access)?;
        Some((object, words))
    }

    fn intern_cell(&mut self, cell: Cell) -> CellId {
        let shape = self.cells.shape(cell);
        self.number_cell(cell.object, shape)
    }

    #[inline]
    fn number_cell(&mut self, object: ObjectId, shape: Shape) -> CellId {
        let (number, is_new) = self.cells.number(object, shape);
        if is_new {
            self.add_cell(CellId(number));
        }
        CellId(number)
    }

    fn add_cell(&mut self, id: CellId) {
        let cell = self.cells.get(id.0);
        self.cells_of[cell.object].push(id);
        if self.policy.types.is_some() {
            self.tagged_cells.entry(cell.key()).or_default().push(id);
        }
        let overlapping = SmallVec::from_iter(self.find_overlapping(id));
        for &other in overlapping.iter().filter(|&&other| other != id) {
            self.overlaps[other].push(id);
        }
        self.overlaps.push(overlapping);
        self.count_cell(cell);
    }

    pub fn without_null(&mut self, set: SetId) -> SetId {
        let null = self.sets.singleton(ObjectId::NULL.as_u32());
        self.sets.difference(set, null)
    }

    /// The set without `null` and `undefined`, through which a store does not come back.
    pub fn without_invalid(&mut self, set: SetId) -> SetId {
        let invalid = [ObjectId::NULL, ObjectId::UNDEFINED].map(ObjectId::as_u32);
        let invalid = self.sets.collect(invalid);
        self.sets.difference(set, invalid)
    }

    pub fn is_on_heap(&self, cell: CellId) -> bool {
        self.policy.layouts[self.cell(cell).0].is_heap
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

    /// Where the pointers of the set lead along the path.
    pub fn locations(&self, set: SetId, path: PathId) -> Vec<Location> {
        let targets = self.sets.iter(set).map(|pointee| self.target(pointee));
        Location::simplified(targets.filter_map(|it| self.policy.location(it, path)).collect())
    }

    /// The same along steps that no statement takes.
    pub fn locations_after(&mut self, set: SetId, steps: &[Step]) -> Vec<Location> {
        let path = self.policy.paths.intern(steps);
        self.locations(set, path)
    }

    /// The one of [`Self::locations`], if there is just one. It is quick if there are many.
    pub fn only_location(&self, set: SetId) -> Option<Location> {
        let places =
            self.sets.iter(set).map(|it| self.policy.location(self.target(it), PathId::EMPTY));
        let mut places = places.flatten();
        let first = places.next()?;
        match places.all(|place| place.object == first.object) {
            true => {
                <[Location; 1]>::try_from(self.locations(set, PathId::EMPTY)).ok().map(|[it]| it)
            }
            false => None,
        }
    }

    pub fn cell_location(&self, cell: CellId) -> Location {
        let (object, words) = self.cell(cell);
        Location::of_words(object, words, self.policy.word)
    }
}
