//! What `--types strict` adds to a model: each object keeps the types that the program gives it.

mod contents;
mod cuts;
mod foreign;
mod pointers;
mod uses;

use super::Lowering;
use crate::model::Origin;
use crate::types::{Contents, Storage};

impl Lowering<'_, '_> {
    pub(super) fn apply_strict_types(&mut self) {
        let Some(mut types) = self.model.types.take() else { return };
        let Self { model, models, links, .. } = self;
        let uses = &uses::Uses::find(model.program, &types);
        let mut of_blocks = contents::of_blocks(model, links, uses, &types);
        let mut cuts = cuts::find((model, models), links, uses, &types);
        foreign::add_types(&mut cuts, (model.program, models), uses, &types);
        types.become_strict(cuts);
        for (id, object) in &mut model.objects {
            // A block that a wrapper has yet to hand on may become anything.
            let contents = of_blocks.remove(&id).filter(|_| object.handed_on_by.is_none());
            contents.into_iter().for_each(|contents| object.storage = types.storage_for(contents));
            match (object.storage, object.ty, &object.origin) {
                (Storage::Declared(form), ..) => types.add_declared(form),
                (Storage::Any, Some(ty), Origin::Symbol(_) | Origin::Local(..)) => {
                    let forms = [types.form_of(ty)].into();
                    object.storage = types.storage_for(Contents { forms, has_spare_bytes: false });
                }
                _ => {}
            }
        }
        pointers::narrow(model, links, uses, &mut types);
        model.types = Some(types);
    }
}
