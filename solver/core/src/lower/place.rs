//! Lowers places, constants and accesses of any size.

use lfcpa_protocol::ir;
use smallvec::{SmallVec, smallvec};

use super::array_bounds::ArrayBounds;
use super::builder::{Builder, Value};
use crate::model::{Access, Check, Object, ObjectId, Op, PathId, Slots, Step, VarId};
use crate::types::{FormId, Tag};

/// Up to this many words, memory is copied and passed word by word, which allows strong updates.
pub(super) const MOST_WORDS: u32 = 32;

/// An array of up to this many words is a small table.
const MOST_TABLE_WORDS: u64 = 96;

/// No object lies this close to address 0, so such a pointer is a marker like `SIG_IGN`.
const FIRST_PAGE: u64 = 4096;

/// An integer in this range may be a fixed address: Linux maps nothing below or above it.
const MAPPABLE: std::ops::Range<i64> = 1 << 16..1 << 47;

pub(super) type Steps = SmallVec<[Step; 4]>;

/// `size` bytes at the end of `steps` from where `pointer` points.
pub(super) struct Region {
    pub pointer: VarId,
    pub steps: Steps,
    pub size: u32,
    pub typing: Typing,
    /// It is a declared object, or a part of one, that the statement names.
    pub is_named: bool,
    /// What the program says lies at its start.
    pub ty: Option<ir::TypeId>,
}

/// What a region is taken for, in a function that is held to C's rule on types.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Typing {
    /// Bytes, or one word of whatever the pointer is the address of.
    Plain,
    /// A member, or a scalar of a type that is no member.
    Member(Tag),
    Record(FormId),
}

impl Region {
    pub fn at(pointer: VarId, size: u32) -> Self {
        Self {
            pointer,
            steps: Steps::new(),
            size,
            typing: Typing::Plain,
            is_named: false,
            ty: None,
        }
    }

    pub fn untyped(&self) -> Self {
        Self { steps: self.steps.clone(), typing: Typing::Plain, ..*self }
    }
}

/// Whether each element of such an array is a location of its own, where its index is constant.
pub(super) fn is_small_table(bytes: Option<u64>, element: u64, word: u32) -> bool {
    element >= word.into() && bytes.is_some_and(|bytes| bytes <= MOST_TABLE_WORDS * u64::from(word))
}

/// `bounds` are given for a place whose address is taken. `named` is the variable at its base.
fn steps_of(
    program: &ir::Program,
    place: &ir::Place,
    named: Option<&Object>,
    bounds: Option<&ArrayBounds>,
) -> Steps {
    let accessed = bounds.is_none();
    let mut steps = Steps::new();
    let is_view = match place.moves().iter().find(|step| !matches!(step, ir::Step::Offset(_))) {
        Some(step) => matches!(step, ir::Step::Member { .. }),
        None => accessed && program.is_pointer(place.ty),
    };
    if is_view && matches!(place.base, ir::Base::Pointer(_)) {
        steps.push(Step::View(0));
    }
    let word = program.unit.pointer_size.into();
    // The size of what the steps so far select, and whether that is a row which bounds its index.
    let (mut selected, mut is_row) = (named.and_then(|object| object.size), false);
    // The offset within the outermost record, and whether the last step was to an array member.
    let (mut in_record, mut has_entered) = (0_u64, false);
    for (index, &step) in place.moves().iter().enumerate() {
        let (array, is_in_member) = (selected.take(), std::mem::take(&mut has_entered));
        in_record = match step {
            ir::Step::Member { offset, .. } => in_record.saturating_add(offset),
            _ => 0,
        };
        if std::mem::take(&mut is_row) && matches!(step, ir::Step::Element { index: None, .. }) {
            steps.push(Step::Enter(array));
        }
        match step {
            ir::Step::Element { size, .. } => selected = Some(size),
            ir::Step::Member { extent: ir::Extent::Bytes(size), .. } => selected = Some(size),
            _ => {}
        }
        match step {
            ir::Step::Offset(bytes) if accessed => steps.push(Step::Displace(bytes)),
            ir::Step::Offset(bytes) => steps.push(Step::Offset(bytes)),
            ir::Step::Member { offset, extent: ir::Extent::NotArray, .. } => {
                push_member(&mut steps, offset as i64)
            }
            ir::Step::Member { offset, .. }
                if !accessed
                    && (in_record == 0 || is_end(&place.moves()[index + 1..], selected)) =>
            {
                push_member(&mut steps, offset as i64);
                has_entered = true;
            }
            ir::Step::Member { name, offset, .. } => {
                let around =
                    |it: &ArrayBounds| it.around((name, in_record, selected), named.is_some());
                let (before, size) = bounds.map_or((0, selected), around);
                push_member(&mut steps, offset as i64 - before as i64);
                steps.push(Step::Enter(size));
                steps.extend((before > 0).then_some(Step::Displace(before as i64)));
                has_entered = true;
            }
            ir::Step::Element { index: Some(index @ 0..), size }
                if is_small_table(
                    array.or(Some(size.saturating_mul(index as u64 + 1))),
                    size,
                    word,
                ) && (accessed || index > 0) =>
            {
                steps.push(Step::Displace(index.saturating_mul(size as i64)));
                // Programs walk a whole matrix as its first row.
                is_row = accessed && (index > 0 || named.is_some_and(|object| object.read_only));
            }
            // The address of the first element stays exact, so that `container_of` can undo it.
            ir::Step::Element { index: Some(0), .. } if !accessed => {}
            // So does that of any element of a member, from which a constant may lead to another.
            ir::Step::Element { index: Some(index @ 1..), size } if !accessed && is_in_member => {
                steps.push(Step::Displace(index.saturating_mul(size as i64)))
            }
            ir::Step::Element { index: Some(..0), size } => steps.push(Step::Roam(size.max(1))),
            ir::Step::Element { size, .. } => steps.push(Step::Index(size.max(1))),
            ir::Step::Unknown => steps.push(Step::Roam(1)),
            ir::Step::Typed { .. } | ir::Step::AnyType => {}
        }
    }
    steps
}

