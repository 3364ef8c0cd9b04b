//! The facts that GCC's optimiser may rely on. `docs/feedback.md` argues why they are safe.

mod clobbers;
mod doubts;
pub(crate) mod library;
mod pointers;
mod reach;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use indexmap::IndexSet;
use lfcpa_protocol::feedback::{BodyFacts, Facts, SetIndex};
use lfcpa_protocol::{Snapshot, ir};
use rustc_hash::FxBuildHasher;

use self::clobbers::Effects;
pub use self::library::is_trusted_name;
use self::pointers::Pointers;
use self::reach::{Reach, Values};
use crate::analyses::{Analysis, Andersen, Options};
use crate::library::Library;
use crate::lower::Doubts;
use crate::model::{Model, ObjectId};

pub struct Feedback<'p> {
    pub model: Model<'p>,
    pub facts: Facts,
    /// What the facts call each of the model's objects.
    pub numbers: PrimaryMap<ObjectId, u32>,
}

/// `analysis` is FCPA or Andersen's. L-FCPA will not do: GCC may put a pointer that is dead in some
/// context in the place of an equal, live one. Each doubt adds to the sets, and so may raise more.
pub fn solve<'p>(snapshot: &'p Snapshot, library: &Library, analysis: Analysis) -> Feedback<'p> {
    let inputs = snapshot.circumstances.inputs.as_ref();
    let (program, is_plain) = (&snapshot.program, inputs.is_none_or(|it| it.leave_c_library_alone));
    let mut doubts = Doubts::default();
    loop {
        let model = Model::cautious(program, (library, is_plain), &doubts);
        let andersen = Andersen::solve(&model);
        if !doubts::add(&mut doubts, &model, &andersen) {
            let mut solved =
                analysis.solve_from(&model, Some(andersen), &Options::default(), &|_, _| {});
            let mut values = Values::new(&model, &mut solved);
            let numbers = model.objects.keys().map(|it| values.name_of(it).as_u32()).collect();
            let facts = facts(&mut values);
            return Feedback { model, facts, numbers };
        }
    }
}

fn facts(values: &mut Values) -> Facts {
    let (model, program) = (values.model, values.model.program);
    let mut pointers = SecondaryMap::<ir::BodyId, Option<Pointers>>::new();
    for body in program.bodies.keys() {
        pointers[body] = values.can_run(body).then(|| Pointers::of(values, body));
    }
    let effects = Effects::new(values, &pointers);

    let mut sets = IndexSet::<Vec<u32>, FxBuildHasher>::default();
    let mut index = |reach: Reach| {
        let numbers = reach.objects()?.iter().map(|object| object.as_u32()).collect();
        Some(sets.insert_full(numbers).0 as SetIndex)
    };
    let mut bodies = Vec::new();
    for (id, body) in &program.bodies {
        let mut facts = BodyFacts::default();
        if let Some(pointers) = &pointers[id] {
            let number = |local| (local, values.name_of(model.local_object(id, local)).as_u32());
            facts.locals = body.locals.keys().map(number).collect();
            let known = pointers.all(model);
            facts.pointers = known.filter_map(|(it, reach)| Some((it, index(reach)?))).collect();
            for (call, effect) in effects.of_calls_in(model, id) {
                facts.reads.extend(index(effect.reads).map(|set| (call, set)));
                facts.writes.extend(index(effect.writes).map(|set| (call, set)));
            }
        }
        bodies.push(facts);
    }
    let variables = program.symbols.iter().filter(|(_, symbol)| symbol.as_function().is_none());
    let number = |id| (id, values.name_of(model.symbol_object(id)).as_u32());
    Facts {
        sets: sets.into_iter().collect(),
        variables: variables.map(|(id, _)| number(id)).collect(),
        bodies,
    }
}
