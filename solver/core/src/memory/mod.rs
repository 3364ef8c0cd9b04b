//! Field-sensitive memory: the *pointees* that pointers hold and the *cells* that hold pointers.
//!
//! A pointee is an object and a [`Span`] of offsets. A cell is an object and the [`Words`] that
//! some access touches. Cells may overlap: a store writes its own cell, and a load reads every cell
//! that overlaps its own, so one imprecise access does not merge an object's fields.
//!
//! Both are discovered by Andersen's analysis. An object that gets too many of either *collapses*
//! to one of each. The flow-sensitive analyses then find only what that run has seen.

mod collapse;
mod images;
mod lanes;
mod span;
mod words;

use cranelift_entity::{PrimaryMap, entity_impl};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
pub use span::{FAR, Span};
pub use words::Words;

use self::images::Images;
use crate::location::Location;
use crate::model::{Access, FunctionId, Model, ObjectId, PathId, Paths};
use crate::sets::{SetId, Sets};

/// A member of a points-to set. `null` and `undefined` are 0 and 1.
pub type Pointee = u32;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CellId(u32);
entity_impl!(CellId, "cell");

#[derive(Clone, Serialize, Deserialize)]
struct Layout {
    size: Option<u64>,
    /// It has one pointee and one cell.
    flat: bool,
    read_only: bool,
    /// Some pointer may be anywhere in it.
    is_roamed: bool,
    /// Stores of many addresses may aim anywhere in it.
    is_mixed: bool,
    pointees: usize,
    cells: Vec<CellId>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Memory {
    pub sets: Sets,
    paths: Paths,
    word: i64,
    layouts: PrimaryMap<ObjectId, Layout>,
    pointees: IndexSet<(ObjectId, Span), FxBuildHasher>,
    cells: IndexSet<(ObjectId, Words), FxBuildHasher>,
    /// The objects that have collapsed since [`Self::take_collapsed`].
    collapsed: Vec<ObjectId>,
    #[serde(skip)]
    images: Images,
}

impl Memory {
    /// Without `fields` every object is flat and writable, as the unification analyses have it.
    pub fn new(model: &Model, fields: bool) -> Self {
        let layouts = model.objects.values().map(|object| Layout {
            size: object.size,
            flat: object.flat || !fields,
            read_only: object.read_only && fields,
            is_roamed: false,
            is_mixed: false,
            pointees: 0,
            cells: Vec::new(),
        });
        Self {
            sets: Sets::default(),
            paths: model.paths.clone(),
            word: model.word.into(),
            layouts: layouts.collect(),
            pointees: [ObjectId::NULL, ObjectId::UNDEFINED]
                .map(|object| (object, Span::ANY))
                .into_iter()
                .collect(),
            cells: IndexSet::default(),
            collapsed: Vec::new(),
            images: Images::default(),
        }
    }

    pub fn pointee(&self, pointee: Pointee) -> (ObjectId, Span) {
        self.pointees[pointee as usize]
    }

    pub fn cell(&self, cell: CellId) -> (ObjectId, Words) {
        self.cells[cell.0 as usize]
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    pub fn cells(&self) -> impl Iterator<Item = CellId> + use<> {
        (0..self.cells.len() as u32).map(CellId)
    }

    pub fn cells_of(&self, object: ObjectId) -> &[CellId] {
        &self.layouts[object].cells
    }

    /// The cells that share a word with this one, itself included.
    pub fn overlapping(&self, cell: CellId) -> impl Iterator<Item = CellId> {
        let (object, words) = self.cell(cell);
        self.cells_of(object)
            .iter()
            .copied()
            .filter(move |&other| words.overlaps(self.cell(other).1))
    }

    pub fn is_flat(&self, object: ObjectId) -> bool {
        self.layouts[object].flat
    }

    /// Whether accesses still reach the cell: its object has not collapsed since.
    pub fn is_current(&self, cell: CellId) -> bool {
        let (object, words) = self.cell(cell);
        !self.is_flat(object) || words == Words::ALL
    }

    /// Whether a store may write the cell; an initializer always may.
    pub fn is_writable(&self, cell: CellId) -> bool {
        !self.layouts[self.cell(cell).0].read_only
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
        let pointee = self.intern_pointee(object, Span::START);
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

    fn intern_pointee(&mut self, object: ObjectId, span: Span) -> Pointee {
        let layout = &mut self.layouts[object];
        let (index, is_new) =
            self.pointees.insert_full((object, if layout.flat { Span::ANY } else { span }));
        if is_new {
            layout.pointees += 1;
            layout.is_roamed |= span == Span::ANY;
            self.collapse_if_outgrown(object);
        }
        index as Pointee
    }

    fn follow(&self, pointee: Pointee, path: PathId) -> Option<(ObjectId, Span)> {
        let (object, span) = self.pointee(pointee);
        let layout = &self.layouts[object];
        if layout.flat {
            return (object.is_real() || path != PathId::SCRAMBLE).then_some((object, Span::ANY));
        }
        let span = self
            .paths
            .steps(path)
            .iter()
            .try_fold(span, |span, &step| span.step(step, layout.size))?;
        Some((object, span))
    }

    /// The words that the access touches through one pointee.
    pub fn words(&self, pointee: Pointee, access: Access) -> Option<(ObjectId, Words)> {
        let (object, span) =
            self.follow(pointee, access.path).filter(|(object, _)| object.is_real())?;
        Some((object, self.words_at(object, span, access.size)?))
    }

    fn words_at(&self, object: ObjectId, span: Span, size: u32) -> Option<Words> {
        let layout = &self.layouts[object];
        if layout.flat {
            Some(Words::ALL)
        } else {
            Words::touched(span, size, layout.size, self.word)
        }
    }

    pub fn intern_cell(&mut self, object: ObjectId, words: Words) -> CellId {
        let (index, is_new) = self.cells.insert_full((object, words));
        let (cell, layout) = (CellId(index as u32), &mut self.layouts[object]);
        if is_new {
            layout.cells.push(cell);
            self.collapse_if_outgrown(object);
        }
        cell
    }

    /// The cell that the access overwrites for sure, if the set is one pointee that says so.
    pub fn overwritten(&mut self, set: SetId, access: Access) -> Option<CellId> {
        let (object, span) = self.follow(self.sets.only(set)?, access.path)?;
        let layout = &self.layouts[object];
        let is_one_word = if layout.flat {
            layout.size == Some(self.word as u64)
        } else {
            span.is_exact() && span.offset % self.word == 0
        };
        let cells = self.touched(set, access);
        self.sets
            .only(cells)
            .filter(|_| is_one_word && i64::from(access.size) == self.word)
            .map(CellId)
    }

    /// Where the pointers of the set lead along the path. Interns no pointee.
    pub fn locations(&self, set: SetId, path: PathId) -> Vec<Location> {
        let reached = self.sets.iter(set).filter_map(|pointee| self.follow(pointee, path));
        Location::simplified(
            reached.map(|(object, span)| Location::of_span(object, span)).collect(),
        )
    }

    pub fn cell_location(&self, cell: CellId) -> Location {
        let (object, words) = self.cell(cell);
        Location::of_words(object, words, self.word)
    }
}
