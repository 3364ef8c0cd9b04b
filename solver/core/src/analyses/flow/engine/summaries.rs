//! The summary cells' values and liveness, shared by all contexts.
//!
//! Values flow through five kinds of hubs. Liveness flows back: the last three exist only for live
//! loads.
//!
//! | Hub | One for each | It gets |
//! |---|---|---|
//! | Writer | Set of cells, and source | The stores' values |
//! | Slot | Cell and source | The writers of that cell |
//! | Content | Cell and sink | The cell's slots whose source reaches the sink |
//! | View | Cell and sink | The contents of the cells that overlap it |
//! | Reader | Set of cells, and sink | The views of those cells |

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::hubs::{HubId, Hubs, Layer};
use super::store::ContextId;
use crate::analyses::flow::order::{Precedence, Sink, Source};
use crate::analyses::flow::sparse::NodeId;
use crate::memory::{CellId, Memory};
use crate::sets::{SetId, Sets};

/// A node in one context.
pub type Client = (ContextId, NodeId);

/// Each list is sorted by class.
#[derive(Clone, Default)]
struct CellHubs {
    slots: ByClass<Source>,
    contents: ByClass<Sink>,
    views: ByClass<Sink>,
}

#[derive(Clone)]
struct ByClass<C>(SmallVec<[(C, HubId); 2]>);

impl<C> Default for ByClass<C> {
    fn default() -> Self {
        Self(SmallVec::new())
    }
}

impl<C: Copy + Ord> ByClass<C> {
    fn get(&self, class: C) -> Option<HubId> {
        self.0.binary_search_by_key(&class, |it| it.0).ok().map(|at| self.0[at].1)
    }

    fn insert(&mut self, class: C, hub: HubId) -> HubId {
        self.0.insert(self.0.partition_point(|it| it.0 < class), (class, hub));
        hub
    }

    fn hubs(&self, is_wanted: impl Fn(C) -> bool) -> SmallVec<[HubId; 4]> {
        self.0.iter().filter(|it| is_wanted(it.0)).map(|it| it.1).collect()
    }
}

/// A reader or a writer, and its cells.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Port {
    pub hub: HubId,
    pub cells: SetId,
}

#[derive(Default)]
pub struct Summaries {
    pub hubs: Hubs,
    of_cell: SecondaryMap<CellId, CellHubs>,
    writers: FxHashMap<(SetId, Source), HubId>,
    readers: FxHashMap<(SetId, Sink), HubId>,
    /// A reader's loads; or until it is live, a writer's stores.
    clients: FxHashMap<HubId, SmallVec<[Client; 2]>>,
}

impl Summaries {
    pub fn subscribe(&mut self, hub: HubId, client: Client) {
        self.clients.entry(hub).or_default().push(client);
    }

    /// `smaller` is a reader of this class for some of the cells or none, which a new one builds on.
    pub fn reader(
        &mut self,
        (memory, order): (&mut Memory, &Precedence),
        (cells, sink): (SetId, Sink),
        smaller: Port,
        initial: &impl Fn(&mut Memory, CellId) -> SetId,
    ) -> Port {
        if let Some(&hub) = self.readers.get(&(cells, sink)) {
            return Port { hub, cells };
        }
        let mut from = Vec::from_iter((!smaller.cells.is_empty()).then_some(smaller.hub));
        let (pieces, others) = uncovered(&mut memory.sets, cells, smaller);
        for piece in pieces {
            from.push(self.reader((memory, order), (piece, sink), Port::default(), initial).hub);
        }
        for cell in others {
            from.push(self.of_cell[cell].views.get(sink).unwrap_or_else(|| {
                let initial = initial(memory, cell);
                self.new_view((memory, order), (cell, sink), initial)
            }));
        }
        let hub = self.hubs.gather(&mut memory.sets, Layer::Reader, SetId::EMPTY, &from);
        self.readers.insert((cells, sink), hub);
        Port { hub, cells }
    }

