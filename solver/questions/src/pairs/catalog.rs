//! Numbers the locations, sets, pointers, facts and lists of facts that the blocks have.

use std::cell::OnceCell;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{
    self as solver, Fact, Facts, Location, LocationSets, Pointer, Shared, Side, SummaryFact,
};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::sharing::{self, share};
use crate::{Frozen, Names};

pub const SIDES: [&str; 3] = ["entry", "within", "exit"];

/// A location of a set.
#[derive(Clone, Copy)]
pub struct Member {
    pub location: u32,
    /// An earlier one of the set has the same name as a target.
    pub repeats: bool,
}

impl Member {
    pub fn from_number(number: u32) -> Self {
        Self { location: number / 2, repeats: number % 2 == 1 }
    }

    fn number(self) -> u32 {
        2 * self.location + u32::from(self.repeats)
    }
}

/// A live pointer and its set.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Row {
    pub pointer: u32,
    pub set: u32,
    pub is_must: bool,
}

#[derive(PartialEq, Eq, Hash)]
enum List {
    Rows(Box<[u32]>),
    /// Too many of these are too long to spell out.
    Shared(Shared),
}

/// The numbers that the sets and the locations of some [`LocationSets`] have got.
#[derive(Default)]
struct Translation {
    sets: Vec<Option<u32>>,
    locations: Vec<Option<u32>>,
}

pub struct Block {
    pub id: ir::BlockId,
    /// For each of the [`SIDES`], disjoint lists that are not empty.
    pub sides: [Vec<u32>; 3],
}

/// All numbers are in order of first use.
pub struct Catalog<'a> {
    pub names: &'a Names<'a>,
    facts: Option<&'a Facts<'a>>,
    /// Each with its reachable blocks.
    pub functions: Vec<(ir::BodyId, Vec<Block>)>,
    pub locations: IndexSet<Location, FxBuildHasher>,
    /// By location: the number of its name as a target.
    name_of: Vec<u32>,
    /// Each with the count of sets that had been read when one last had it.
    target_names: IndexMap<String, u32, FxBuildHasher>,
    sets_read: u32,
    /// Each has the [numbers](Member::from_number) of its members, in order of location.
    pub sets: IndexSet<Box<[u32]>, FxBuildHasher>,
    of_facts: Translation,
    /// A register goes with its body.
    pub pointers: IndexSet<(Pointer, Option<ir::BodyId>), FxBuildHasher>,
    pointer_names: Vec<OnceCell<String>>,
    pub rows: IndexSet<Row, FxBuildHasher>,
    row_of_summary: FxHashMap<SummaryFact, u32>,
    lists: IndexSet<List, FxBuildHasher>,
    /// By list, and by set: its rows and its pairs; its different names.
    list_sizes: Vec<(usize, u64)>,
    set_sizes: Vec<usize>,
    /// The last shared list that was new, and its number.
    last_shared: (Shared, Option<usize>),
}

impl<'a> Catalog<'a> {
    /// The bodies must be among those that were frozen.
    pub fn new(result: &'a Frozen<'a>, bodies: &[ir::BodyId]) -> Self {
        let mut catalog = Self::empty(result);
        let facts = result.facts();
        for &body in bodies {
            let add = |(facts, block): (&Facts, solver::BlockFacts)| {
                let entry = catalog.add_side(facts, body, &block.entry);
                let within = Vec::from_iter(catalog.add_rows(facts, body, &block.within));
                Block {
                    id: block.block,
                    sides: [entry, within, catalog.add_side(facts, body, &block.exit)],
                }
            };
            let blocks =
                facts.into_iter().flat_map(|facts| facts.blocks(body).map(move |it| (facts, it)));
            let blocks = blocks.map(add).collect();
            catalog.functions.push((body, blocks));
        }
        catalog
    }

    fn empty(result: &'a Frozen<'a>) -> Self {
        Self {
            names: result.names,
            facts: result.facts(),
            functions: Vec::new(),
            locations: IndexSet::default(),
            name_of: Vec::new(),
            target_names: IndexMap::default(),
            sets_read: 0,
            sets: IndexSet::default(),
            of_facts: Translation::default(),
            pointers: IndexSet::default(),
            pointer_names: Vec::new(),
            rows: IndexSet::default(),
            row_of_summary: FxHashMap::default(),
            lists: IndexSet::default(),
            list_sizes: Vec::new(),
            set_sizes: Vec::new(),
            last_shared: (Shared::default(), None),
        }
    }

