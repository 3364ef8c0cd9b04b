//! Sets of whole objects, read off a fixed point.

use std::rc::Rc;

use lfcpa_protocol::ir;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analyses::Solved;
use crate::handovers::Handovers;
use crate::model::{Model, ObjectId, ObjectKind, Origin, PathId};
use crate::sets::SetId;

/// A larger set meets nearly every other, and only costs time.
const MOST_OBJECTS: usize = 1024;

/// Some objects, or by default anything at all.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Reach(Option<Rc<[ObjectId]>>);

impl Reach {
    pub const ANYTHING: Self = Self(None);

    pub fn nothing() -> Self {
        Self::of([])
    }

    pub fn of(objects: impl IntoIterator<Item = ObjectId>) -> Self {
        let mut objects = Vec::from_iter(objects);
        objects.sort();
        objects.dedup();
        Self((objects.len() <= MOST_OBJECTS).then(|| objects.into()))
    }

    /// In ascending order; `None` for anything.
    pub fn objects(&self) -> Option<&[ObjectId]> {
        self.0.as_deref()
    }

    pub fn is_empty(&self) -> bool {
        self.objects().is_some_and(<[_]>::is_empty)
    }

    fn contains(&self, object: &ObjectId) -> bool {
        self.objects().is_none_or(|objects| objects.binary_search(object).is_ok())
    }

    /// Tells whether it grew.
    pub fn add(&mut self, more: &Self) -> bool {
        let Some(own) = self.objects() else { return false };
        *self = match more.objects() {
            Some(more) if own == more || more.iter().all(|it| self.contains(it)) => return false,
            Some(more) if !own.is_empty() => Self::of([own, more].concat()),
            _ => more.clone(),
        };
        true
    }

    pub fn within(&self, bound: &Self) -> Self {
        match self.objects() {
            Some(own) => Self::of(own.iter().copied().filter(|object| bound.contains(object))),
            None => bound.clone(),
        }
    }
}

/// Whether code or a linker outside the program may know the object's bytes by another name.
fn is_foreign(model: &Model, object: ObjectId) -> bool {
    match model.objects[object].origin {
        Origin::Symbol(symbol) => {
            let symbol = &model.program.symbols[symbol];
            matches!(&symbol.kind, ir::SymbolKind::Variable(variable)
                if !variable.defined || variable.section.is_some() || symbol.replaceable)
        }
        _ => model.objects[object].kind == ObjectKind::Unknown,
    }
}

/// Gives each set with all the objects that its blocks become when wrappers hand them on, so that
/// two names of one block always meet. All exposed objects go by the name of `unknown`. A set that
/// has `unknown` itself, or another foreign object, may be anything.
pub(super) struct Values<'a> {
    pub model: &'a Model<'a>,
    solved: &'a mut Solved,
    handovers: Handovers,
    pub exposed: FxHashSet<ObjectId>,
    of_set: FxHashMap<SetId, Reach>,
    of_answer: FxHashMap<u32, Reach>,
}

impl<'a> Values<'a> {
    pub fn new(model: &'a Model<'a>, solved: &'a mut Solved) -> Self {
        let handovers = Handovers::new(model, &solved.solution);
        let (inclusion, memory) = solved.fixed_point.andersen().expect("feedback starts from it");
        let held = memory.cells_of(memory.home(ObjectId::UNKNOWN)).iter();
        let exposed = held.flat_map(|&cell| memory.locations(inclusion.cells[cell], PathId::EMPTY));
        let exposed = exposed.map(|it| it.object).collect();
        let (of_set, of_answer) = Default::default();
        Self { model, solved, handovers, exposed, of_set, of_answer }
    }

    pub fn name_of(&self, object: ObjectId) -> ObjectId {
        let is_exposed = self.exposed.contains(&object) || is_foreign(self.model, object);
        if is_exposed { ObjectId::UNKNOWN } else { object }
    }

    pub fn of_objects(&self, objects: impl IntoIterator<Item = ObjectId>) -> Reach {
        let objects = Vec::from_iter(objects.into_iter().filter(|object| object.is_real()));
        if objects.iter().any(|&it| is_foreign(self.model, it)) {
            return Reach::ANYTHING;
        }
        Reach::of(self.handovers.with_later_names(&objects).into_iter().map(|it| self.name_of(it)))
    }

    pub fn can_run(&self, body: ir::BodyId) -> bool {
        self.solved.solution.contexts[body] > 0
    }

    /// What the register holds where it is defined.
    pub fn in_place(&mut self, body: ir::BodyId, register: ir::RegisterId) -> Reach {
        let variable = self.model.register_variable(body, register);
        match self.solved.fixed_point.value(self.model.function_of(body), variable) {
            SetId::EMPTY => self.anywhere(body, register),
            set => self.reach(set),
        }
    }

    /// What its definition may give at any point of any run: Andersen's set.
    pub fn anywhere(&mut self, body: ir::BodyId, register: ir::RegisterId) -> Reach {
        let variable = self.model.register_variable(body, register);
        match self.solved.fixed_point.andersen().map(|(it, _)| it.variables[variable]) {
            Some(set) => self.reach(set),
            None => Reach::ANYTHING,
        }
    }

    /// An access that has no object, and still happens, is one that the model has lost.
    pub fn accessed(&mut self, deref: ir::DerefId) -> Reach {
        let Some(set) = self.solved.solution.derefs[deref] else { return Reach::ANYTHING };
        if !self.of_answer.contains_key(&set) {
            let objects = self.solved.solution.targets(deref).iter().map(|it| it.object);
            let reach = Some(self.of_objects(objects)).filter(|it| !it.is_empty());
            self.of_answer.insert(set, reach.unwrap_or(Reach::ANYTHING));
        }
        self.of_answer[&set].clone()
    }

    fn reach(&mut self, set: SetId) -> Reach {
        if !self.of_set.contains_key(&set) {
            let locations = self.solved.fixed_point.locations(self.model, set, PathId::EMPTY);
            self.of_set.insert(set, self.of_objects(locations.iter().map(|it| it.object)));
        }
        self.of_set[&set].clone()
    }
}
