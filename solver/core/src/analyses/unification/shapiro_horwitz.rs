//! Shapiro and Horwitz's analysis: a class points to one class for each of `k` categories, and
//! runs with different categories are intersected.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{
    Consequence, Holder, ObjectSets, Reach, Signature, Signatures, Unifier, class_members,
    holder_count, object_holder,
};
use crate::classes::Classes;
use crate::model::{Model, ObjectId, Op};
use crate::parallel;
use crate::sets::{SetId, Sets};

type Category = u32;

/// Numbers the objects that a pointer may reach in base `categories`; run `n` takes digit `n` as
/// the category. With `runs` unset there is one run for each digit.
pub fn solve(model: &Model, categories: u32, runs: Option<u32>) -> ObjectSets {
    let mut numbers = SecondaryMap::<ObjectId, Option<u64>>::new();
    let mut count = 0;
    for op in model.ops() {
        if let Op::Address { object, .. } | Op::Rename { object, .. } = *op {
            numbers[object].get_or_insert_with(|| (count, count += 1).0);
        }
    }
    let base = u64::from(categories.max(1));
    let digits = (count.max(2) - 1).checked_ilog(base).unwrap_or(0) + 1;
    let run = |digit| {
        run(model, &|object| (numbers[object].unwrap_or(0) / base.pow(digit) % base) as Category)
    };
    let results: Vec<_> =
        parallel::map(&Vec::from_iter(0..runs.unwrap_or(digits).clamp(1, digits)), |&it| run(it));
    results.into_iter().reduce(intersection).expect("there is at least one run")
}

pub(crate) fn intersection(mut a: ObjectSets, b: ObjectSets) -> ObjectSets {
    let mut imported = FxHashMap::default();
    for (own, &other) in a.holders.iter_mut().zip(&b.holders) {
        let other = *imported.entry(other).or_insert_with(|| a.sets.collect(b.sets.iter(other)));
        *own = a.sets.intersection(*own, other);
    }
    a.reached.iter_mut().zip(b.reached).for_each(|(own, other)| *own &= other);
    a
}

pub(crate) fn run(model: &Model, category: &(dyn Fn(ObjectId) -> Category + Sync)) -> ObjectSets {
    let mut solver = Solver {
        model,
        category,
        classes: Classes::new(holder_count(model)),
        data: (0..holder_count(model)).map(|_| Class::default()).collect(),
        signatures: Signature::of_all(model),
        tasks: Vec::new(),
        reach: Reach::new(model),
    };
    solver.run(model);
    let Solver { mut classes, data, reach, .. } = solver;
    let mut sets = Sets::default();
    let members = class_members(model, &mut sets, data.len(), |holder| classes.find(holder));
    let pointees = |holder| {
        let targets = data[classes.find(holder) as usize].targets.iter();
        let mut parts: Vec<SetId> =
            targets.map(|&(_, target)| members[classes.find(target) as usize]).collect();
        sets.union_all(&mut parts)
    };
    let holders = (0..holder_count(model) as Holder).map(pointees).collect();
    ObjectSets::new(model, sets, holders, reach.reached)
}

#[derive(Default)]
struct Class<'m> {
    /// In order of category.
    targets: SmallVec<[(Category, Holder); 2]>,
    /// Each has been drawn, or is about to be, once for each target.
    consequences: Vec<Consequence<'m>>,
}

impl Class<'_> {
    fn find(&self, category: Category) -> Result<usize, usize> {
        self.targets.binary_search_by_key(&category, |&(category, _)| category)
    }
}

enum Task<'m> {
    Join(Holder, Holder),
    Draw(Consequence<'m>, Category, Holder),
}

struct Solver<'m> {
    model: &'m Model<'m>,
    category: &'m (dyn Fn(ObjectId) -> Category + Sync),
    classes: Classes,
    data: Vec<Class<'m>>,
    signatures: Signatures,
    tasks: Vec<Task<'m>>,
    reach: Reach,
}

impl<'m> Solver<'m> {
    fn join(&mut self, a: Holder, b: Holder) {
        let (a, b) = (self.classes.find(a), self.classes.find(b));
        if a == b {
            return;
        }
        let size = |class: Holder| self.data[class as usize].consequences.len();
        let (kept, absorbed) = if size(a) >= size(b) { (a, b) } else { (b, a) };
        self.classes.absorb(kept, absorbed);
        let other = std::mem::take(&mut self.data[absorbed as usize]);
        for &(category, target) in &self.data[kept as usize].targets {
            if other.find(category).is_err() {
                self.tasks.extend(
                    other
                        .consequences
                        .iter()
                        .map(|&consequence| Task::Draw(consequence, category, target)),
                );
            }
        }
        other.targets.iter().for_each(|&(category, target)| self.point(kept, (category, target)));
        self.data[kept as usize].consequences.extend(other.consequences);
        if let Some(other) = self.signatures.remove(&absorbed) {
            let signature = self.signatures.entry(kept).or_default();
            signature.absorb(other, &mut self.reach, |a, b| self.tasks.push(Task::Join(a, b)));
        }
    }
}

impl<'m> Unifier<'m> for Solver<'m> {
    type Target = (Category, Holder);

    fn point(&mut self, holder: Holder, (category, target): Self::Target) {
        let class = &mut self.data[self.classes.find(holder) as usize];
        match class.find(category) {
            Ok(at) if class.targets[at].1 == target => {}
            Ok(at) => self.tasks.push(Task::Join(class.targets[at].1, target)),
            Err(at) => {
                class.targets.insert(at, (category, target));
                self.tasks.extend(
                    class
                        .consequences
                        .iter()
                        .map(|&consequence| Task::Draw(consequence, category, target)),
                );
            }
        }
    }

    fn class_of(&mut self, target: Self::Target) -> Holder {
        self.classes.find(target.1)
    }

    fn signatures(&mut self) -> &mut Signatures {
        &mut self.signatures
    }

    fn reach(&mut self) -> &mut Reach {
        &mut self.reach
    }

    fn temporary(&mut self) -> Holder {
        self.data.push(Class::default());
        self.classes.add()
    }

    fn address(&mut self, holder: Holder, object: ObjectId) {
        self.point(holder, ((self.category)(object), object_holder(self.model, object)));
    }

    fn when_pointing(&mut self, holder: Holder, consequence: Consequence<'m>) {
        let class = &mut self.data[self.classes.find(holder) as usize];
        class.consequences.push(consequence);
        self.tasks.extend(
            class
                .targets
                .iter()
                .map(|&(category, target)| Task::Draw(consequence, category, target)),
        );
    }

    fn settle(&mut self) {
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Join(a, b) => self.join(a, b),
                Task::Draw(consequence, category, target) => {
                    self.draw(consequence, (category, target))
                }
            }
        }
    }
}