    /// Registers come and go, so they have a list of their own.
    fn add_side(&mut self, facts: &Facts, body: ir::BodyId, side: &Side) -> Vec<u32> {
        let registers = side.own.partition_point(|it| matches!(it.pointer, Pointer::Register(_)));
        let (registers, tracked) = side.own.split_at(registers);
        let own = [registers, tracked].map(|own| self.add_rows(facts, body, own));
        own.into_iter().chain([self.add_shared(facts, body, side.shared)]).flatten().collect()
    }

    fn add_rows(&mut self, facts: &Facts, body: ir::BodyId, own: &[Fact]) -> Option<u32> {
        if own.is_empty() {
            return None;
        }
        let rows = Box::from_iter(own.iter().map(|&fact| self.add_row(facts, body, fact)));
        let size = (rows.len(), rows.iter().map(|&row| self.pairs_in(row)).sum());
        let (list, is_new) = self.lists.insert_full(List::Rows(rows));
        self.list_sizes.extend(is_new.then_some(size));
        Some(list as u32)
    }

    /// Looks only at how it differs from the last.
    fn add_shared(&mut self, facts: &Facts, body: ir::BodyId, shared: Shared) -> Option<u32> {
        if shared == Shared::default() {
            return None;
        }
        let (list, is_new) = self.lists.insert_full(List::Shared(shared));
        if is_new {
            let (last, number) = std::mem::replace(&mut self.last_shared, (shared, Some(list)));
            let (mut rows, mut pairs) = number.map(|it| self.list_sizes[it]).unwrap_or_default();
            facts.for_each_not_in(last, shared, |key| {
                (rows, pairs) = (rows - 1, pairs - self.pairs_in(self.row_of_summary[&key]))
            });
            facts.for_each_not_in(shared, last, |key| {
                let known = self.row_of_summary.get(&key).copied();
                let row =
                    known.unwrap_or_else(|| self.add_row(facts, body, facts.summary_fact(key)));
                self.row_of_summary.insert(key, row);
                (rows, pairs) = (rows + 1, pairs + self.pairs_in(row));
            });
            self.list_sizes.push((rows, pairs));
        }
        Some(list as u32)
    }

    fn add_row(&mut self, facts: &Facts, body: ir::BodyId, fact: Fact) -> u32 {
        let scope = matches!(fact.pointer, Pointer::Register(_)).then_some(body);
        let pointer = self.pointers.insert_full((fact.pointer, scope)).0 as u32;
        self.pointer_names.resize_with(self.pointers.len(), OnceCell::new);
        let mut known = std::mem::take(&mut self.of_facts);
        let set = self.add_set(&facts.sets, facts.set(fact.targets), &mut known);
        self.of_facts = known;
        self.rows.insert_full(Row { pointer, set, is_must: fact.is_must }).0 as u32
    }

    /// Returns the number of each.
    pub fn add_sets(&mut self, sets: &LocationSets) -> Vec<u32> {
        let known = &mut Translation::default();
        sets.indices().map(|set| self.add_set(sets, set, known)).collect()
    }

    fn add_set(&mut self, sets: &LocationSets, index: u32, known: &mut Translation) -> u32 {
        known.sets.resize(sets.indices().len(), None);
        known.locations.resize(sets.locations().len(), None);
        *known.sets[index as usize].get_or_insert_with(|| {
            let (mut members, mut size) = (sets.members(index), 0);
            self.sets_read += 1;
            for member in &mut members {
                let at = *member as usize;
                let location = *known.locations[at]
                    .get_or_insert_with(|| self.add_location(sets.locations()[at]));
                let last_set = &mut self.target_names[self.name_of[location as usize] as usize];
                let repeats = std::mem::replace(last_set, self.sets_read) == self.sets_read;
                size += usize::from(!repeats);
                *member = Member { location, repeats }.number();
            }
            let (set, is_new) = self.sets.insert_full(members.into());
            self.set_sizes.extend(is_new.then_some(size));
            set as u32
        })
    }

