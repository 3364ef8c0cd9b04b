//! The facts that GCC's optimiser may rely on. `docs/feedback.md` argues why they are safe.

mod effects;
mod library;
mod pointers;
mod reach;

use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;
use lfcpa_protocol::feedback::{BodyFacts, Facts, SetIndex};
use lfcpa_protocol::ir;
use rustc_hash::FxBuildHasher;

use self::effects::Effects;
use self::pointers::Pointers;
use self::reach::{Reach, Values};
use crate::analyses::Solved;
use crate::library::Library;
use crate::model::{Model, ObjectId};

/// `solved` is FCPA's or Andersen's result on the [`Model::cautious`] of `library`. L-FCPA's will
/// not do: GCC may put a pointer that is dead in some context in the place of an equal, live one.
pub fn facts(model: &Model, library: &Library, solved: &mut Solved) -> Facts {
    let program = model.program;
    let mut values = Values::new(model, solved);
    let mut pointers = SecondaryMap::<ir::BodyId, Option<Pointers>>::new();
    for body in program.bodies.keys() {
        pointers[body] = values.can_run(body).then(|| Pointers::of(&mut values, body));
    }
    let effects = Effects::new(&mut values, library, &pointers);

    let mut sets = IndexSet::<Vec<u32>, FxBuildHasher>::default();
    let mut index = |reach: Reach| {
        let numbers = reach.objects()?.iter().map(|object| object.as_u32()).collect();
        Some(sets.insert_full(numbers).0 as SetIndex)
    };
    let mut bodies = Vec::new();
    for (id, body) in &program.bodies {
        let mut facts = BodyFacts::default();
        if let Some(pointers) = &pointers[id] {
            let number = |local| (local, model.local_object(id, local).as_u32());
            facts.locals = body.locals.keys().map(number).collect();
            let known = pointers.of_own_memory(model);
            facts.pointers = known.filter_map(|(it, reach)| Some((it, index(reach)?))).collect();
            for (call, effect) in effects.of_calls_in(model, id) {
                facts.reads.extend(index(effect.reads).map(|set| (call, set)));
                facts.writes.extend(index(effect.writes).map(|set| (call, set)));
            }
        }
        bodies.push(facts);
    }
    let variables = program.symbols.iter().filter(|(_, symbol)| symbol.as_function().is_none());
    Facts {
        sets: sets.into_iter().collect(),
        variables: variables.map(|(id, _)| (id, number_of(model, id))).collect(),
        bodies,
    }
}

/// A variable that has other names is part of `unknown`.
fn number_of(model: &Model, variable: ir::SymbolId) -> u32 {
    let object = model.symbol_object(variable);
    if reach::is_foreign(model, object) { ObjectId::UNKNOWN } else { object }.as_u32()
}
