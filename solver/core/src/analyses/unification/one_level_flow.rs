//! Das's one-level flow.
//!
//! An assignment unifies the contents of the two pointers' targets, which is just what
//! Steensgaard's analysis does to them. The targets themselves are not unified: they flow along a
//! directed edge, and a pointer's set is the addresses that reach it.

use super::steensgaard::{Flow, Steensgaard};
use super::{Holder, ObjectSets, holder_count};
use crate::graph::{Graph, Lists};
use crate::model::Model;
use crate::sets::{SetId, Sets};

pub fn solve(model: &Model) -> ObjectSets {
    let mut unified = Steensgaard::solved(model, Some(Vec::new()));
    let (mut sources, mut addresses) = (Vec::new(), Vec::new());
    for flow in unified.flows.take().unwrap_or_default() {
        match flow {
            Flow::Address(object, to) => {
                addresses.push((unified.classes.find(to), object.as_u32()))
            }
            Flow::Copy(from, to) => {
                sources.push((unified.classes.find(to), unified.classes.find(from)))
            }
        }
    }
    let sources = Graph::from_pairs(unified.holders(), &sources);
    let addresses = Lists::from_pairs(unified.holders(), &addresses);
    let components = sources.components();

    let mut sets = Sets::default();
    let mut of_component = vec![SetId::EMPTY; components.members.len()];
    for component in 0..components.members.len() as u32 {
        let members = components.members.of(component);
        let inflows = members.iter().flat_map(|&member| sources.of(member));
        let mut parts: Vec<_> = inflows
            .map(|&source| of_component[components.of_node[source as usize] as usize])
            .collect();
        parts.push(sets.collect(members.iter().flat_map(|&member| addresses.of(member)).copied()));
        of_component[component as usize] = sets.union_all(&mut parts);
    }
    let pointees =
        |holder| of_component[components.of_node[unified.classes.find(holder) as usize] as usize];
    let holders = (0..holder_count(model) as Holder).map(pointees).collect();
    ObjectSets::new(model, sets, holders, unified.reach.reached)
}