    pub fn add_location(&mut self, at: Location) -> u32 {
        let (location, is_new) = self.locations.insert_full(at);
        if is_new {
            let name = self.target_names.entry(self.names.target(at));
            self.name_of.push(name.index() as u32);
            name.or_default();
        }
        location as u32
    }

    fn pairs_in(&self, row: u32) -> u64 {
        self.set_sizes[self.rows[row as usize].set as usize] as u64
    }

    /// On all sides of all blocks together.
    pub fn pair_count(&self) -> u64 {
        let blocks = self.functions.iter().flat_map(|(_, blocks)| blocks);
        let lists = blocks.flat_map(|block| block.sides.iter().flatten());
        lists.map(|&list| self.list_sizes[list as usize].1).sum()
    }

    pub fn list_length(&self, list: u32) -> usize {
        self.list_sizes[list as usize].0
    }

    pub fn has_registers(&self, list: u32) -> bool {
        let List::Rows(rows) = &self.lists[list as usize] else { return false };
        self.pointers[self.rows[rows[0] as usize].pointer as usize].1.is_some()
    }

    /// In order of pointer. Only within a block may a pointer, or even a row, occur again.
    pub fn list(&self, list: u32) -> Vec<u32> {
        match (&self.lists[list as usize], self.facts) {
            (List::Rows(rows), _) => rows.to_vec(),
            (&List::Shared(shared), facts) => {
                let mut rows = Vec::with_capacity(self.list_length(list));
                let mut add = |key| rows.push(self.row_of_summary[&key]);
                facts.inspect(|facts| facts.for_each_not_in(shared, Shared::default(), &mut add));
                rows
            }
        }
    }

    /// The rows of all the lists, in order of pointer.
    pub fn rows_of(&self, lists: &[u32]) -> Vec<u32> {
        let mut rows = Vec::from_iter(lists.iter().flat_map(|&list| self.list(list)));
        self.sort(&mut rows);
        rows
    }

    pub fn sort(&self, rows: &mut [u32]) {
        rows.sort_by_key(|&row| self.pointers[self.rows[row as usize].pointer as usize]);
    }

    pub fn pointer_name(&self, pointer: u32) -> &str {
        self.pointer_names[pointer as usize].get_or_init(|| match self.pointers[pointer as usize] {
            (Pointer::Register(register), Some(body)) => {
                self.names.model.register_name(body, register)
            }
            (Pointer::Memory(at), _) => self.names.cell(at),
            (Pointer::Register(_), None) => unreachable!("a register is added with its body"),
        })
    }

    pub fn target_name(&self, location: u32) -> &str {
        self.target_names.get_index(self.name_of[location as usize] as usize).map_or("", |it| it.0)
    }

    /// Each name once, and `null` and `undefined` last, since they say least.
    pub fn target_names(&self, members: &[u32]) -> Vec<&str> {
        let members = members.iter().map(|&it| Member::from_number(it)).filter(|it| !it.repeats);
        let (real, special): (Vec<_>, Vec<_>) =
            members.partition(|it| self.locations[it.location as usize].object.is_real());
        real.into_iter().chain(special).map(|it| self.target_name(it.location)).collect()
    }

    pub fn set_size(&self, set: u32) -> usize {
        self.set_sizes[set as usize]
    }

    pub fn shared_sets(&self) -> sharing::Shared {
        let sizes = Vec::from_iter(self.sets.iter().map(|set| set.len()));
        share(&sizes, 2 * self.locations.len(), |set| self.sets[set].to_vec())
    }

    /// The lists that are not `wanted` count as empty.
    pub fn shared_lists(&self, wanted: impl Fn(u32) -> bool) -> sharing::Shared {
        let size = |list| if wanted(list) { self.list_length(list) } else { 0 };
        let sizes = Vec::from_iter((0..self.lists.len() as u32).map(size));
        let rows = |list: usize| match &self.lists[list] {
            _ if sizes[list] == 0 => Vec::new(),
            List::Rows(rows) => rows.iter().copied().unique().collect(),
            List::Shared(_) => self.list(list as u32),
        };
        share(&sizes, self.rows.len(), rows)
    }
}
