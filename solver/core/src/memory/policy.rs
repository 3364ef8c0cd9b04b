//! The rules of memory: where a path leads, what an access touches, and which cells share values.
//!
//! This is the one place where a model that trusts types differs from one that does not.

use cranelift_entity::PrimaryMap;
use serde::{Deserialize, Serialize};

use crate::location::Location;
use crate::model::{Access, BlockSource, Check, Model, ObjectId, ObjectKind, PathId, Paths, Step};
use crate::offsets::{Span, Words};
use crate::types::{Storage, Tag, TypeRules};

/// Where a pointer points.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Target {
    pub object: ObjectId,
    pub span: Span,
    /// The member that it is the address of, if that is known.
    pub tag: Tag,
    pub instance: Instance,
}

/// The blocks of a heap object that one call string allocates, or all of them.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Instance(u16);

impl Instance {
    pub const ALL: Self = Self(0);
    /// All of them too, as an allocator accesses them before the block that it returns.
    pub const HEADER: Self = Self(u16::MAX);

    pub fn of_call_string(number: u32) -> Self {
        Self(number as u16 + 1)
    }

    fn meets(self, other: Self) -> bool {
        self == other || [self, other].iter().any(|it| matches!(*it, Self::ALL | Self::HEADER))
    }
}

/// What an access touches.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cell {
    pub object: ObjectId,
    pub words: Words,
    pub tag: Tag,
    pub instance: Instance,
}

