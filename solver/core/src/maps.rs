//! Interned maps from small integers to sets, as tries that share their equal parts.
//!
//! The maps at two nearby program points differ in few keys. So a new map costs only the paths to
//! those keys, and an operation looks only into the parts that differ.

use cranelift_entity::entity_impl;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::sets::{SetId, Sets};

/// A map in one [`Maps`] table, or a part of one.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MapId(u32);
entity_impl!(MapId, "map");

impl MapId {
    pub const EMPTY: Self = Self(0);

    pub fn is_empty(self) -> bool {
        self == Self::EMPTY
    }
}

const BITS: u32 = 3;
const FAN: usize = 1 << BITS;

/// A slot is 0 if it is empty. Else it is a map, or in a leaf 1 more than a set.
type Slots = [u32; FAN];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    first_key: u32,
    /// 0 for a leaf.
    level: u32,
    slots: Slots,
}

pub struct Maps {
    nodes: IndexSet<Node, FxBuildHasher>,
    /// Of a whole map.
    level: u32,
    unions: FxHashMap<(MapId, MapId), MapId>,
    restrictions: FxHashMap<(MapId, MapId), MapId>,
    overridings: FxHashMap<(MapId, MapId), MapId>,
    fillings: FxHashMap<(MapId, SetId), MapId>,
}

fn slot_of(set: SetId) -> u32 {
    set.as_u32() + 1
}

fn set_in(slot: u32) -> SetId {
    SetId::from_u32(slot - 1)
}

impl Maps {
    /// For the keys below `keys`.
    pub fn new(keys: usize) -> Self {
        let nodes = IndexSet::from_iter([Node { first_key: 0, level: 0, slots: [0; FAN] }]);
        let (unions, restrictions, overridings, fillings) = Default::default();
        Self {
            nodes,
            level: (keys.max(2) - 1).ilog2() / BITS,
            unions,
            restrictions,
            overridings,
            fillings,
        }
    }

    fn node(&self, map: MapId) -> Node {
        self.nodes[map.0 as usize]
    }

    fn intern(&mut self, node: Node) -> MapId {
        match node.slots == [0; FAN] {
            true => MapId::EMPTY,
            false => MapId(self.nodes.insert_full(node).0 as u32),
        }
    }

    /// The entries must be in order, with each key once.
    pub fn collect(&mut self, entries: &[(u32, SetId)]) -> MapId {
        let mut filled = Vec::from_iter(entries.iter().map(|&(key, set)| (key, slot_of(set))));
        for level in 0..=self.level {
            let parent = |children: &[(u32, u32)]| {
                let (index, mut slots) = (children[0].0 >> BITS, [0; FAN]);
                children.iter().for_each(|&(at, slot)| slots[at as usize % FAN] = slot);
                let first_key = index << (BITS * level) << BITS;
                (index, self.intern(Node { first_key, level, slots }).0)
            };
            filled = filled.chunk_by(|a, b| a.0 >> BITS == b.0 >> BITS).map(parent).collect();
        }
        filled.first().map_or(MapId::EMPTY, |&(_, map)| MapId(map))
    }

    /// The keys of both, each with the union of its sets.
    pub fn union(&mut self, sets: &mut Sets, a: MapId, b: MapId) -> MapId {
        let (a, b) = (a.min(b), a.max(b));
        if a == b || a.is_empty() {
            return b;
        }
        self.unions.get(&(a, b)).copied().unwrap_or_else(|| {
            let (node, other) = (self.node(a), self.node(b));
            let slots = std::array::from_fn(|at| match (node.slots[at], other.slots[at]) {
                (x, y) if x == y || x.min(y) == 0 => x.max(y),
                (x, y) if node.level == 0 => slot_of(sets.union(set_in(x), set_in(y))),
                (x, y) => self.union(sets, MapId(x), MapId(y)).0,
            });
            let union = match slots {
                _ if slots == node.slots => a,
                _ if slots == other.slots => b,
                _ => self.intern(Node { slots, ..node }),
            };
            self.unions.insert((a, b), union);
            union
        })
    }

    /// In pairs, so that no map is rebuilt for each of many small ones.
    pub fn union_all(&mut self, sets: &mut Sets, mut maps: Vec<MapId>) -> MapId {
        maps.sort_unstable();
        maps.dedup();
        while maps.len() > 1 {
            maps = maps.chunks(2).map(|two| self.union(sets, two[0], two[two.len() - 1])).collect();
        }
        maps.pop().unwrap_or_default()
    }

    /// The entries whose keys `keys` has too.
    pub fn restricted(&mut self, map: MapId, keys: MapId) -> MapId {
        if map == keys || map.is_empty() || keys.is_empty() {
            return map.min(keys);
        }
        self.restrictions.get(&(map, keys)).copied().unwrap_or_else(|| {
            let (node, other) = (self.node(map), self.node(keys));
            let slots = std::array::from_fn(|at| match (node.slots[at], other.slots[at]) {
                (0, _) | (_, 0) => 0,
                (x, _) if node.level == 0 => x,
                (x, y) => self.restricted(MapId(x), MapId(y)).0,
            });
            let kept = if slots == node.slots { map } else { self.intern(Node { slots, ..node }) };
            self.restrictions.insert((map, keys), kept);
            kept
        })
    }

