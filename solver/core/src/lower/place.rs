//! Lowers places, constants and accesses of any size.

use lfcpa_protocol::ir;
use smallvec::{SmallVec, smallvec};

use super::builder::{Builder, Value};
use crate::model::{Access, ObjectId, Op, PathId, Slots, Step, VarId};

/// Up to this many words, memory is copied and passed word by word, which allows strong updates.
const MOST_WORDS: u32 = 32;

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
}

impl Region {
    pub fn at(pointer: VarId, size: u32) -> Self {
        Self { pointer, steps: Steps::new(), size }
    }
}

/// `accessed` is false for a place whose address is taken.
pub(super) fn steps_of(program: &ir::Program, place: &ir::Place, accessed: bool) -> Steps {
    let mut steps = Steps::new();
    let is_view = match place.path.iter().find(|step| !matches!(step, ir::Step::Offset(_))) {
        Some(step) => matches!(step, ir::Step::Member { .. }),
        None => accessed && matches!(program.types[place.ty].shape, ir::Shape::Pointer { .. }),
    };
    if is_view && matches!(place.base, ir::Base::Pointer(_)) {
        steps.push(Step::View(0));
    }
    for &step in &place.path {
        match step {
            ir::Step::Offset(bytes) if accessed => steps.push(Step::Displace(bytes)),
            ir::Step::Offset(bytes) => steps.push(Step::Offset(bytes)),
            ir::Step::Member { offset, extent, .. } => {
                push_member(&mut steps, offset as i64);
                match extent {
                    ir::Extent::NotArray => {}
                    ir::Extent::Bytes(size) => steps.push(Step::Enter(Some(size))),
                    ir::Extent::Open => steps.push(Step::Enter(None)),
                }
            }
            // The address of the first element stays exact, so that `container_of` can undo it.
            ir::Step::Element { index: Some(0), .. } if !accessed => {}
            // So does that of any element of a member, from which a constant may lead to another.
            ir::Step::Element { index: Some(index @ 1..), size }
                if !accessed && matches!(steps.last(), Some(Step::Enter(_))) =>
            {
                steps.push(Step::Displace(index.saturating_mul(size as i64)))
            }
            ir::Step::Element { index: Some(..0), size } => steps.push(Step::Roam(size.max(1))),
            ir::Step::Element { size, .. } => steps.push(Step::Index(size.max(1))),
            ir::Step::Unknown => steps.push(Step::Roam(1)),
        }
    }
    steps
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
        matches!(self.shared.model.program.types[ty].shape, ir::Shape::Pointer { .. })
    }

    pub fn integer(&mut self, value: i64, ty: ir::TypeId) -> Value {
        let pointee = if self.is_pointer(ty) {
            fixed_address(value as u64)
        } else if value == 0 && self.size_of(ty) >= self.word() {
            ObjectId::NULL
        } else if may_be_address(value) && self.size_of(ty) >= self.word() {
            ObjectId::UNKNOWN
        } else {
            return None;
        };
        Some(self.base(pointee))
    }

    /// The pointer for a base that needs no function around it.
    pub fn static_base(&mut self, base: ir::Base, accessed: bool) -> VarId {
        let object = match base {
            ir::Base::Symbol(symbol) => {
                let members = self.shared.section_members(symbol);
                let members: Vec<Value> =
                    members.into_iter().map(|member| Some(self.address(member))).collect();
                if let Some(any_member) = self.moved(&members, PathId::SCRAMBLE) {
                    return any_member;
                }
                self.shared.model.symbol_object(symbol)
            }
            ir::Base::String(_) => ObjectId::STRINGS,
            ir::Base::Absolute(address) => fixed_address(address),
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
        Access { path: self.path(&region.steps), size: region.size }
    }

    fn word_access(&mut self, region: &Region, index: usize) -> Access {
        let offset = index as u32 * self.word();
        let size = (region.size - offset).min(self.word());
        if offset == 0 {
            return Access { size, ..self.access(region) };
        }
        let mut steps = Steps::from_slice(&region.steps);
        push_member(&mut steps, offset.into());
        Access { path: self.path(&steps), size }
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
                self.store_words(region, &Slots::from_elem(value, words))
            }
            _ => {
                let access = self.access(region);
                self.store(Some(region.pointer), access, value, false);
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
        let load_word = |index| {
            let access = self.word_access(region, index);
            self.load(Some(region.pointer), access)
        };
        (0..words).map(load_word).collect()
    }

    /// The inverse of [`Self::load_slots`].
    pub fn store_slots(&mut self, region: &Region, slots: &[Value]) {
        if self.word_count(region.size).is_some() {
            self.store_words(region, slots);
        } else if let Some(&Some(from)) = slots.first() {
            self.copy_region(region, &Region::at(from, region.size));
        }
    }

    fn store_words(&mut self, region: &Region, words: &[Value]) {
        let count = region.size.div_ceil(self.word()) as usize;
        for (index, &word) in words.iter().take(count).enumerate() {
            let access = self.word_access(region, index);
            self.store(Some(region.pointer), access, word, true);
        }
    }

    pub fn copy_region(&mut self, to: &Region, from: &Region) {
        if self.word_count(from.size).is_some() && to.size == from.size {
            let words = self.load_slots(from);
            return self.store_words(to, &words);
        }
        let size = to.size.max(from.size);
        let (to, from) = (self.start_of(to), self.start_of(from));
        self.emit(Op::CopyMemory { to, from, size });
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