    fn new_view(
        &mut self,
        (memory, order): (&mut Memory, &Precedence),
        (cell, sink): (CellId, Sink),
        initial: SetId,
    ) -> HubId {
        let written = memory.overlapping(cell).filter(|&it| !self.of_cell[it].slots.0.is_empty());
        let written: SmallVec<[CellId; 16]> = written.collect();
        let content = |other| self.content(&mut memory.sets, order, (other, sink));
        let contents: SmallVec<[HubId; 16]> = written.into_iter().map(content).collect();
        let view = self.hubs.gather(&mut memory.sets, Layer::View, initial, &contents);
        self.of_cell[cell].views.insert(sink, view)
    }

    fn content(
        &mut self,
        sets: &mut Sets,
        order: &Precedence,
        (cell, sink): (CellId, Sink),
    ) -> HubId {
        let CellHubs { slots, contents, .. } = &mut self.of_cell[cell];
        contents.get(sink).unwrap_or_else(|| {
            let slots = slots.hubs(|source| order.reaches(source, sink));
            contents.insert(sink, self.hubs.gather(sets, Layer::Content, SetId::EMPTY, &slots))
        })
    }

    /// `smaller` is as for [`Self::reader`].
    pub fn writer(
        &mut self,
        (memory, order): (&mut Memory, &Precedence),
        (cells, source): (SetId, Source),
        smaller: Port,
    ) -> Port {
        if let Some(&hub) = self.writers.get(&(cells, source)) {
            return Port { hub, cells };
        }
        let mut to = SmallVec::from_iter((!smaller.cells.is_empty()).then_some(smaller.hub));
        let (pieces, others) = uncovered(&mut memory.sets, cells, smaller);
        for piece in pieces {
            to.push(self.writer((memory, order), (piece, source), Port::default()).hub);
        }
        for cell in others {
            if memory.is_writable(cell) {
                let slot = self.of_cell[cell].slots.get(source);
                to.push(slot.unwrap_or_else(|| self.new_slot((memory, order), (cell, source))));
            }
        }
        let hub = self.hubs.scatter(Layer::Writer, to);
        self.writers.insert((cells, source), hub);
        Port { hub, cells }
    }

    fn new_slot(
        &mut self,
        (memory, order): (&mut Memory, &Precedence),
        (cell, source): (CellId, Source),
    ) -> HubId {
        // The views that are there have passed over a cell without slots.
        if self.of_cell[cell].slots.0.is_empty() {
            let views = memory.overlapping(cell).flat_map(|other| &self.of_cell[other].views.0);
            for (sink, view) in Vec::from_iter(views.copied()) {
                let content = self.content(&mut memory.sets, order, (cell, sink));
                self.hubs.connect(content, view);
            }
        }
        let CellHubs { slots, contents, .. } = &mut self.of_cell[cell];
        let contents = contents.hubs(|sink| order.reaches(source, sink));
        slots.insert(source, self.hubs.scatter(Layer::Slot, contents))
    }

    /// The stores whose value has become live.
    pub fn take_woken(&mut self) -> Vec<Client> {
        self.hubs.woken.drain(..).filter_map(|hub| self.clients.remove(&hub)).flatten().collect()
    }

    /// Propagates all changes. `notify` gets each load whose reader grew, and tells whether the load
    /// still uses that reader.
    pub fn propagate(
        &mut self,
        sets: &mut Sets,
        mut notify: impl FnMut(&mut Sets, Client, (HubId, SetId)) -> bool,
    ) {
        for reader in self.hubs.propagate(sets) {
            let Some(clients) = self.clients.get_mut(&reader) else { continue };
            self.hubs.work += clients.len() as u64;
            clients.retain(|client| notify(sets, *client, (reader, self.hubs.value(reader))));
        }
    }
}

/// The cells that the smaller hub does not cover: as pieces of a large set, which other sets share,
/// or else one by one.
fn uncovered(sets: &mut Sets, cells: SetId, smaller: Port) -> (SmallVec<[SetId; 4]>, Vec<CellId>) {
    let uncovered = sets.difference(cells, smaller.cells);
    match sets.pieces(uncovered) {
        pieces if pieces.len() > 1 && smaller.cells.is_empty() => (pieces, Vec::new()),
        _ => (SmallVec::new(), sets.iter(uncovered).map(CellId::from_u32).collect()),
    }
}
