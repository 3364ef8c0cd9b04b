//! The objects that chains of pointers lead to.

use cranelift_entity::{EntityRef, SecondaryMap};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::analyses::andersen::Inclusion;
use crate::graph::{Graph, for_each_component};
use crate::memory::Memory;
use crate::model::{Model, ObjectId};
use crate::sets::{SetId, Sets};

pub(super) struct ReachableObjects {
    /// Of objects.
    sets: Sets,
    /// By object. Each has the object itself.
    closures: Vec<SetId>,
}

impl ReachableObjects {
    pub fn new(model: &Model, inclusion: &Inclusion, memory: &mut Memory) -> Self {
        let mut held = SecondaryMap::<ObjectId, Vec<SetId>>::new();
        for (cell, &set) in inclusion.cells.iter().filter(|it| memory.is_current(it.0)) {
            held[memory.cell(cell).0].extend([set, inclusion.received[cell]]);
        }
        // Many objects hold the same, so each distinct part of a set is a node of its own.
        let (count, mut graph) = (model.objects.len(), Graph::default());
        let mut parts = IndexSet::<_, FxBuildHasher>::default();
        for object in model.objects.keys() {
            let all = memory.sets.union_all(&mut held[object]);
            let pieces = memory.sets.pieces(all).into_iter();
            let nodes = pieces.map(|piece| (count + parts.insert_full(piece).0) as u32);
            graph.push(nodes.chain([memory.home(object).as_u32()]));
        }
        for part in parts {
            let objects = memory.sets.iter(part).map(|pointee| memory.pointee(pointee).0);
            graph.push(objects.filter(|it| it.is_real()).map(ObjectId::as_u32));
        }
        let (mut sets, mut closures) = (Sets::default(), vec![SetId::EMPTY; graph.len()]);
        let close = |component: &[u32]| {
            let successors = component.iter().flat_map(|&node| graph.of(node));
            let mut parts = Vec::from_iter(successors.map(|&node| closures[node as usize]));
            parts.push(sets.collect(component.iter().copied().filter(|&it| (it as usize) < count)));
            let closure = sets.union_all(&mut parts);
            component.iter().for_each(|&node| closures[node as usize] = closure);
        };
        for_each_component(graph.len(), |node| graph.of(node), close);
        Self { sets, closures }
    }

    pub fn from(&mut self, objects: impl IntoIterator<Item = ObjectId>) -> SetId {
        let mut parts = Vec::from_iter(objects.into_iter().map(|it| self.closures[it.index()]));
        self.sets.union_all(&mut parts)
    }

    pub fn iter(&self, set: SetId) -> impl Iterator<Item = ObjectId> {
        self.sets.iter(set).map(ObjectId::from_u32)
    }
}
