//! The rules of memory: where a path leads, what an access touches, and which cells share values.
//!
//! This is the one place where a model that trusts types differs from one that does not.

use cranelift_entity::PrimaryMap;
use serde::{Deserialize, Serialize};

use super::{Span, Words};
use crate::model::{Access, BlockSource, Check, Model, ObjectId, ObjectKind, PathId, Paths, Step};
use crate::types::{Storage, Tag, TypeRules};

/// Where a pointer points.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Target {
    pub object: ObjectId,
    pub span: Span,
    /// The member that it is the address of, if that is known.
    pub tag: Tag,
}

/// What an access touches.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cell {
    pub object: ObjectId,
    pub words: Words,
    pub tag: Tag,
}

impl Cell {
    /// Its object and its member, or else `PLAIN`.
    pub fn key(self) -> (ObjectId, Tag) {
        (self.object, if self.tag.is_member() { self.tag } else { Tag::PLAIN })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Layout {
    pub size: Option<u64>,
    /// It has no offsets, and so one pointee and one cell for each tag.
    pub flat: bool,
    pub read_only: bool,
    pub storage: Storage,
    source: BlockSource,
    pub is_heap: bool,
    /// It is writable memory of the program, with room for more than one pointer.
    pub may_merge: bool,
    /// It is flat, and its cells are those of [`Policy::merged_heap`].
    pub is_merged: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Policy {
    pub paths: Paths,
    pub word: i64,
    pub layouts: PrimaryMap<ObjectId, Layout>,
    pub types: Option<TypeRules>,
    /// Has the cells of all merged objects. `None` unless types are trusted.
    pub merged_heap: Option<ObjectId>,
    /// Variables merge too.
    pub is_swamped: bool,
    /// Some paths have checks, which also apply to flat objects.
    has_checks: bool,
}

impl Policy {
    /// Without `fields` every object is flat and writable, as the unification analyses have it.
    pub fn new(model: &Model, fields: bool) -> Self {
        let layouts = model.objects.values().map(|object| Layout {
            size: object.size,
            flat: object.flat || !fields,
            read_only: object.read_only && fields,
            storage: object.storage,
            source: object.source,
            is_heap: object.kind == ObjectKind::Heap,
            may_merge: matches!(
                object.kind,
                ObjectKind::Heap | ObjectKind::Local | ObjectKind::Global
            ) && !object.read_only
                && object.address_taken
                && object.size.is_none_or(|size| size > model.word.into()),
            is_merged: false,
        });
        Self {
            paths: model.paths.clone(),
            word: model.word.into(),
            layouts: layouts.collect(),
            types: model.types.clone(),
            merged_heap: model.merged_heap,
            is_swamped: false,
            has_checks: model.types.is_some() || model.paths.has_checks(),
        }
    }

    /// The target's form in its object as that is now. Once variables merge too, the address of a
    /// member of a merged object points into all of them.
    pub fn normal(&self, target: Target) -> Target {
        let object = if self.is_swamped && target.tag.is_member() {
            self.home(target.object)
        } else {
            target.object
        };
        if self.layouts[object].flat {
            Target { object, span: Span::ANY, ..target }
        } else {
            target
        }
    }

    /// The object that has the cells of this one.
    pub fn home(&self, object: ObjectId) -> ObjectId {
        self.merged_heap.filter(|_| self.layouts[object].is_merged).unwrap_or(object)
    }

    /// The target's object, or all that this stands for and that have its member.
    pub fn expanded(&self, Target { object, tag, .. }: Target) -> impl Iterator<Item = ObjectId> {
        let types = self.types.as_ref().filter(|_| self.merged_heap == Some(object));
        let merged = types.into_iter().flat_map(move |types| {
            self.layouts
                .iter()
                .filter(move |(_, it)| it.is_merged && types.fits(it.storage, None, tag))
        });
        merged.map(|it| it.0).chain(types.is_none().then_some(object))
    }

    pub fn start_of(&self, object: ObjectId) -> Target {
        let is_foreign = self.layouts[object].storage == Storage::Foreign;
        let tag = if is_foreign { Tag::LIBRARY } else { Tag::PLAIN };
        self.normal(Target { object, span: Span::START, tag })
    }

    /// Whether every path leaves the target as it is, and every access through it is the same.
    pub fn is_inert(&self, target: Target) -> bool {
        !target.object.is_real()
            || !self.has_checks && self.layouts[target.object].flat && target.span == Span::ANY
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
            Step::Member(_)
                if matches!(layout.storage, Storage::Code(_)) && self.types.is_some() =>
            {
                return None;
            }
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
        let Layout { storage, source, .. } = self.layouts[target.object];
        let (span, is_library) = (target.span, target.tag == Tag::LIBRARY);
        let offset = u64::try_from(span.offset).ok().filter(|_| span.is_exact());
        let tagged = |tag| Some(Target { tag, ..target });
        let passes = match (check, &self.types) {
            (Check::Raw, _) => return tagged(Tag::PLAIN),
            (Check::Cast, _) if target.tag == Tag::COMPUTED => return tagged(Tag::PLAIN),
            (Check::Cast, _) => true,
            (Check::IsNumber, _) => storage == Storage::Number,
            _ if target.tag == Tag::COMPUTED => false,
            (Check::LeftBlock, _) => {
                source.pool && offset.is_none() && span.bounds.is_none_or(|(start, _)| start < 0)
            }
            (Check::IsFunction, _) => matches!(storage, Storage::Code(_)),
            (Check::NotCarved, _) => source.library,
            (_, None) => true,
            (Check::Call(arguments), Some(types)) => {
                !is_library && types.may_call(arguments, storage)
            }
            (Check::Select(_), _) if is_library => true,
            (Check::Select(tag), Some(types)) => {
                return tagged(if types.fits(storage, offset, tag) { tag } else { Tag::STRAY });
            }
            (Check::Touch(tag), _) if target.tag == Tag::STRAY && !tag.is_member() => false,
            (Check::Touch(tag), Some(types)) => {
                let is_addressed =
                    !tag.is_member() && (target.tag.is_member() || tag == Tag::PLAIN);
                let tag = if is_addressed && !is_library { target.tag } else { tag };
                let fits =
                    types.fits(storage, offset, tag) && (!is_library || types.fits_library(tag));
                return tagged(tag).filter(|_| fits);
            }
            (Check::Name(tag), Some(types)) => {
                return tagged(if types.fits(storage, offset, tag) { tag } else { Tag::PLAIN });
            }
            (Check::Deliver(tag), Some(types)) if is_library => {
                return tagged(tag).filter(|_| tag.is_member() && types.fits_library(tag));
            }
            (Check::Fetch(tag) | Check::Deliver(tag), _) => return tagged(tag),
        };
        passes.then_some(target)
    }

    /// `None` if the access lies outside the object, or cannot reach it.
    pub fn touched(&self, target: Target, access: Access) -> Option<Cell> {
        let Target { object, span, tag } = self.follow(target, access.path)?;
        let layout = &self.layouts[object];
        if !object.is_real()
            || tag == Tag::COMPUTED
            || self.types.is_some() && matches!(layout.storage, Storage::Code(_) | Storage::Number)
        {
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
        let cell = self.cell(object, words, tag);
        let fetches = matches!(last, Some(Step::Check(Check::Fetch(_))));
        let is_other_member = |types: &TypeRules| !types.meet(tag, cell.tag);
        (!fetches || !self.types.as_ref().is_some_and(is_other_member)).then_some(cell)
    }

    /// One word of a declared object has one cell, with the tag that its type gives it.
    pub fn cell(&self, object: ObjectId, words: Words, tag: Tag) -> Cell {
        let layout = &self.layouts[object];
        let tag = match (layout.storage, &self.types) {
            (Storage::Declared(_), _) if layout.size == Some(self.word as u64) => Tag::PLAIN,
            (Storage::Declared(form), Some(types)) if words.is_single() => {
                types.tag_of_word(form, (words.start * self.word) as u64).unwrap_or(tag)
            }
            _ => tag,
        };
        Cell { object: self.home(object), words, tag }
    }

    /// Whether a store to one cell may be seen by a load of the other, which is of the same object.
    pub fn meet(&self, a: Cell, b: Cell) -> bool {
        // Where the offset is known, all pointers and integers are alike.
        let is_universal = |cell: Cell| cell.tag.is_loose() && cell.words.is_single();
        a.words.overlaps(b.words)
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