/// Whether the steps lead from the start of an array of this size to its end.
fn is_end(steps: &[ir::Step], bytes: Option<u64>) -> bool {
    matches!(*steps, [ir::Step::Element { index: Some(index @ 1..), size }, ..]
        if bytes == Some(size.saturating_mul(index as u64)))
}

fn push_member(steps: &mut Steps, offset: i64) {
    match steps.last_mut() {
        Some(Step::Member(outer)) => *outer = outer.saturating_add(offset),
        _ => steps.push(Step::Member(offset)),
    }
}

pub(super) fn size_of_operand(
    program: &ir::Program,
    body: &ir::Body,
    operand: &ir::Operand,
) -> u32 {
    Access::size_from(match operand {
        ir::Operand::Register(register) => program.types[body.registers[*register].ty].size,
        ir::Operand::Integer { ty, .. }
        | ir::Operand::Zero { ty }
        | ir::Operand::Constant { ty } => program.types[*ty].size,
        ir::Operand::Address(_) => Some(program.unit.pointer_size.into()),
        ir::Operand::Memory { place, .. } => place.size,
    })
}

pub(super) fn may_be_address(value: i64) -> bool {
    MAPPABLE.contains(&value)
}

impl Builder<'_, '_, '_> {
    pub fn size_of(&self, ty: ir::TypeId) -> u32 {
        Access::size_from(self.shared.model.program.types[ty].size)
    }

    pub fn is_pointer(&self, ty: ir::TypeId) -> bool {
        self.shared.model.program.is_pointer(ty)
    }

    pub fn integer(&mut self, value: i64, ty: ir::TypeId) -> Value {
        let pointee = if self.is_pointer(ty) {
            fixed_address(value as u64)
        } else if value == 0 && self.size_of(ty) >= self.word() {
            ObjectId::NULL
        } else if may_be_address(value) && self.size_of(ty) >= self.word() {
            // Most are sizes and masks. Only a cast lets one point to a struct of the program.
            return Some(self.base(ObjectId::UNKNOWN));
        } else {
            return None;
        };
        if pointee == ObjectId::UNKNOWN { self.raw_unknown() } else { Some(self.base(pointee)) }
    }

    /// That of all of a variable or a record. A copy of room must move more than its members.
    pub fn typing_of_whole(&self, ty: ir::TypeId) -> Typing {
        let types = self.types().filter(|_| !self.shared.rooms.has_room(ty));
        types.map_or(Typing::Plain, |types| Typing::Record(types.form_of(ty)))
    }

    pub fn typing_of(&self, place: &ir::Place) -> Typing {
        match (self.types(), place.typed()) {
            _ if self.shared.rooms.has_room(place.ty) => Typing::Plain,
            (_, Some((record, _))) if record == place.ty => self.typing_of_whole(record),
            (Some(types), Some(_)) => Typing::Member(types.tag_of(place)),
            (Some(types), None) if !place.aliases_any_type() => {
                types.loose_tag(place.ty).map_or(Typing::Plain, Typing::Member)
            }
            _ => Typing::Plain,
        }
    }

    /// The steps from the place's base. `accessed` is false if its address is taken.
    pub fn steps_to(&self, place: &ir::Place, accessed: bool) -> Steps {
        let model = &self.shared.model;
        let named = match place.base {
            ir::Base::Symbol(symbol) => Some(model.symbol_object(symbol)),
            ir::Base::Local(local) => {
                model.body_of(self.id).map(|it| model.local_object(it, local))
            }
            _ => None,
        };
        let named = named.map(|object| &model.objects[object]);
        let mut steps =
            steps_of(model.program, place, named, (!accessed).then_some(&self.shared.array_bounds));
        // GCC bounds an index by its array member only within one function.
        if self.shared.is_cautious {
            steps.retain(|step| !matches!(step, Step::Enter(_)));
        }
        // A word that may have any type says nothing on whether its address was rightly named.
        let is_any_word = place.aliases_any_type() && self.size_of(place.ty) == self.word();
        if accessed && is_any_word && place.pointer().is_some() && self.types().is_some() {
            steps.insert(0, Step::Check(Check::Raw));
        }
        steps
    }

    /// The steps from the place's base to its address.
    pub fn steps_to_address(&self, place: &ir::Place) -> Steps {
        let mut steps = self.steps_to(place, false);
        let tag =
            self.types().and_then(|types| types.tag_of_address(self.shared.model.program, place));
        steps.extend(tag.map(|tag| Step::Check(Check::Select(tag))));
        steps
    }

    /// The pointer for a base that needs no function around it.
    pub fn static_base(&mut self, base: ir::Base, accessed: bool) -> VarId {
        let object = match base {
            ir::Base::Symbol(symbol) => {
                if let Some(address) = self.marked_by(symbol, accessed) {
                    return address;
                }
                self.shared.model.symbol_object(symbol)
            }
            ir::Base::String(_) => ObjectId::STRINGS,
            ir::Base::Absolute(address) => match fixed_address(address) {
                ObjectId::UNKNOWN => return self.raw_unknown().expect("it is an address"),
                marker => marker,
            },
            // No data lies at a label, and the CFG already has the computed gotos' edges.
            ir::Base::Label | ir::Base::Local(_) | ir::Base::Pointer(_) => ObjectId::UNDEFINED,
        };
        if accessed { self.base(object) } else { self.address(object) }
    }

    /// How many words of this size are handled one by one, unless there are too many.
    pub fn word_count(&self, size: u32) -> Option<usize> {
        let words = size.div_ceil(self.word());
        (words <= MOST_WORDS).then_some(words as usize)
    }

    pub fn access(&mut self, region: &Region) -> Access {
        let tag = match region.typing {
            Typing::Member(tag) => Some(tag),
            Typing::Record(_) if region.size > self.word() => None,
            _ => self.tag_of_word(region, 0).filter(|_| region.size <= self.word()),
        };
        Access { path: self.tagged_path(region, region.steps.clone(), tag), size: region.size }
    }

    /// The access to the word that a pointer points to.
    pub fn word_at_pointer(&mut self) -> Access {
        let check = self.types().map(|_| Step::Check(Check::Touch(Tag::PLAIN)));
        Access { path: self.path(check.as_slice()), size: self.word() }
    }

    /// The path of a dereference, which reaches only the objects that its first member fits.
    pub fn path_of_deref(&mut self, region: &Region) -> PathId {
        let tag = match (region.typing, self.types()) {
            (Typing::Member(tag), _) => Some(tag),
            (Typing::Record(form), Some(types)) => types.leaf_at(form, 0).map(|leaf| leaf.tag),
            _ => None,
        };
        self.tagged_path(region, region.steps.clone(), tag.or(Some(Tag::PLAIN)))
    }

    /// `None` for any member at all.
    fn tag_of_word(&self, region: &Region, offset: u32) -> Option<Tag> {
        match region.typing {
            Typing::Plain => (region.size <= self.word()).then_some(Tag::PLAIN),
            Typing::Member(tag) => Some(tag),
            Typing::Record(form) => {
                let leaf = self.types()?.leaf_at(form, offset.into())?;
                (!leaf.is_buffer).then_some(leaf.tag)
            }
        }
    }

    fn tagged_path(&mut self, region: &Region, mut steps: Steps, tag: Option<Tag>) -> PathId {
        // GCC, too, lets a statement that names an object take it for any type.
        let check = if region.is_named { Check::Name } else { Check::Touch };
        steps.extend(tag.filter(|_| self.types().is_some()).map(|tag| Step::Check(check(tag))));
        self.path(&steps)
    }

    pub fn word_access(&mut self, region: &Region, index: usize) -> Access {
        let offset = index as u32 * self.word();
        let size = (region.size - offset).min(self.word());
        let mut steps = Steps::from_slice(&region.steps);
        if offset > 0 {
            push_member(&mut steps, offset.into());
        }
        Access { path: self.tagged_path(region, steps, self.tag_of_word(region, offset)), size }
    }

    /// False for narrow members of a record, which types keep apart from all pointers.
    fn may_hold_pointer(&self, region: &Region, index: usize) -> bool {
        let (Typing::Record(_), Some(types)) = (region.typing, self.types()) else { return true };
        let tag = self.tag_of_word(region, index as u32 * self.word());
        tag.is_none_or(|tag| {
            types.related(tag).iter().any(|&tag| types.is_wide(tag)) || !tag.is_member()
        })
    }

    pub fn start_of(&mut self, region: &Region) -> VarId {
        let path = self.path(&region.steps);
        self.moved(&[Some(region.pointer)], path).unwrap_or(region.pointer)
    }

    /// All that the region holds, as one value.
    pub fn load_region(&mut self, region: &Region) -> Value {
        let access = self.access(region);
        self.load(Some(region.pointer), access)
    }

    /// Stores the value in every word of the region.
    pub fn fill_region(&mut self, region: &Region, value: Value, certain: bool) {
        match self.word_count(region.size) {
            Some(words) if certain && value.is_some() => {
                self.store_words(region, &Slots::from_elem(value, words), true)
            }
            _ => {
                let access = self.access(region);
                self.store(Some(region.pointer), access, value, false);
                self.replace_pointers(region, value.filter(|_| certain));
            }
        }
    }

    /// How many slots pass a value of this size.
    pub fn slot_count(&self, size: u32) -> usize {
        self.word_count(size).unwrap_or(2)
    }

    /// The slots that pass the region by value: its words, or if it has too many, its address and
    /// all that it holds. The second serves a callee that reads it with `va_arg`.
    pub fn load_slots(&mut self, region: &Region) -> Slots {
        let Some(words) = self.word_count(region.size) else {
            return smallvec![Some(self.start_of(region)), self.load_region(region)];
        };
        (0..words).map(|index| self.load_word(region, index)).collect()
    }

    pub fn load_word(&mut self, region: &Region, index: usize) -> Value {
        let access = self.word_access(region, index);
        self.load(Some(region.pointer).filter(|_| self.may_hold_pointer(region, index)), access)
    }

    /// The inverse of [`Self::load_slots`].
    pub fn store_slots(&mut self, region: &Region, slots: &[Value]) {
        if self.word_count(region.size).is_some() {
            self.store_words(region, slots, true);
        } else if let Some(&Some(from)) = slots.first() {
            let from = Region { typing: region.typing, ..Region::at(from, region.size) };
            if !self.keeps_members(region) || !self.copy_by_members(region, &from) {
                self.copy_memory(region, &from, true);
            }
        }
    }

    pub fn store_words(&mut self, region: &Region, words: &[Value], certain: bool) {
        let count = region.size.div_ceil(self.word()) as usize;
        for (index, &word) in words.iter().take(count).enumerate() {
            let access = self.word_access(region, index);
            self.store(Some(region.pointer), access, word, certain);
        }
    }

    /// What was stored as one member arrives as any member at its offset, unless both regions are
    /// the same record.
    pub fn copy_region(&mut self, to: &Region, from: &Region) {
        let record = match (to.typing, self.types()) {
            (Typing::Record(form), Some(types)) if from.typing == to.typing => {
                Some(types.has_byte_buffer(form) && !to.is_named)
            }
            _ => None,
        };
        if self.word_count(from.size).is_some() && to.size == from.size && record != Some(true) {
            let words = self.load_slots(from);
            return self.store_words(to, &words, true);
        }
        if to.typing != from.typing || !self.keeps_members(to) || !self.copy_by_members(to, from) {
            self.copy_memory(to, from, record.is_some());
        }
    }

    /// Whether each word of the region can be moved as what its type says it is.
    fn keeps_members(&self, region: &Region) -> bool {
        self.word_count(region.size).is_none()
            && (self.shared.model.types.is_none() || matches!(region.typing, Typing::Record(_)))
    }

    pub fn copy_memory(&mut self, to: &Region, from: &Region, keeps_types: bool) {
        let size = to.size.max(from.size);
        let (to, from) = (self.start_of(to), self.start_of(from));
        let keeps_types = keeps_types && self.shared.model.types.is_some();
        self.emit(Op::CopyMemory { to, from, size, keeps_types });
        // `CopyMemory` follows only fields that hold an address.
        let null = self.base(ObjectId::NULL);
        self.store(Some(to), Access::of_size(size), Some(null), false);
    }
}

fn fixed_address(address: u64) -> ObjectId {
    match (address as i64).unsigned_abs() {
        0 => ObjectId::NULL,
        1..FIRST_PAGE => ObjectId::UNDEFINED,
        _ => ObjectId::UNKNOWN,
    }
}
