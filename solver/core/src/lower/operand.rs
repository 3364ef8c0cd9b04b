//! Reads and writes the operands of a body's statements, and records their dereferences.

use lfcpa_protocol::ir;
use smallvec::smallvec;

use super::body::BodyLowering;
use super::builder::Value;
use super::place::{Region, size_of_operand};
use crate::model::{Access, Check, Deref, DerefKind, ObjectId, Op, PathId, Slots, Step, VarId};

impl BodyLowering<'_, '_, '_> {
    /// The region's address, for code that may keep it.
    pub fn exposed_start(&mut self, place: &ir::Place, region: &Region) -> VarId {
        self.base(place.base, false);
        self.out.start_of(region)
    }

    pub(super) fn base(&mut self, base: ir::Base, accessed: bool) -> VarId {
        match base {
            ir::Base::Pointer(register) => self.register(register),
            ir::Base::Local(local) => {
                let object = self.out.shared.model.local_object(self.point.body, local);
                if accessed { self.out.base(object) } else { self.out.address(object) }
            }
            _ => self.out.static_base(base, accessed),
        }
    }

    /// Also records the dereference, if it is one.
    pub fn region(
        &mut self,
        place: &ir::Place,
        deref: Option<ir::DerefId>,
        kind: DerefKind,
    ) -> Region {
        let pointer = self.base(place.base, true);
        let mut steps = self.out.steps_to(place, true);
        if kind == DerefKind::Store && self.is_header(place) {
            steps.insert(0, Step::Check(Check::Header));
        }
        let region = Region {
            pointer: self.out.or_pools(pointer, &steps),
            steps,
            size: Access::size_from(place.size),
            typing: self.out.typing_of(place),
            is_named: matches!(place.base, ir::Base::Symbol(_) | ir::Base::Local(_)),
            ty: Some(place.ty),
        };
        if let Some(deref) = deref {
            let path = self.out.path_of_deref(&region);
            self.record_deref(deref, kind, region.pointer, path);
        }
        region
    }

    pub fn record_deref(&mut self, id: ir::DerefId, kind: DerefKind, pointer: VarId, path: PathId) {
        self.out
            .shared
            .derefs
            .push((id, Deref { kind, point: self.point, excludes_null: false, pointer, path }));
        self.out.emit(Op::Use { pointer, deref: Some(id) });
    }

    /// Every pointer in the operand.
    pub fn value(&mut self, operand: &ir::Operand) -> Value {
        let value = self.pointers_in(operand);
        self.or_any_number(operand, value)
    }

    fn pointers_in(&mut self, operand: &ir::Operand) -> Value {
        match operand {
            ir::Operand::Register(_) if self.out.is_narrow(self.size_of(operand)) => None,
            ir::Operand::Register(register) => Some(self.register(*register)),
            ir::Operand::Integer { value, ty } => self.out.integer(*value, *ty),
            ir::Operand::Zero { .. } => Some(self.out.base(ObjectId::NULL)),
            ir::Operand::Constant { .. } => None,
            ir::Operand::Address(place) => {
                let (pointer, path) = self.address_of(place);
                self.out.moved(&[Some(pointer)], path)
            }
            ir::Operand::Memory { place, deref } => {
                let region = self.region(place, *deref, DerefKind::Load);
                self.out.load_region(&region)
            }
        }
    }

    /// The pointer that the place's address is made from, and the path that leads there.
    pub fn address_of(&mut self, place: &ir::Place) -> (VarId, PathId) {
        let (pointer, steps) = (self.base(place.base, false), self.out.steps_to_address(place));
        (self.out.or_pools(pointer, &steps), self.out.path(&steps))
    }

    pub fn size_of(&self, operand: &ir::Operand) -> u32 {
        size_of_operand(self.program(), self.body, operand)
    }

    /// The slots that pass or return the operand.
    pub fn slots(&mut self, operand: &ir::Operand) -> Slots {
        let size = self.size_of(operand);
        if let ir::Operand::Memory { place, deref } = operand {
            if self.out.word_count(size).is_none() {
                self.base(place.base, false);
            }
            let region = self.region(place, *deref, DerefKind::Load);
            return self.out.load_slots(&region);
        }
        if let ir::Operand::Register(register) = operand
            && let Some(words) = self.words_of(*register)
        {
            return words;
        }
        smallvec![self.value(operand); self.out.slot_count(size)]
    }

    /// A variable for each word of a register that is loaded whole, as GCC does for a short `memcpy`.
    pub fn words_of(&mut self, register: ir::RegisterId) -> Option<Slots> {
        let size = self.out.size_of(self.body.registers[register].ty);
        let count = self.out.word_count(size).filter(|&count| count > 1)?;
        // A program of version 1 keeps the answers that it had.
        self.program().traits.as_ref()?;
        let Some(ir::Action::Assign { value: ir::Operand::Memory { place, .. }, .. }) =
            self.definitions[register]
        else {
            return None;
        };
        let variables = || (0..count).map(|_| Some(self.out.variable())).collect();
        (place.size == Some(size.into()))
            .then(|| self.words.entry(register).or_insert_with(variables).clone())
    }

    /// Stores the value in every word of the target.
    pub fn put(&mut self, target: &ir::Operand, value: Value) {
        match target {
            ir::Operand::Register(_) if self.out.is_narrow(self.size_of(target)) => {
                self.out.expose(value)
            }
            ir::Operand::Register(to) => {
                self.out.assign(self.register(*to), &[value], PathId::EMPTY)
            }
            ir::Operand::Memory { place, deref } => {
                let region = self.region(place, *deref, DerefKind::Store);
                self.out.fill_region(&region, value, true);
            }
            _ => {}
        }
    }
}