impl Cell {
    /// Its object and its member, or else `PLAIN`.
    pub fn key(self) -> (ObjectId, Tag) {
        (self.object, if self.tag.is_member() { self.tag } else { Tag::PLAIN })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Layout {
    pub size: Option<u64>,
    /// It has no offsets, and so one pointee and one cell for each tag.
    pub flat: bool,
    pub read_only: bool,
    pub storage: Storage,
    source: BlockSource,
    donors: u64,
    is_forwarded: bool,
    is_callback: bool,
    /// It is in no set of a result.
    is_hidden: bool,
    pub is_heap: bool,
    /// Whatever member it is taken for: it is one declared word, or a constant array of scalars.
    has_one_cell: bool,
    /// It is memory of the program that a pointer may reach.
    pub may_merge: bool,
    /// It is flat, and its cells are those of its [`Policy::home`].
    pub is_merged: bool,
    /// It has the cells of merged objects, and is no place itself.
    pub is_home: bool,
    is_real: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Policy {
    pub paths: Paths,
    pub word: i64,
    pub layouts: PrimaryMap<ObjectId, Layout>,
    pub types: Option<TypeRules>,
    /// As in the model.
    merged: [ObjectId; 2],
    /// Some paths have checks, which also apply to flat objects.
    has_checks: bool,
}

impl Policy {
    /// Without `fields` every object is flat and writable, as the unification analyses have it.
    pub fn new(model: &Model, fields: bool) -> Self {
        let layouts = model.objects.iter().map(|(id, object)| Layout {
            size: object.size,
            flat: object.flat || !fields,
            read_only: object.read_only && fields,
            storage: object.storage,
            source: object.source,
            donors: object.donors,
            is_forwarded: object.is_forwarded,
            is_callback: object.is_callers && object.code.is_some(),
            is_hidden: model.merged.contains(&id)
                || model.pools.is_some_and(|it| it.recycled == id),
            is_heap: object.kind == ObjectKind::Heap,
            has_one_cell: object.read_only && object.flat
                || matches!(object.storage, Storage::Declared(_))
                    && object.size == Some(model.word.into()),
            may_merge: match object.kind {
                ObjectKind::Heap | ObjectKind::Local | ObjectKind::Global => true,
                // With types, a function has no cell.
                kind => kind == ObjectKind::Function && model.types.is_none(),
            } && object.address_taken,
            is_merged: false,
            is_home: model.merged.contains(&id),
            is_real: id.is_real(),
        });
        Self {
            paths: model.paths.clone(),
            word: model.word.into(),
            layouts: layouts.collect(),
            types: model.types.clone(),
            merged: model.merged,
            has_checks: model.types.is_some() || model.paths.has_checks(),
        }
    }

    /// The target's form in its object as that is now. In a merged object, it only says which that
    /// is, and needs its [`Self::companion`].
    pub fn normal(&self, target: Target) -> Target {
        let layout = &self.layouts[target.object];
        let tag = match target.tag {
            Tag::COMPUTED => Tag::COMPUTED,
            _ if layout.is_merged => Tag::WHICH,
            _ if self.is_typed_code(layout) => Tag::PLAIN,
            tag if tag.is_member() && layout.has_one_cell => Tag::PLAIN,
            tag => tag,
        };
        Target { span: if layout.flat { Span::ANY } else { target.span }, tag, ..target }
    }

    /// Says where a pointer into a merged object is, for all of them at once. A set with `n` of those
    /// and `m` tags thus has `n + m` pointees, and not `n * m`.
    pub fn companion(&self, target: Target) -> Option<Target> {
        let object = self.home(target.object);
        (object != target.object && target.tag != Tag::WHICH).then_some(Target {
            object,
            span: Span::ANY,
            ..target
        })
    }

    fn is_typed_code(&self, layout: &Layout) -> bool {
        matches!(layout.storage, Storage::Code(_)) && self.types.is_some()
    }

    /// Whether its pointees only name it: they have no offset or member, and touch no cell.
    pub fn is_only_named(&self, object: ObjectId) -> bool {
        self.layouts[object].is_merged || self.is_typed_code(&self.layouts[object])
    }

    /// The steps of the path that matter to such pointees.
    pub fn path_of_names(&mut self, path: PathId) -> PathId {
        let steps = self.paths.steps(path).iter().filter_map(|&step| match step {
            Step::Member(_) => Some(Step::Member(0)),
            Step::Check(Check::Select(_)) => Some(Step::Check(Check::Select(Tag::PLAIN))),
            Step::Check(_) | Step::Compute => Some(step),
            _ => None,
        });
        let mut steps = Vec::from_iter(steps);
        steps.dedup();
        self.paths.intern(&steps)
    }

    /// The object that has the cells of this one.
    pub fn home(&self, object: ObjectId) -> ObjectId {
        let Layout { is_merged, read_only, .. } = self.layouts[object];
        if is_merged { self.merged[usize::from(read_only)] } else { object }
    }

    /// Equal for the objects in which every pointer behaves alike.
    pub fn class_of(&self, object: ObjectId) -> Layout {
        let layout = self.layouts[object];
        Layout {
            size: layout.size.filter(|&size| !layout.flat || size < self.word as u64),
            ..layout
        }
    }

    pub fn start_of(&self, object: ObjectId) -> Target {
        let is_foreign = self.layouts[object].storage == Storage::Foreign;
        let tag = if is_foreign { Tag::LIBRARY } else { Tag::PLAIN };
        Target { object, span: Span::START, tag, instance: Instance::ALL }
    }

    /// Whether every path leaves the target as it is, and every access through it is the same.
    pub fn is_inert(&self, target: Target) -> bool {
        let Layout { is_real, flat, is_merged, .. } = self.layouts[target.object];
        !is_real || !self.has_checks && flat && !is_merged && target.span == Span::ANY
    }

    /// The check that ends the path, if whole objects may fail it.
    pub fn gate(&self, path: PathId) -> Option<Check> {
        match *self.paths.steps(path).last()? {
            Step::Check(check @ (Check::Touch(_) | Check::Call(_) | Check::Hold(_))) => Some(check),
            _ => None,
        }
    }

    /// False if no pointer into such an object passes the check.
    pub fn may_pass(&self, layout: &Layout, check: Check) -> bool {
        match (check, &self.types) {
            _ if !layout.is_real => true,
            (Check::Touch(tag), Some(types)) => types.fits(layout.storage, None, tag),
            (Check::Call(arguments), Some(types)) => {
                types.has_library_vtables && layout.storage == Storage::Foreign
                    || types.may_call(arguments, layout.storage)
            }
            (Check::Hold(records), Some(types)) => {
                types.may_point_into(records, layout.storage, false)
            }
            _ => true,
        }
    }

    pub fn follow(&self, target: Target, path: PathId) -> Option<Target> {
        if !target.object.is_real() {
            return (!path.is_arithmetic()).then_some(target);
        }
        let steps = self.paths.steps(path);
        steps.iter().try_fold(self.normal(target), |target, &step| self.step(target, step))
    }

    fn step(&self, target: Target, step: Step) -> Option<Target> {
        let (layout, from) = (&self.layouts[target.object], target.span);
        if let Step::Check(check) = step {
            return self.check(target, check);
        }
        // What lies further before a block than its header is the pool, which the lowering adds.
        let is_before_start = from.is_exact() && from.offset < 0;
        if layout.source == BlockSource::POOL && is_before_start && matches!(step, Step::Roam(_)) {
            return None;
        }
        let span = if layout.flat { from } else { from.step(step, layout.size)? };
        let stays_in_member = match step {
            Step::Compute => return Some(Target { span, tag: Tag::COMPUTED, ..target }),
            Step::Mask if target.tag == Tag::PLAIN => {
                return Some(Target { span, tag: Tag::MASKED, ..target });
            }
            Step::Mask => true,
            Step::Member(_) if self.is_typed_code(layout) => return None,
            _ if !target.tag.is_member() && target.tag != Tag::STRAY => true,
            Step::Lead | Step::View(0) | Step::Member(0) | Step::Enter(_) => true,
            Step::Index(_) | Step::Offset(_) | Step::Displace(_) => {
                self.types.as_ref().is_some_and(|types| types.is_array(target.tag))
                    && (span.is_in_array() || !from.is_in_array())
            }
            _ => false,
        };
        Some(Target { span, tag: if stays_in_member { target.tag } else { Tag::PLAIN }, ..target })
    }

    fn check(&self, target: Target, check: Check) -> Option<Target> {
        let Layout { storage, source, donors, is_forwarded, .. } = self.layouts[target.object];
        let (span, is_library) = (target.span, target.tag == Tag::LIBRARY);
        let offset = u64::try_from(span.offset).ok().filter(|_| span.is_exact());
        let tagged = |tag| Some(Target { tag, ..target });
        let passes = match (check, &self.types) {
            (Check::Raw, _) => return tagged(Tag::PLAIN),
            (Check::Cast, _) if matches!(target.tag, Tag::COMPUTED | Tag::MASKED) => {
                return tagged(Tag::PLAIN);
            }
            (Check::Cast, _) => true,
            (Check::Header, _) => return Some(Target { instance: Instance::HEADER, ..target }),
            (Check::IsNumber, _) => storage == Storage::Number,
            (Check::Hold(_), _) if target.tag == Tag::COMPUTED => true,
            _ if target.tag == Tag::COMPUTED => false,
            (Check::LeftBlock, _) => {
                source.pool && offset.is_none() && span.bounds.is_none_or(|(start, _)| start < 0)
            }
            (Check::IsFunction, _) => matches!(storage, Storage::Code(_)),
            (Check::IsCallback, _) => self.layouts[target.object].is_callback,
            (Check::IsCarved, _) => source.pool,
            (Check::NotForwarded, _) => !is_forwarded || offset != Some(0),
            (Check::NotCarved, _) => source.library,
            (Check::MayBePool, _) => self.may_be_pool(target),
            (Check::Inherits(slot), _) => donors >> slot & 1 != 0,
            (_, None) => true,
            (Check::Call(arguments), Some(types)) => {
                if is_library {
                    types.has_library_vtables
                } else {
                    types.may_call(arguments, storage)
                }
            }
            (Check::Hold(records), Some(types)) => {
                types.may_point_into(records, storage, is_library)
            }
            (Check::Select(_), _) if is_library => true,
            (Check::Select(tag), Some(types)) => {
                return tagged(if types.fits(storage, offset, tag) { tag } else { Tag::STRAY });
            }
            (Check::Touch(named), Some(types)) => {
                let is_any = matches!(named, Tag::PLAIN | Tag::VOID_POINTER);
                let tag = match target.tag {
                    _ if named.is_member() => named,
                    // GCC may have given the address the name of an equal one, of another type.
                    Tag::STRAY if !types.has_scalar(storage, offset, named) => return None,
                    member if member.is_member() && types.may_be_misnamed(named, member) => {
                        Tag::PLAIN
                    }
                    member if member.is_member() => member,
                    Tag::STRAY | Tag::LIBRARY if is_any => Tag::PLAIN,
                    marker if is_any => marker,
                    _ => named,
                };
                let fits =
                    types.fits(storage, offset, tag) && (!is_library || types.fits_library(tag));
                return tagged(tag).filter(|_| fits);
            }
            (Check::Name(tag), Some(types)) => {
                let fits = tag != Tag::VOID_POINTER && types.fits(storage, offset, tag);
                return tagged(if fits { tag } else { Tag::PLAIN });
            }
            (Check::Deliver(tag), Some(types)) if is_library => {
                return tagged(tag).filter(|_| tag.is_member() && types.fits_library(tag));
            }
            (Check::Fetch(tag) | Check::Deliver(tag), _) => return tagged(tag),
        };
        passes.then_some(target)
    }

    fn may_be_pool(&self, target: Target) -> bool {
        let Layout { storage, source, size, read_only, .. } = self.layouts[target.object];
        let is_raw = match (storage, &self.types) {
            (Storage::Declared(form), Some(types)) => types.has_buffer(form),
            _ => size.is_none_or(|size| size >= self.word as u64),
        };
        let is_recycled = source == BlockSource::POOL && target.span.is_exact();
        is_raw && !is_recycled && !read_only && target.tag != Tag::LIBRARY
    }

    /// The first byte that an access along the path reaches, if that is a place in some object.
    pub fn location(&self, target: Target, path: PathId) -> Option<Location> {
        let Target { object, span, tag, .. } = self.follow(target, path)?;
        let is_place = !self.layouts[object].is_hidden
            && tag != Tag::COMPUTED
            && self.layouts[object].storage != Storage::Number;
        is_place.then(|| Location::of_span(object, span))
    }

    /// `None` if the access lies outside the object, or cannot reach it.
    pub fn touched(&self, target: Target, access: Access) -> Option<Cell> {
        let Target { object, span, tag, instance } = self.follow(target, access.path)?;
        let layout = &self.layouts[object];
        if !object.is_real()
            || layout.is_merged
            || tag == Tag::COMPUTED
            || self.types.is_some() && matches!(layout.storage, Storage::Code(_) | Storage::Number)
        {
            return None;
        }
        // A packed bit-field holds an address in less than a word.
        let is_too_small = layout.size.is_some_and(|size| size <= self.word as u64 / 2);
        if is_too_small && self.types.as_ref().is_some_and(|types| types.is_wide(tag)) {
            return None;
        }
        let words = self.words_at(object, span, access.size)?;
        let last = self.paths.steps(access.path).last();
        let is_named = matches!(
            last,
            Some(Step::Check(
                Check::Touch(_) | Check::Name(_) | Check::Fetch(_) | Check::Deliver(_)
            ))
        );
        let is_delivery = matches!(last, Some(Step::Check(Check::Deliver(_))));
        let tag = match tag {
            Tag::ELEMENT if words.is_single() => Tag::PLAIN,
            Tag::LIBRARY if !is_delivery => Tag::PLAIN,
            _ if is_named || tag == Tag::MASKED => tag,
            _ => Tag::PLAIN,
        };
        let cell = Cell { instance, ..self.cell(object, words, tag) };
        let fetches = matches!(last, Some(Step::Check(Check::Fetch(_))));
        let is_other_member = |types: &TypeRules| !types.meet(tag, cell.tag);
        (!fetches || !self.types.as_ref().is_some_and(is_other_member)).then_some(cell)
    }

    /// One word of a declared object has one cell, with the tag that its type gives it.
    pub fn cell(&self, object: ObjectId, words: Words, tag: Tag) -> Cell {
        let layout = &self.layouts[object];
        let tag = match (layout.storage, &self.types) {
            _ if layout.has_one_cell => Tag::PLAIN,
            (Storage::Declared(form), Some(types)) if words.is_single() => {
                types.tag_of_word(form, (words.start * self.word) as u64).unwrap_or(tag)
            }
            _ => tag,
        };
        Cell { object: self.home(object), words, tag, instance: Instance::ALL }
    }

    /// Whether a store to one cell may be seen by a load of the other, which is of the same object.
    pub fn meet(&self, a: Cell, b: Cell) -> bool {
        // Where the offset is known, all pointers and integers are alike.
        let is_universal = |cell: Cell| cell.tag.is_loose() && cell.words.is_single();
        a.instance.meets(b.instance)
            && a.words.overlaps(b.words)
            && self
                .types
                .as_ref()
                .is_none_or(|types| types.meet(a.tag, b.tag) || is_universal(a) || is_universal(b))
    }

    pub fn words_at(&self, object: ObjectId, span: Span, size: u32) -> Option<Words> {
        let layout = &self.layouts[object];
        if layout.flat {
            Some(Words::ALL)
        } else {
            Words::touched(span, size, layout.size, self.word)
        }
    }
}
