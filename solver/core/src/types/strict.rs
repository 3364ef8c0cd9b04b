//! Which records an object may hold under `--types strict`.

use std::collections::BTreeSet;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use indexmap::IndexSet;
use lfcpa_protocol::ir::TypeId;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::forms::Shape;
use super::{FormId, Storage, Tag, TypeRules};

/// The records that the program visibly lays over memory of other types.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cuts {
    /// By the record that they are cut out of.
    pub from_records: BTreeSet<(FormId, FormId)>,
    /// Those that are larger than what a pointer is cast from. They apply to blocks with spare bytes.
    pub extensions: BTreeSet<(FormId, FormId)>,
    /// By the form of a variable that is no record.
    pub from_variables: BTreeSet<(FormId, FormId)>,
    pub from_bytes: BTreeSet<FormId>,
    /// Out of what a library returns, or a fixed address.
    pub from_foreign: BTreeSet<FormId>,
    /// The types of the functions that a library may hand out.
    pub foreign_functions: BTreeSet<TypeId>,
}

/// What the program takes an object for.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Contents {
    pub forms: BTreeSet<FormId>,
    /// It may have bytes that none of those accounts for.
    pub has_spare_bytes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ContentsId(u32);
entity_impl!(ContentsId);

/// The records that one pointer may point to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RecordsId(u32);

/// Records with all those within them and all that is cut out of them.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Closure {
    /// Sorted.
    forms: Vec<FormId>,
    has_bytes: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Strict {
    cuts: Cuts,
    contents: IndexSet<Contents, FxBuildHasher>,
    closures: PrimaryMap<ContentsId, Closure>,
    of_declared: SecondaryMap<FormId, Option<ContentsId>>,
    in_bytes: Closure,
    in_foreign: Closure,
    records: IndexSet<Vec<FormId>, FxBuildHasher>,
}

fn cut_from(cuts: &BTreeSet<(FormId, FormId)>, form: FormId) -> impl Iterator<Item = FormId> {
    let later = cuts.range((form, FormId::from_u32(0))..);
    later.take_while(move |it| it.0 == form).map(|it| it.1)
}

impl TypeRules {
    pub fn become_strict(&mut self, cuts: Cuts) {
        let in_bytes = self.closure(&cuts, cuts.from_bytes.iter().copied());
        let in_foreign = self.closure(&cuts, cuts.from_foreign.iter().copied());
        self.strict = Some(Strict { cuts, in_bytes, in_foreign, ..Strict::default() });
    }

    pub fn is_strict(&self) -> bool {
        self.strict.is_some()
    }

    fn closure(&self, cuts: &Cuts, forms: impl Iterator<Item = FormId>) -> Closure {
        let (mut pending, mut found, mut has_bytes) =
            (Vec::from_iter(forms), BTreeSet::new(), false);
        while let Some(id) = pending.pop() {
            if !found.insert(id) {
                continue;
            }
            let form = &self.forms[id];
            has_bytes |= form.largest_buffer >= self.word && self.is_array_of_numbers(id);
            match &form.shape {
                Shape::Pointer | Shape::Number { .. } => {}
                Shape::Array(element) => pending.push(*element),
                Shape::Struct(members) => pending.extend(members.iter().map(|it| it.1)),
                Shape::Union(members) => pending.extend(members),
            }
            pending.extend(cut_from(&cuts.from_records, id));
        }
        Closure { forms: found.into_iter().collect(), has_bytes }
    }

    fn is_array_of_numbers(&self, id: FormId) -> bool {
        let element = self.element_of(id);
        element != id && matches!(self.forms[element].shape, Shape::Number { .. })
    }

