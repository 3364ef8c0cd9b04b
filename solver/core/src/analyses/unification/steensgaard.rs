//! Steensgaard's analysis, with conditional joins and function signatures.

use super::{
    Consequence, Holder, ObjectSets, Reach, Signature, Signatures, Unifier, class_members,
    holder_count, object_holder,
};
use crate::classes::Classes;
use crate::model::{Model, ObjectId};
use crate::sets::{SetId, Sets};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Class {
    /// The one class that it points to; `NONE` is the paper's bottom type.
    target: Holder,
    /// The first and the last entry of its list in `Steensgaard::pending`.
    pending: (u32, u32),
}

enum Task<'m> {
    Join(Holder, Holder),
    Draw(Consequence<'m>, Holder),
}

/// An assignment, as one-level flow needs it.
pub(super) enum Flow {
    Address(ObjectId, Holder),
    Copy(Holder, Holder),
}

pub(super) struct Steensgaard<'m> {
    model: &'m Model<'m>,
    pub classes: Classes,
    data: Vec<Class>,
    /// Linked lists of the conditional joins that wait for a class to point somewhere.
    pending: Vec<(Consequence<'m>, u32)>,
    signatures: Signatures,
    tasks: Vec<Task<'m>>,
    pub reach: Reach,
    /// Filled in only if present.
    pub flows: Option<Vec<Flow>>,
}

pub fn solve(model: &Model) -> ObjectSets {
    let mut solver = Steensgaard::solved(model, None);
    let mut sets = Sets::default();
    let members =
        class_members(model, &mut sets, solver.holders(), |holder| solver.classes.find(holder));
    let pointees =
        |holder| solver.target(holder).map_or(SetId::EMPTY, |target| members[target as usize]);
    let holders = (0..holder_count(model) as Holder).map(pointees).collect();
    ObjectSets::new(model, sets, holders, solver.reach.reached)
}

impl<'m> Steensgaard<'m> {
    const BOTTOM: Class = Class { target: NONE, pending: (NONE, NONE) };

    pub(super) fn solved(model: &'m Model<'m>, flows: Option<Vec<Flow>>) -> Self {
        let mut solver = Self {
            model,
            classes: Classes::new(holder_count(model)),
            data: vec![Self::BOTTOM; holder_count(model)],
            pending: Vec::new(),
            signatures: Signature::of_all(model),
            tasks: Vec::new(),
            reach: Reach::new(model),
            flows,
        };
        solver.run(model);
        solver
    }

    pub(super) fn holders(&self) -> usize {
        self.data.len()
    }

    fn target(&mut self, holder: Holder) -> Option<Holder> {
        let target = self.data[self.classes.find(holder) as usize].target;
        (target != NONE).then(|| self.classes.find(target))
    }

    fn append_pending(&mut self, class: Holder, (first, last): (u32, u32)) {
        let list = &mut self.data[class as usize].pending;
        match self.pending.get_mut(list.1 as usize) {
            _ if first == NONE => return,
            Some((_, next)) => *next = first,
            None => list.0 = first,
        }
        list.1 = last;
    }

    fn join(&mut self, a: Holder, b: Holder) {
        let (a, b) = (self.classes.find(a), self.classes.find(b));
        if a == b {
            return;
        }
        // The class that stays is one that may still have pending joins.
        let (kept, absorbed) = if self.data[a as usize].target == NONE { (a, b) } else { (b, a) };
        self.classes.absorb(kept, absorbed);
        match self.data[absorbed as usize] {
            Class { target: NONE, pending } => self.append_pending(kept, pending),
            Class { target, .. } => self.point(kept, target),
        }
        if let Some(other) = self.signatures.remove(&absorbed) {
            let signature = self.signatures.entry(kept).or_default();
            signature.absorb(other, &mut self.reach, |a, b| self.tasks.push(Task::Join(a, b)));
        }
    }
}

impl<'m> Unifier<'m> for Steensgaard<'m> {
    type Target = Holder;

    fn point(&mut self, holder: Holder, target: Holder) {
        let class = &mut self.data[self.classes.find(holder) as usize];
        if class.target != NONE {
            return self.tasks.push(Task::Join(class.target, target));
        }
        let (mut entry, _) = std::mem::replace(class, Class { target, ..Self::BOTTOM }).pending;
        while let Some(&(consequence, next)) = self.pending.get(entry as usize) {
            self.tasks.push(Task::Draw(consequence, target));
            entry = next;
        }
    }

    fn class_of(&mut self, target: Self::Target) -> Holder {
        self.classes.find(target)
    }

    fn signatures(&mut self) -> &mut Signatures {
        &mut self.signatures
    }

    fn reach(&mut self) -> &mut Reach {
        &mut self.reach
    }

    fn temporary(&mut self) -> Holder {
        self.data.push(Self::BOTTOM);
        self.classes.add()
    }

    fn address(&mut self, holder: Holder, object: ObjectId) {
        self.flows.iter_mut().for_each(|flows| flows.push(Flow::Address(object, holder)));
        self.point(holder, object_holder(self.model, object));
    }

    fn when_pointing(&mut self, holder: Holder, consequence: Consequence<'m>) {
        if let (Some(flows), Consequence::CopyTo(to)) = (&mut self.flows, consequence) {
            flows.push(Flow::Copy(holder, to));
        }
        let class = self.classes.find(holder);
        match self.data[class as usize].target {
            NONE => {
                let entry = self.pending.len() as u32;
                self.pending.push((consequence, NONE));
                self.append_pending(class, (entry, entry));
            }
            target => self.draw(consequence, target),
        }
    }

    fn settle(&mut self) {
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Join(a, b) => self.join(a, b),
                Task::Draw(consequence, target) => self.draw(consequence, target),
            }
        }
    }
}
