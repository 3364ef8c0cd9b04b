//! The graph that carries summary values from stores to loads, and liveness back.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

use crate::sets::{SetId, Sets};

pub type HubId = u32;

/// In the order of flow. A writer also feeds older writers, and a reader newer readers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layer {
    Writer,
    Slot,
    Content,
    View,
    Reader,
}

/// The hubs that have grown. Each comes out after all that feed it, so a value crosses an edge once.
#[derive(Default)]
struct Changed {
    all: FixedBitSet,
    writers: BinaryHeap<HubId>,
    /// The three layers between.
    inner: [Vec<HubId>; 3],
    readers: BinaryHeap<Reverse<HubId>>,
}

impl Changed {
    fn push(&mut self, hub: HubId, layer: Layer) {
        match layer {
            _ if self.all.put(hub as usize) => {}
            Layer::Writer => self.writers.push(hub),
            Layer::Reader => self.readers.push(Reverse(hub)),
            _ => self.inner[layer as usize - Layer::Slot as usize].push(hub),
        }
    }

    fn pop(&mut self) -> Option<HubId> {
        let hub = self.writers.pop().or_else(|| self.inner.iter_mut().find_map(Vec::pop));
        let hub = hub.or_else(|| Some(self.readers.pop()?.0))?;
        self.all.remove(hub as usize);
        Some(hub)
    }
}

/// Each field is a table of its own, since most steps read only the values.
#[derive(Default)]
pub struct Hubs {
    values: Vec<SetId>,
    layers: Vec<Layer>,
    successors: Vec<SmallVec<[HubId; 4]>>,
    /// Some live load may see what is written here.
    live: Vec<bool>,
    /// Until it is live, the hubs that become live with it.
    predecessors: Vec<SmallVec<[HubId; 4]>>,
    changed: Changed,
    /// The writers that have become live.
    pub woken: Vec<HubId>,
    pub work: u64,
}

impl Hubs {
    pub fn value(&self, hub: HubId) -> SetId {
        self.values[hub as usize]
    }

    pub fn is_live(&self, hub: HubId) -> bool {
        self.live[hub as usize]
    }

    #[inline]
    pub fn add(&mut self, sets: &mut Sets, hub: HubId, value: SetId) {
        if sets.grow(&mut self.values[hub as usize], value) {
            self.changed.push(hub, self.layers[hub as usize]);
        }
    }

    fn new_hub(&mut self, layer: Layer, value: SetId, live: bool) -> HubId {
        self.values.push(value);
        self.layers.push(layer);
        self.successors.push(SmallVec::new());
        self.live.push(live);
        self.predecessors.push(SmallVec::new());
        self.changed.all.grow(self.values.capacity());
        self.values.len() as HubId - 1
    }

    /// A new live hub that takes in the others' values, now and later.
    pub fn gather(
        &mut self,
        sets: &mut Sets,
        layer: Layer,
        initial: SetId,
        from: &[HubId],
    ) -> HubId {
        let mut values = Vec::from_iter(from.iter().map(|&from| self.value(from)).chain([initial]));
        values.dedup();
        let hub = self.new_hub(layer, sets.union_all(&mut values), true);
        from.iter().for_each(|&from| self.connect(from, hub));
        hub
    }

    /// `to` must be live, and have the value of `from` already.
    pub fn connect(&mut self, from: HubId, to: HubId) {
        self.successors[from as usize].push(to);
        self.work += 1;
        if !self.is_live(from) {
            self.make_live(from);
        }
    }

    /// A new hub that passes its value on to the others.
    pub fn scatter(&mut self, layer: Layer, to: SmallVec<[HubId; 4]>) -> HubId {
        let live = to.iter().any(|&to| self.is_live(to));
        let hub = self.new_hub(layer, SetId::EMPTY, live);
        to.iter().filter(|_| !live).for_each(|&to| self.predecessors[to as usize].push(hub));
        self.work += to.len() as u64;
        self.successors[hub as usize] = to;
        hub
    }

    fn make_live(&mut self, hub: HubId) {
        let mut pending = vec![hub];
        while let Some(hub) = pending.pop() {
            if !std::mem::replace(&mut self.live[hub as usize], true) {
                pending.extend(std::mem::take(&mut self.predecessors[hub as usize]));
                self.woken.extend((self.layers[hub as usize] == Layer::Writer).then_some(hub));
            }
        }
    }

    /// Propagates all changes, and returns the readers that grew.
    pub fn propagate(&mut self, sets: &mut Sets) -> Vec<HubId> {
        let mut readers = Vec::new();
        while let Some(hub) = self.changed.pop() {
            let (value, successors) =
                (self.value(hub), std::mem::take(&mut self.successors[hub as usize]));
            readers.extend((self.layers[hub as usize] == Layer::Reader).then_some(hub));
            self.work += successors.len() as u64;
            successors.iter().for_each(|&successor| self.add(sets, successor, value));
            self.successors[hub as usize] = successors;
        }
        readers
    }
}