    /// Does nothing unless the rules are strict.
    fn add_contents(&mut self, contents: Contents) -> Option<ContentsId> {
        let strict = self.strict.as_ref()?;
        if let Some(known) = strict.contents.get_index_of(&contents) {
            return Some(ContentsId(known as u32));
        }
        let cuts = &strict.cuts;
        let mut forms = Vec::from_iter(contents.forms.iter().copied());
        forms.extend(contents.forms.iter().flat_map(|&form| cut_from(&cuts.from_variables, form)));
        for &form in contents.forms.iter().filter(|_| contents.has_spare_bytes) {
            forms.extend(cut_from(&cuts.extensions, form));
        }
        let mut closure = self.closure(cuts, forms.into_iter());
        closure.has_bytes |= contents.has_spare_bytes;
        let strict = self.strict.as_mut()?;
        strict.contents.insert(contents);
        Some(strict.closures.push(closure))
    }

    pub fn storage_for(&mut self, contents: Contents) -> Storage {
        self.add_contents(contents).map_or(Storage::Any, Storage::Block)
    }

    /// Notes that some variable is [`Storage::Declared`] with the form.
    pub fn add_declared(&mut self, form: FormId) {
        let contents = self.add_contents(Contents { forms: [form].into(), has_spare_bytes: false });
        self.strict.iter_mut().for_each(|strict| strict.of_declared[form] = contents);
    }

    pub fn records(&mut self, forms: Vec<FormId>) -> Option<RecordsId> {
        Some(RecordsId(self.strict.as_mut()?.records.insert_full(forms).0 as u32))
    }

    /// Whether some form that the storage may hold is wanted.
    fn may_hold(&self, strict: &Strict, storage: Storage, record: FormId) -> bool {
        let has = |closure: &Closure| closure.forms.binary_search(&record).is_ok();
        let contents = match storage {
            Storage::Any => return true,
            Storage::Code(_) | Storage::Number => return false,
            Storage::Text => return has(&strict.in_bytes),
            Storage::Foreign => {
                return self.of_library[record]
                    || has(&strict.in_foreign)
                    || !self.has_pointers(record) && has(&strict.in_bytes);
            }
            Storage::Block(contents) => contents,
            Storage::Declared(form) => match strict.of_declared[form] {
                Some(contents) => contents,
                None => return true,
            },
        };
        let closure = &strict.closures[contents];
        has(closure) || closure.has_bytes && has(&strict.in_bytes)
    }

    /// Whether a pointer of this type may lead to a library's code. True unless the rules are strict.
    pub(super) fn may_call_foreign(&self, ty: TypeId) -> bool {
        let leads = |&from: &TypeId| self.casts.as_ref().is_none_or(|casts| casts.leads(from, ty));
        self.strict.as_ref().is_none_or(|strict| strict.cuts.foreign_functions.iter().any(leads))
    }

    /// True unless the rules are strict.
    pub(super) fn fits_strictly(&self, storage: Storage, member: Tag) -> bool {
        let Some(strict) = &self.strict else { return true };
        let is_scalar =
            |form: FormId| matches!(self.forms[form].shape, Shape::Pointer | Shape::Number { .. });
        let mut related = self.related(member).iter();
        matches!(storage, Storage::Declared(form) if is_scalar(form))
            || related.any(|&tag| self.may_hold(strict, storage, self.member(tag).record))
    }

    /// Whether a pointer to one of the records may point into the storage. It may if the storage has
    /// all its members, as with a common header. And the head of a list may pass for an element.
    pub fn may_point_into(&self, records: RecordsId, storage: Storage, is_library: bool) -> bool {
        let Some(strict) = &self.strict else { return true };
        let fits = |tag| self.fits(storage, None, tag) && (!is_library || self.fits_library(tag));
        let has_head = |tag| {
            let link = self.member(tag);
            link.is_link && !matches!(storage, Storage::Foreign | Storage::Text) && fits(tag)
        };
        strict.records[records.0 as usize].iter().any(|&record| {
            let mut members = self.forms[record].leaves.iter().map(|leaf| leaf.0);
            !is_library && self.may_hold(strict, storage, record)
                || members.clone().all(fits)
                || members.any(|tag| has_head(tag) && (self.member(tag).record != record || matches!(storage, Storage::Declared(form) if self.forms[form].shape == Shape::Pointer)))
        })
    }
}
