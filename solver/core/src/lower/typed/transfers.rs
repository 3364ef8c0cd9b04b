//! Copies of memory by the library, which know their operands' types only from their origins.

use super::Origins;
use crate::lower::builder::Builder;
use crate::lower::place::{Region, Typing};
use crate::model::Step;
use crate::types::Tag;

/// One side of a copy.
pub(in crate::lower) type Side = (Region, Origins);

impl Builder<'_, '_, '_> {
    /// [`Origins::convert`], for a copy that is made. Also notes it for the casts of functions.
    pub fn converts(&mut self, target: Origins, source: Origins) -> bool {
        if target.common_record(source).is_none()
            || !target.is_always_typed()
            || !source.is_always_typed()
        {
            self.shared.converted.insert([source.form, target.form]);
        }
        target.convert(source)
    }

    /// What the source holds arrives as any member of what the destination is known to be.
    pub fn convert(&mut self, mut to: Region, target: Origins, from: &Region) {
        let member = self.types().and_then(|types| target.any_member(types));
        to.typing = member.map_or(to.typing, Typing::Member);
        self.copy_region(&to, from);
    }

    /// `factor` divides the length, in bytes.
    pub fn copy_by_origins(&mut self, (to, target): Side, (from, source): Side, factor: u64) {
        let Some(types) = self.types() else { return self.copy_region(&to, &from) };
        let record = target
            .common_record(source)
            .filter(|_| target.is_always_typed() && source.is_always_typed())
            .filter(|&form| types.size_of(form) == factor && !types.has_byte_buffer(form))
            .filter(|&form| !self.shared.rooms.may_have_room(form));
        let size = u32::try_from(factor).ok().filter(|&size| self.word_count(size).is_some());
        if let Some(form) = record.filter(|_| size.is_none() && u64::from(to.size) == factor) {
            let [to, from] = [to, from].map(|it| Region { typing: Typing::Record(form), ..it });
            return self.copy_region(&to, &from);
        }
        match record.zip(size) {
            Some((form, size)) => {
                let is_one = to.size == size;
                let [to, from] = [to, from].map(|mut region| {
                    region.steps.extend((!is_one).then_some(Step::Index(factor)));
                    Region { size, typing: Typing::Record(form), ..region }
                });
                let words = self.load_slots(&from);
                self.store_words(&to, &words, is_one);
            }
            None if target.are_elements() && source.are_elements() && to.size > self.word() => {
                self.copy_memory(&to, &from, true);
                // The two arrays may be members of different structs, or no members at all.
                let word = self.word();
                let [to, from] = [to, from].map(|mut region| {
                    region.steps.push(Step::Index(word.into()));
                    Region { size: word, typing: Typing::Member(Tag::ELEMENT), ..region }
                });
                let element = self.load_region(&from);
                self.fill_region(&to, element, false);
            }
            None if self.converts(target, source) => self.convert(to, target, &from),
            None => self.copy_memory(&to, &from, true),
        }
    }
}
