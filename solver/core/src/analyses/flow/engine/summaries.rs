//! The summary cells' values and liveness, shared by all contexts.
//!
//! Values flow from a *writer* (a set of cells and a source class) to each cell's *slot* for that
//! class, on to each *view* (a cell and a sink class) that the class reaches, and on to a *reader*
//! (a set of cells and a sink class). Liveness flows back: views exist only for live loads.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::store::ContextId;
use crate::analyses::flow::order::{Order, Sink, Source};
use crate::analyses::flow::sparse::NodeId;
use crate::memory::{CellId, Memory};
use crate::sets::{SetId, Sets};

pub type HubId = u32;

/// A node in one context.
pub type Client = (ContextId, NodeId);

/// In the order of flow.
#[derive(Clone, Copy, Default)]
enum Layer {
    #[default]
    Writer,
    Slot,
    View,
    Reader,
}

#[derive(Default)]
struct Hub {
    layer: Layer,
    value: SetId,
    /// For a reader or a writer, its cells.
    cells: SetId,
    successors: Vec<HubId>,
    queued: bool,
    /// Some live load may see what is written here.
    live: bool,
    /// Until it is live, the writers that become live with it.
    predecessors: Vec<HubId>,
    /// A reader's loads; or until it is live, a writer's stores.
    clients: Vec<Client>,
}

#[derive(Clone, Default)]
struct CellHubs {
    slots: Vec<(Source, HubId)>,
    views: Vec<(Sink, HubId)>,
}

/// The hubs that have grown. Each comes out after all that feed it, so a value crosses an edge once.
#[derive(Default)]
struct Changed {
    /// A writer feeds older ones, and a reader newer ones.
    writers: BinaryHeap<HubId>,
    slots: Vec<HubId>,
    views: Vec<HubId>,
    readers: BinaryHeap<Reverse<HubId>>,
}

impl Changed {
    fn push(&mut self, hub: HubId, layer: Layer) {
        match layer {
            Layer::Writer => self.writers.push(hub),
            Layer::Slot => self.slots.push(hub),
            Layer::View => self.views.push(hub),
            Layer::Reader => self.readers.push(Reverse(hub)),
        }
    }

    fn pop(&mut self) -> Option<HubId> {
        let hub = self.writers.pop().or_else(|| self.slots.pop()).or_else(|| self.views.pop());
        hub.or_else(|| Some(self.readers.pop()?.0))
    }
}

#[derive(Default)]
pub struct Summaries {
    hubs: Vec<Hub>,
    of_cell: SecondaryMap<CellId, CellHubs>,
    slots: FxHashMap<(CellId, Source), HubId>,
    views: FxHashMap<(CellId, Sink), HubId>,
    writers: FxHashMap<(SetId, Source), HubId>,
    readers: FxHashMap<(SetId, Sink), HubId>,
    changed: Changed,
    /// Stores whose value has become live.
    pub woken: Vec<Client>,
    pub work: u64,
}

impl Summaries {
    pub fn cells(&self, hub: HubId) -> SetId {
        self.hubs[hub as usize].cells
    }

    pub fn value(&self, hub: HubId) -> SetId {
        self.hubs[hub as usize].value
    }

    pub fn is_live(&self, hub: HubId) -> bool {
        self.hubs[hub as usize].live
    }

    pub fn subscribe(&mut self, hub: HubId, client: Client) {
        self.hubs[hub as usize].clients.push(client);
    }

    pub fn add(&mut self, sets: &mut Sets, id: HubId, value: SetId) {
        let hub = &mut self.hubs[id as usize];
        if sets.grow(&mut hub.value, value) && !std::mem::replace(&mut hub.queued, true) {
            self.changed.push(id, hub.layer);
        }
    }

    fn new_hub(&mut self, hub: Hub) -> HubId {
        self.hubs.push(hub);
        self.hubs.len() as HubId - 1
    }

    /// A new reader or view that takes in the others' values, now and later.
    fn gather(&mut self, sets: &mut Sets, cells: SetId, initial: SetId, from: &[HubId]) -> HubId {
        let mut values: Vec<_> =
            from.iter().map(|&from| self.value(from)).chain([initial]).collect();
        let hub = self.new_hub(Hub {
            value: sets.union_all(&mut values),
            layer: if cells.is_empty() { Layer::View } else { Layer::Reader },
            cells,
            live: true,
            ..Hub::default()
        });
        for &from in from {
            self.hubs[from as usize].successors.push(hub);
            self.make_live(from);
        }
        self.work += from.len() as u64;
        hub
    }

