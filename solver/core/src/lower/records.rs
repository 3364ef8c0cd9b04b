//! Copies and clears a large record by its members, so that each is replaced and none are mixed.

use std::ops::Range;

use lfcpa_protocol::ir::{self, TypeId};

use super::builder::{Builder, Value};
use super::place::{Region, Typing, is_small_table};
use crate::model::{Access, Step};

/// What a type is made of, by offset.
#[derive(Default)]
struct Parts {
    pointers: Vec<u64>,
    /// But for the small tables of pointers.
    arrays: Vec<Range<u64>>,
}

fn parts_of(program: &ir::Program, ty: TypeId) -> Parts {
    let (word, mut parts, mut pending) =
        (program.unit.pointer_size, Parts::default(), vec![(0, ty)]);
    let mut seen = rustc_hash::FxHashSet::default();
    while let Some((offset, ty)) = pending.pop() {
        let size = program.types[ty].size.unwrap_or(0);
        match program.types[ty].shape {
            _ if !seen.insert((offset, ty)) => {}
            ir::Shape::Scalar => {}
            ir::Shape::Pointer { .. } => parts.pointers.push(offset),
            ir::Shape::Array { element }
                if program.is_pointer(element)
                    && is_small_table(Some(size), word.into(), word.into()) =>
            {
                parts.pointers.extend((offset..offset + size).step_by(word.into()))
            }
            ir::Shape::Array { .. } => parts.arrays.push(offset..offset + size),
            ir::Shape::Record { ref members } => {
                pending.extend(members.iter().map(|it| (offset + it.offset, it.ty)))
            }
        }
    }
    parts.pointers.sort_unstable();
    parts.pointers.dedup();
    parts.arrays.sort_unstable_by_key(|array| array.start);
    parts
}

/// How many scalars the type has, with one element for each array that is no small table.
pub(super) fn count_scalars(program: &ir::Program) -> Vec<u32> {
    let (word, mut counts) = (u32::from(program.unit.pointer_size), Vec::<u32>::new());
    for ty in program.types.values() {
        let of = |part: TypeId| counts[part.as_u32() as usize];
        counts.push(
            match &ty.shape {
                ir::Shape::Scalar | ir::Shape::Pointer { .. } => 1,
                &ir::Shape::Array { element } => match (ty.size, program.types[element].size) {
                    (Some(size), Some(each @ 1..)) if is_small_table(ty.size, each, word) => {
                        of(element).saturating_mul((size / each) as u32)
                    }
                    _ => of(element),
                },
                ir::Shape::Record { members } => {
                    members.iter().map(|it| of(it.ty)).fold(0, u32::saturating_add)
                }
            }
            .min(Access::size_from(ty.size)),
        );
    }
    counts
}

impl Builder<'_, '_, '_> {
    /// The parts of the region, if it is all of a type.
    fn parts_in(&self, region: &Region) -> Option<Parts> {
        let ty = region
            .ty
            .filter(|&ty| self.size_of(ty) == region.size && region.size != Access::TO_END)?;
        Some(parts_of(self.shared.model.program, ty))
    }

    /// The stores that replace the region's pointers. Its other bytes are left to the caller.
    pub fn replace_pointers(&mut self, region: &Region, value: Value) {
        let (word, parts) = (u64::from(self.word()), self.parts_in(region).unwrap_or_default());
        for offset in parts.pointers.into_iter().filter(|offset| offset % word == 0) {
            let access = self.word_access(region, (offset / word) as usize);
            self.store(Some(region.pointer), access, value, true);
        }
    }

    /// False, with nothing emitted, unless the destination's type is known and has pointers.
    pub fn copy_by_members(&mut self, to: &Region, from: &Region) -> bool {
        let parts = self.parts_in(to).filter(|it| to.size == from.size && !it.pointers.is_empty());
        let Some(Parts { arrays, .. }) = parts else { return false };
        let (word, size) = (u64::from(self.word()), u64::from(to.size));
        let (mut words, mut runs, mut next) = (Vec::new(), Vec::new(), 0);
        for array in arrays.into_iter().chain(std::iter::once(size..size)) {
            let (start, end) = ((array.start / word).max(next), array.end.div_ceil(word));
            words.extend(next..start);
            runs.extend((start < end).then_some(start * word..(end * word).min(size)));
            next = next.max(end);
        }
        let values =
            Vec::from_iter(words.iter().map(|&index| self.load_word(from, index as usize)));
        for run in runs {
            let [to, from] = [to, from].map(|region| {
                let mut part = Region {
                    size: (run.end - run.start) as u32,
                    ty: None,
                    steps: region.steps.clone(),
                    ..*region
                };
                part.steps.push(Step::Member(run.start as i64));
                part
            });
            self.copy_memory(&to, &from, matches!(to.typing, Typing::Record(_)));
        }
        for (index, value) in words.into_iter().zip(values) {
            let access = self.word_access(to, index as usize);
            self.store(Some(to.pointer), access, value, true);
        }
        true
    }
}