    /// The entries of `top`, and those of `base` with other keys.
    pub fn overridden(&mut self, base: MapId, top: MapId) -> MapId {
        if base == top || base.is_empty() || top.is_empty() {
            return if top.is_empty() { base } else { top };
        }
        self.overridings.get(&(base, top)).copied().unwrap_or_else(|| {
            let (node, other) = (self.node(base), self.node(top));
            let slots = std::array::from_fn(|at| match (node.slots[at], other.slots[at]) {
                (x, 0) => x,
                (_, y) if node.level == 0 => y,
                (x, y) => self.overridden(MapId(x), MapId(y)).0,
            });
            let both = self.intern(Node { slots, ..node });
            self.overridings.insert((base, top), both);
            both
        })
    }

    /// The whole map with one more entry, or with another set for its key.
    pub fn with(&mut self, map: MapId, key: u32, set: SetId) -> MapId {
        self.with_in(map, self.level, key, set)
    }

    fn with_in(&mut self, part: MapId, level: u32, key: u32, set: SetId) -> MapId {
        let (mut slots, index) = (self.node(part).slots, key >> (BITS * level));
        let slot = &mut slots[index as usize % FAN];
        *slot = if level == 0 {
            slot_of(set)
        } else {
            self.with_in(MapId(*slot), level - 1, key, set).0
        };
        self.intern(Node { first_key: index >> BITS << (BITS * level) << BITS, level, slots })
    }

    /// The same keys, each with this set.
    pub fn filled(&mut self, map: MapId, set: SetId) -> MapId {
        self.fillings.get(&(map, set)).copied().unwrap_or_else(|| {
            let node = self.node(map);
            let slots = node.slots.map(|slot| match slot {
                0 => 0,
                _ if node.level == 0 => slot_of(set),
                _ => self.filled(MapId(slot), set).0,
            });
            let filled = self.intern(Node { slots, ..node });
            self.fillings.insert((map, set), filled);
            filled
        })
    }

    /// The disjoint parts of a map, in order of their keys. A leaf has none.
    pub fn parts(&self, map: MapId) -> impl Iterator<Item = MapId> + use<> {
        let Node { level, slots, .. } = self.node(map);
        slots.into_iter().filter(move |&slot| slot != 0 && level > 0).map(MapId)
    }

    /// Visits in order the entries of `map` that `other` does not have alike. Both are whole maps, or
    /// `other` is empty.
    pub fn for_each_not_in(&self, map: MapId, other: MapId, visit: &mut impl FnMut(u32, SetId)) {
        let (node, other) = (self.node(map), self.node(other));
        for at in (0..FAN).filter(|&at| node.slots[at] != 0 && node.slots[at] != other.slots[at]) {
            match node.level {
                0 => visit(node.first_key + at as u32, set_in(node.slots[at])),
                _ => self.for_each_not_in(MapId(node.slots[at]), MapId(other.slots[at]), visit),
            }
        }
    }

    /// Adds the map's sets, but for those in the parts that have been `seen`.
    pub fn add_sets(&self, map: MapId, seen: &mut FxHashSet<MapId>, sets: &mut impl Extend<SetId>) {
        if seen.insert(map) {
            let Node { level, slots, .. } = self.node(map);
            sets.extend(slots.into_iter().filter(|&slot| slot != 0 && level == 0).map(set_in));
            self.parts(map).for_each(|part| self.add_sets(part, seen, sets));
        }
    }

    pub fn get(&self, map: MapId, key: u32) -> Option<SetId> {
        let slot =
            |node: u32, level| self.node(MapId(node)).slots[(key >> (BITS * level)) as usize % FAN];
        let found = (0..=self.level).rev().fold(map.0, slot);
        (found != 0).then(|| set_in(found))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn operations_agree_with_plain_maps() {
        let mut random = fastrand::Rng::with_seed(2);
        for keys in [1, 8, 9, 64, 65, 700] {
            let (mut maps, mut sets) = (Maps::new(keys as usize), Sets::default());
            for _ in 0..200 {
                let [a, b] = [(); 2].map(|()| {
                    let count = random.u32(0..=keys);
                    let entry = |_| (random.u32(..keys), sets.collect(0..random.u32(..3)));
                    BTreeMap::from_iter((0..count).map(entry))
                });
                let mut of = |plain: &BTreeMap<_, _>| maps.collect(&Vec::from_iter(plain.clone()));
                let (mut union, mut kept, mut filled) = (a.clone(), a.clone(), a.clone());
                b.iter().for_each(|(&key, &set)| _ = sets.grow(union.entry(key).or_default(), set));
                kept.retain(|key, _| b.contains_key(key));
                filled.values_mut().for_each(|set| *set = SetId::EMPTY);
                let both = BTreeMap::from_iter(a.clone().into_iter().chain(b.clone()));
                let ([x, y], expected) =
                    ([&a, &b].map(&mut of), [&union, &kept, &filled, &both, &both].map(of));
                let found = [
                    maps.union(&mut sets, x, y),
                    maps.restricted(x, y),
                    maps.filled(x, SetId::EMPTY),
                    maps.overridden(x, y),
                    b.iter().fold(x, |map, (&key, &set)| maps.with(map, key, set)),
                ];
                assert_eq!(found, expected);
                assert!((0..keys).all(|key| maps.get(x, key) == a.get(&key).copied()));
                let mut differing = Vec::new();
                maps.for_each_not_in(x, y, &mut |key, set| differing.push((key, set)));
                assert!(a.into_iter().filter(|(key, set)| b.get(key) != Some(set)).eq(differing));
            }
        }
    }
}