    /// A new writer or slot that passes its value on to the others.
    fn scatter(&mut self, cells: SetId, to: Vec<HubId>) -> HubId {
        let live = to.iter().any(|&to| self.is_live(to));
        let hub = self.hubs.len() as HubId;
        to.iter().filter(|_| !live).for_each(|&to| self.hubs[to as usize].predecessors.push(hub));
        self.work += to.len() as u64;
        let layer = if cells.is_empty() { Layer::Slot } else { Layer::Writer };
        self.new_hub(Hub { layer, cells, successors: to, live, ..Hub::default() })
    }

    fn make_live(&mut self, hub: HubId) {
        if self.is_live(hub) {
            return;
        }
        let mut pending = vec![hub];
        while let Some(hub) = pending.pop() {
            let hub = &mut self.hubs[hub as usize];
            if !std::mem::replace(&mut hub.live, true) {
                pending.append(&mut hub.predecessors);
                self.woken.append(&mut hub.clients);
            }
        }
    }

    /// The cells that the smaller hub of the same class does not cover.
    fn uncovered(&self, sets: &mut Sets, cells: SetId, smaller: Option<HubId>) -> Vec<CellId> {
        let uncovered = sets.difference(cells, smaller.map_or(SetId::EMPTY, |hub| self.cells(hub)));
        sets.iter(uncovered).map(CellId::from_u32).collect()
    }

    /// `smaller` is a reader of this class for some of the cells, which a new one builds on.
    pub fn reader(
        &mut self,
        (memory, order): (&mut Memory, &Order),
        (cells, sink): (SetId, Sink),
        smaller: Option<HubId>,
        initial: impl Fn(&mut Memory, CellId) -> SetId,
    ) -> HubId {
        if let Some(&reader) = self.readers.get(&(cells, sink)) {
            return reader;
        }
        let mut from = Vec::from_iter(smaller);
        for cell in self.uncovered(&mut memory.sets, cells, smaller) {
            from.push(self.views.get(&(cell, sink)).copied().unwrap_or_else(|| {
                let slots = memory.overlapping(cell).flat_map(|other| &self.of_cell[other].slots);
                let slots: Vec<_> = slots
                    .filter(|&&(source, _)| order.reaches(source, sink))
                    .map(|&(_, slot)| slot)
                    .collect();
                let initial = initial(memory, cell);
                let view = self.gather(&mut memory.sets, SetId::EMPTY, initial, &slots);
                self.of_cell[cell].views.push((sink, view));
                self.views.insert((cell, sink), view);
                view
            }));
        }
        let reader = self.gather(&mut memory.sets, cells, SetId::EMPTY, &from);
        self.readers.insert((cells, sink), reader);
        reader
    }

    /// `smaller` is as for [`Self::reader`].
    pub fn writer(
        &mut self,
        (memory, order): (&mut Memory, &Order),
        (cells, source): (SetId, Source),
        smaller: Option<HubId>,
    ) -> HubId {
        if let Some(&writer) = self.writers.get(&(cells, source)) {
            return writer;
        }
        let mut to = Vec::from_iter(smaller);
        for cell in self
            .uncovered(&mut memory.sets, cells, smaller)
            .into_iter()
            .filter(|&cell| memory.is_writable(cell))
        {
            to.push(self.slots.get(&(cell, source)).copied().unwrap_or_else(|| {
                let views = memory.overlapping(cell).flat_map(|other| &self.of_cell[other].views);
                let views = views
                    .filter(|&&(sink, _)| order.reaches(source, sink))
                    .map(|&(_, view)| view)
                    .collect();
                let slot = self.scatter(SetId::EMPTY, views);
                self.of_cell[cell].slots.push((source, slot));
                self.slots.insert((cell, source), slot);
                slot
            }));
        }
        let writer = self.scatter(cells, to);
        self.writers.insert((cells, source), writer);
        writer
    }

    /// Propagates all changes. `notify` gets each load whose reader grew, and tells whether the load
    /// still uses that reader.
    pub fn propagate(
        &mut self,
        sets: &mut Sets,
        mut notify: impl FnMut(&mut Sets, Client, (HubId, SetId)) -> bool,
    ) {
        let mut grown = Vec::new();
        while let Some(id) = self.changed.pop() {
            let hub = &mut self.hubs[id as usize];
            hub.queued = false;
            let (value, successors) = (hub.value, std::mem::take(&mut hub.successors));
            grown.extend((hub.live && !hub.clients.is_empty()).then_some(id));
            self.work += successors.len() as u64;
            successors.iter().for_each(|&successor| self.add(sets, successor, value));
            self.hubs[id as usize].successors = successors;
        }
        for id in grown {
            let hub = &mut self.hubs[id as usize];
            self.work += hub.clients.len() as u64;
            hub.clients.retain(|&client| notify(sets, client, (id, hub.value)));
        }
    }
}
