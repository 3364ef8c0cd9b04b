//! Lays the pairs out to be read, function by function.
//!
//! A small program's are spelled out. In any other, a large set or a long list of facts on memory is
//! defined once and then goes by its number, and what holds throughout a function is given once.

use itertools::Itertools;
use lfcpa_protocol::ir;
use rustc_hash::FxHashMap;

use super::sharing::Shared;
use super::{Block, Catalog, Row};

/// Up to this many pairs in all are spelled out.
const MOST_PAIRS_IF_SMALL: u64 = 5000;
/// A set with more targets gets a number, and so does a list with more facts on memory.
const MOST_IN_PLACE: usize = 6;

#[derive(Clone, PartialEq)]
pub enum Targets<'a> {
    Names(Vec<&'a str>),
    Set(u32),
}

/// A live pointer.
#[derive(Clone, PartialEq)]
pub struct Line<'a> {
    pub pointer: &'a str,
    pub targets: Targets<'a>,
    pub is_must: bool,
}

/// The facts of some numbered lists, and further ones.
#[derive(Clone, Default, PartialEq)]
pub struct Group<'a> {
    pub lists: Vec<u32>,
    pub lines: Vec<Line<'a>>,
}

/// Each uses only earlier ones.
pub enum Definition<'a> {
    Set { number: u32, core: Option<u32>, names: Vec<&'a str> },
    List { number: u32, facts: Group<'a> },
}

pub struct FunctionListing<'a> {
    pub body: ir::BodyId,
    /// Those that it is the first to need.
    pub definitions: Vec<Definition<'a>>,
    /// What holds at both ends of every block. The blocks leave it out.
    pub throughout: Group<'a>,
    /// Each with its [sides](super::SIDES).
    pub blocks: Vec<(ir::BlockId, [Group<'a>; 3])>,
}

/// A set or a list, or a core of those.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Whole(u32),
    Core(u32),
}

/// Sets, or lists.
struct Numbering {
    shared: Shared,
    numbers: FxHashMap<Part, u32>,
}

impl Numbering {
    /// What stands for it: its core, if that is all of it.
    fn part(&self, whole: u32) -> Part {
        match &self.shared.sets[whole as usize] {
            (Some(core), others) if others.is_empty() => Part::Core(*core),
            _ => Part::Whole(whole),
        }
    }

    fn contents(&self, part: Part) -> (Option<Part>, Vec<u32>) {
        match part {
            Part::Core(core) => (None, self.shared.cores[core as usize].clone()),
            Part::Whole(whole) => {
                let (core, others) = &self.shared.sets[whole as usize];
                (core.map(Part::Core), others.clone())
            }
        }
    }

    fn add(&mut self, part: Part) -> u32 {
        let number = self.numbers.len() as u32 + 1;
        *self.numbers.entry(part).or_insert(number)
    }
}

pub struct Listing<'a> {
    catalog: &'a Catalog<'a>,
    functions: std::slice::Iter<'a, (ir::BodyId, Vec<Block>)>,
    /// Of sets and of lists; `None` if all is spelled out.
    numberings: Option<[Numbering; 2]>,
    definitions: Vec<Definition<'a>>,
}

const SETS: usize = 0;
const LISTS: usize = 1;

impl<'a> Listing<'a> {
    pub fn new(catalog: &'a Catalog<'a>) -> Self {
        let numberings = (catalog.pair_count() > MOST_PAIRS_IF_SMALL).then(|| {
            let shared = [catalog.shared_sets(), catalog.shared_lists(|it| is_long(catalog, it))];
            shared.map(|shared| Numbering { shared, numbers: FxHashMap::default() })
        });
        Self { catalog, functions: catalog.functions.iter(), numberings, definitions: Vec::new() }
    }

    /// Whether it has numbered sets and lists, and facts that hold throughout.
    pub fn is_abridged(&self) -> bool {
        self.numberings.is_some()
    }

    /// Defines it first, if it is new. Only an abridged listing has numbers.
    fn number(&mut self, kind: usize, part: Part) -> Option<u32> {
        let numbering = &self.numberings.as_ref()?[kind];
        if let Some(&number) = numbering.numbers.get(&part) {
            return Some(number);
        }
        let (core, mut members) = numbering.contents(part);
        let core = core.and_then(|core| self.number(kind, core));
        let lines = (kind == LISTS).then(|| {
            self.catalog.sort(&mut members);
            members.iter().map(|&row| self.line(row)).collect()
        });
        let number = self.numberings.as_mut()?[kind].add(part);
        self.definitions.push(match lines {
            Some(lines) => {
                Definition::List { number, facts: Group { lists: Vec::from_iter(core), lines } }
            }
            None => Definition::Set { number, core, names: self.catalog.target_names(&members) },
        });
        Some(number)
    }

    fn number_of(&mut self, kind: usize, whole: u32) -> Option<u32> {
        let part = self.numberings.as_ref()?[kind].part(whole);
        self.number(kind, part)
    }

    fn line(&mut self, row: u32) -> Line<'a> {
        let (catalog, Row { pointer, set, is_must }) =
            (self.catalog, self.catalog.rows[row as usize]);
        let number = (catalog.set_size(set) > MOST_IN_PLACE).then(|| self.number_of(SETS, set));
        let names = || Targets::Names(catalog.target_names(&catalog.sets[set as usize]));
        let targets = number.flatten().map_or_else(names, Targets::Set);
        Line { pointer: catalog.pointer_name(pointer), targets, is_must }
    }

    /// The lists that go by number, and then the rows of the others.
    fn items(&self, lists: &[u32]) -> Vec<Item> {
        let (long, short): (Vec<_>, Vec<_>) =
            lists.iter().partition(|&&list| self.is_abridged() && is_long(self.catalog, list));
        let rows = self.catalog.rows_of(&short).into_iter().map(Item::Row);
        long.into_iter().map(Item::List).chain(rows).collect()
    }

    fn group(&mut self, items: impl IntoIterator<Item = Item>) -> Group<'a> {
        let mut group = Group::default();
        for item in items {
            match item {
                Item::List(list) => group.lists.extend(self.number_of(LISTS, list)),
                Item::Row(row) => group.lines.push(self.line(row)),
            }
        }
        group
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Item {
    List(u32),
    Row(u32),
}

/// Registers are what a reader looks for, so they stay in their blocks.
fn is_long(catalog: &Catalog, list: u32) -> bool {
    catalog.list_length(list) > MOST_IN_PLACE && !catalog.has_registers(list)
}

impl<'a> Iterator for Listing<'a> {
    type Item = FunctionListing<'a>;

    fn next(&mut self) -> Option<Self::Item> {
        let (body, blocks) = self.functions.next()?;
        let sides =
            blocks.iter().map(|block| block.sides.each_ref().map(|lists| self.items(lists)));
        let sides = sides.collect_vec();
        let ends = sides.iter().flat_map(|[entry, _, exit]| entry.iter().chain(exit));
        let counts = ends.copied().counts();
        let is_abridged = self.is_abridged();
        let is_throughout =
            |item: &Item| is_abridged && counts.get(item) == Some(&(2 * blocks.len()));
        let first = sides.first().into_iter().flat_map(|[entry, ..]| entry);
        let throughout = self.group(first.copied().filter(is_throughout));
        let block = |(block, sides): (&Block, [Vec<Item>; 3])| {
            (
                block.id,
                sides.map(|side| self.group(side.into_iter().filter(|it| !is_throughout(it)))),
            )
        };
        let blocks = blocks.iter().zip(sides).map(block).collect();
        let definitions = std::mem::take(&mut self.definitions);
        Some(FunctionListing { body: *body, definitions, throughout, blocks })
    }
}
