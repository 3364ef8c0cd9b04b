//! Interned sets of small integers: equality is one comparison, and unions are memoised.
//!
//! A small set is *flat*: a sorted list of chunks of bits. A large one is [paged](pages).

mod pages;

use std::hash::BuildHasher;

use cranelift_entity::entity_impl;
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize, Serializer};

/// A set in one [`Sets`] table.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SetId(u32);
entity_impl!(SetId, "set");

impl SetId {
    pub const EMPTY: Self = Self(0);

    pub fn is_empty(self) -> bool {
        self == Self::EMPTY
    }
}

/// Thirty-two members: the high half is the chunk's index, the low half its bits (never 0).
type Chunk = u64;

const BITS: Chunk = u32::MAX as Chunk;

fn index(chunk: Chunk) -> usize {
    (chunk >> 32) as usize
}

fn chunk_of(member: u32) -> Chunk {
    Chunk::from(member / 32) << 32 | 1 << (member % 32)
}

fn only_member(chunks: &[Chunk]) -> Option<u32> {
    let &[chunk] = chunks else { return None };
    (chunk as u32).is_power_of_two().then(|| index(chunk) as u32 * 32 + chunk.trailing_zeros())
}

/// Remembers recent results of one binary operation; a collision overwrites.
#[derive(Clone)]
struct Memo(Vec<[SetId; 3]>);

impl Memo {
    const MAX_ENTRIES: usize = 1 << 20;

    fn new() -> Self {
        Self(vec![[SetId::EMPTY; 3]; 1 << 10])
    }

    fn entry(&mut self, a: SetId, b: SetId) -> &mut [SetId; 3] {
        let slot = FxBuildHasher.hash_one(u64::from(a.0) << 32 | u64::from(b.0)) as usize;
        let mask = self.0.len() - 1;
        &mut self.0[slot & mask]
    }

    fn fit(&mut self, sets: usize) {
        if sets > self.0.len() && self.0.len() < Self::MAX_ENTRIES {
            self.0 = vec![[SetId::EMPTY; 3]; self.0.len() * 4];
        }
    }
}

#[derive(Clone, Deserialize)]
#[serde(from = "Stored")]
pub struct Sets {
    chunks: Vec<Chunk>,
    /// Set `i` is `chunks[starts[i]..starts[i + 1]]`, in order of index.
    starts: Vec<usize>,
    lens: Vec<u32>,
    /// Most sets have one member. They are found by it, which is kinder to the cache than a hash.
    singletons: Vec<SetId>,
    by_content: HashTable<(u32, SetId)>,
    unions: Memo,
    differences: Memo,
    scratch: Vec<Chunk>,
    /// All zero between calls.
    dense: Vec<u32>,
}

impl Default for Sets {
    fn default() -> Self {
        Self {
            chunks: Vec::new(),
            starts: vec![0, 0],
            lens: vec![0],
            singletons: Vec::new(),
            by_content: HashTable::new(),
            unions: Memo::new(),
            differences: Memo::new(),
            scratch: Vec::new(),
            dense: Vec::new(),
        }
    }
}

/// The chunks and the starts of a table.
#[derive(Deserialize)]
struct Stored(Vec<Chunk>, Vec<usize>);

impl Serialize for Sets {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        (&self.chunks, &self.starts).serialize(output)
    }
}

impl From<Stored> for Sets {
    fn from(Stored(chunks, starts): Stored) -> Self {
        let mut sets = Self::default();
        for bounds in starts.windows(2) {
            sets.scratch.clear();
            sets.scratch.extend_from_slice(chunks.get(bounds[0]..bounds[1]).unwrap_or_default());
            sets.intern_entries();
        }
        sets
    }
}

impl Sets {
    fn chunks(&self, set: SetId) -> &[Chunk] {
        &self.chunks[self.starts[set.0 as usize]..self.starts[set.0 as usize + 1]]
    }

    /// In ascending order.
    pub fn iter(&self, set: SetId) -> impl Iterator<Item = u32> + '_ {
        let (pages, chunks) = match self.chunks(set) {
            pages if self.is_paged(set) => (pages, &[][..]),
            chunks => (&[][..], chunks),
        };
        let (mut pages, mut chunks, mut first, mut bits) = (pages.iter(), chunks.iter(), 0, 0u32);
        std::iter::from_fn(move || {
            while bits == 0 {
                match chunks.next() {
                    Some(&chunk) => (first, bits) = (index(chunk) as u32 * 32, chunk as u32),
                    None => chunks = self.chunks(pages::piece(*pages.next()?)).iter(),
                }
            }
            let member = first + bits.trailing_zeros();
            bits &= bits - 1;
            Some(member)
        })
    }

    pub fn to_vec(&self, set: SetId) -> Vec<u32> {
        let mut members = Vec::with_capacity(self.len(set));
        self.append_to(set, &mut members);
        members
    }

    pub fn append_to(&self, set: SetId, members: &mut Vec<u32>) {
        members.reserve(self.len(set));
        for &chunk in self.chunks(set) {
            if pages::is_page(chunk) {
                self.append_to(pages::piece(chunk), members);
                continue;
            }
            let (first, mut bits) = (index(chunk) as u32 * 32, chunk as u32);
            members.extend((0..bits.count_ones()).map(|_| {
                let member = first + bits.trailing_zeros();
                bits &= bits - 1;
                member
            }));
        }
    }

    pub fn len(&self, set: SetId) -> usize {
        self.lens[set.0 as usize] as usize
    }

    /// The member of a set that has exactly one.
    pub fn only(&self, set: SetId) -> Option<u32> {
        only_member(self.chunks(set))
    }

    pub fn last(&self, set: SetId) -> Option<u32> {
        let &last = self.chunks(set).last()?;
        let &chunk =
            if self.is_paged(set) { self.chunks(pages::piece(last)).last()? } else { &last };
        Some(index(chunk) as u32 * 32 + (chunk as u32).ilog2())
    }

    pub fn contains(&self, set: SetId, member: u32) -> bool {
        self.has_all(set, chunk_of(member))
    }

    pub fn is_subset(&self, a: SetId, b: SetId) -> bool {
        if a == b || a.is_empty() || self.len(a) >= self.len(b) {
            return a == b || a.is_empty();
        }
        if self.is_paged(a) {
            return self.is_paged(b) && self.are_pages_within(a, b);
        }
        if self.is_paged(b) {
            return self.chunks(a).iter().all(|&chunk| self.has_all(b, chunk));
        }
        let mut others = self.chunks(b).iter();
        self.chunks(a).iter().all(|&chunk| {
            let other = others.find(|&&other| index(other) >= index(chunk));
            other.is_some_and(|&other| index(other) == index(chunk) && other & chunk == chunk)
        })
    }

    /// Each member sets one bit, or a large set all. So a subset has no bit that its superset lacks.
    pub fn outline(&self, set: SetId) -> u64 {
        let of_chunk = |&chunk: &Chunk| (chunk & BITS).rotate_left(index(chunk) as u32 * 37);
        match self.is_paged(set) {
            true => u64::MAX,
            false => self.chunks(set).iter().map(of_chunk).fold(0, |all, bits| all | bits),
        }
    }

    fn has_all(&self, set: SetId, wanted: Chunk) -> bool {
        let chunks = self.chunks(self.piece_with(set, wanted));
        chunks
            .binary_search_by_key(&index(wanted), |&chunk| index(chunk))
            .is_ok_and(|at| chunks[at] & wanted == wanted)
    }

    pub fn singleton(&mut self, member: u32) -> SetId {
        self.scratch.clear();
        self.scratch.push(chunk_of(member));
        self.intern_scratch()
    }

    /// Members may come in any order, and more than once.
    pub fn collect(&mut self, members: impl IntoIterator<Item = u32>) -> SetId {
        self.scratch.clear();
        for member in members {
            self.add_to_dense(chunk_of(member));
        }
        self.intern_dense()
    }

    /// Each member plus `by`.
    pub fn shifted(&mut self, set: SetId, by: u32) -> SetId {
        let members = self.to_vec(set);
        self.collect(members.into_iter().map(|member| member + by))
    }

    #[inline]
    pub fn union(&mut self, a: SetId, b: SetId) -> SetId {
        let (a, b) = (a.min(b), a.max(b));
        if a == b || a.is_empty() {
            return b;
        }
        if let [x, y, result] = *self.unions.entry(a, b)
            && (x, y) == (a, b)
        {
            return result;
        }
        self.unite_afresh(a, b)
    }

    fn unite_afresh(&mut self, a: SetId, b: SetId) -> SetId {
        let is_paged = self.is_paged(a) || self.is_paged(b);
        let result = if is_paged { self.unite_pages(a, b) } else { self.unite_flat(a, b) };
        *self.unions.entry(a, b) = [a, b, result];
        result
    }

    fn unite_flat(&mut self, a: SetId, b: SetId) -> SetId {
        let mut merged = std::mem::take(&mut self.scratch);
        merged.clear();
        let (left, right) = (self.chunks(a), self.chunks(b));
        let (mut i, mut j) = (0, 0);
        while i < left.len() && j < right.len() {
            let (x, y) = (left[i], right[j]);
            merged.push(if index(x) == index(y) { x | y } else { x.min(y) });
            i += usize::from(index(x) <= index(y));
            j += usize::from(index(y) <= index(x));
        }
        merged.extend_from_slice(&left[i..]);
        merged.extend_from_slice(&right[j..]);
        let same = if merged == left { Some(a) } else { (merged == right).then_some(b) };
        self.scratch = merged;
        same.unwrap_or_else(|| self.intern_scratch())
    }

    /// Adds `more` to `set`, and tells whether it grew.
    pub fn grow(&mut self, set: &mut SetId, more: SetId) -> bool {
        let union = self.union(*set, more);
        std::mem::replace(set, union) != union
    }

    /// Of many sets, interns no intermediate union. Reorders `sets`.
    pub fn union_all(&mut self, sets: &mut Vec<SetId>) -> SetId {
        const FEW: usize = 3;
        if sets.len() > FEW {
            sets.sort_unstable();
            sets.dedup();
        }
        if sets.len() <= FEW {
            return sets.iter().fold(SetId::EMPTY, |all, &set| self.union(all, set));
        }
        if sets.iter().any(|&set| self.is_paged(set)) {
            return self.unite_all_pages(sets);
        }
        self.scratch.clear();
        for set in sets {
            for at in self.starts[set.0 as usize]..self.starts[set.0 as usize + 1] {
                self.add_to_dense(self.chunks[at]);
            }
        }
        self.intern_dense()
    }

    pub fn difference(&mut self, a: SetId, b: SetId) -> SetId {
        if a == b || a.is_empty() {
            return SetId::EMPTY;
        }
        if b.is_empty() {
            return a;
        }
        if let [x, y, result] = *self.differences.entry(a, b)
            && (x, y) == (a, b)
        {
            return result;
        }
        let is_paged = self.is_paged(a) || self.is_paged(b);
        let result = if is_paged { self.subtract_pages(a, b) } else { self.subtract_flat(a, b) };
        *self.differences.entry(a, b) = [a, b, result];
        result
    }

    fn subtract_flat(&mut self, a: SetId, b: SetId) -> SetId {
        let mut kept = std::mem::take(&mut self.scratch);
        kept.clear();
        let mut removed = self.chunks(b);
        for &chunk in self.chunks(a) {
            if removed.first().is_some_and(|&other| index(other) < index(chunk)) {
                removed = &removed[removed.partition_point(|&other| index(other) < index(chunk))..];
            }
            let mut rest = chunk;
            if let Some((&other, after)) = removed.split_first()
                && index(other) == index(chunk)
            {
                rest &= !(other & BITS);
                removed = after;
            }
            if rest & BITS != 0 {
                kept.push(rest);
            }
        }
        let is_unchanged = kept == self.chunks(a);
        self.scratch = kept;
        if is_unchanged { a } else { self.intern_scratch() }
    }

    pub fn intersection(&mut self, a: SetId, b: SetId) -> SetId {
        let only_in_a = self.difference(a, b);
        self.difference(a, only_in_a)
    }

    /// Ors a chunk into `dense`, and lists in `scratch` the indices in use.
    fn add_to_dense(&mut self, chunk: Chunk) {
        let at = index(chunk);
        if at >= self.dense.len() {
            self.dense.resize(at + 1, 0);
        }
        if self.dense[at] == 0 {
            self.scratch.push(chunk & !BITS);
        }
        self.dense[at] |= chunk as u32;
    }

    fn intern_dense(&mut self) -> SetId {
        self.scratch.sort_unstable();
        for chunk in &mut self.scratch {
            *chunk |= Chunk::from(std::mem::take(&mut self.dense[index(*chunk)]));
        }
        self.intern_scratch()
    }

    /// `scratch` holds chunks.
    fn intern_scratch(&mut self) -> SetId {
        if pages::are_needed(&self.scratch) {
            self.intern_in_pages()
        } else {
            self.intern_entries()
        }
    }

    /// `scratch` holds the set as it is to be stored.
    fn intern_entries(&mut self) -> SetId {
        if self.scratch.is_empty() {
            return SetId::EMPTY;
        }
        if let Some(member) = only_member(&self.scratch).map(|member| member as usize) {
            self.singletons.resize(self.singletons.len().max(member + 1), SetId::EMPTY);
            if self.singletons[member].is_empty() {
                self.singletons[member] = self.push_scratch();
            }
            return self.singletons[member];
        }
        let short_hash = FxBuildHasher.hash_one(&self.scratch) as u32;
        let hash = |short_hash: u32| FxBuildHasher.hash_one(short_hash);
        let is_same =
            |&(other, set): &(u32, SetId)| other == short_hash && self.chunks(set) == self.scratch;
        if let Some(&(_, set)) = self.by_content.find(hash(short_hash), is_same) {
            return set;
        }
        let set = self.push_scratch();
        self.by_content.insert_unique(hash(short_hash), (short_hash, set), |entry| hash(entry.0));
        self.unions.fit(self.by_content.len());
        self.differences.fit(self.by_content.len());
        set
    }

    fn push_scratch(&mut self) -> SetId {
        self.chunks.extend_from_slice(&self.scratch);
        self.starts.push(self.chunks.len());
        let len = |&entry: &Chunk| match pages::is_page(entry) {
            true => self.lens[pages::piece(entry).0 as usize],
            false => (entry as u32).count_ones(),
        };
        self.lens.push(self.scratch.iter().map(len).sum());
        SetId(self.starts.len() as u32 - 2)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn operations_agree_with_plain_sets() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut sets = Sets::default();
        let mut paged = 0;
        for _ in 0..3000 {
            let range = 1 << random.u32(1..16);
            let plain: Vec<BTreeSet<u32>> = (0..5)
                .map(|_| (0..random.u32(0..70)).map(|_| random.u32(0..range)).collect())
                .collect();
            let mut ids: Vec<_> =
                plain.iter().map(|set| sets.collect(set.iter().rev().copied())).collect();
            let (a, b) = (&plain[0], &plain[1]);
            paged += u32::from(sets.is_paged(ids[0]));
            assert_eq!(sets.to_vec(ids[0]), Vec::from_iter(a.iter().copied()));
            assert_eq!(sets.union(ids[0], ids[1]), sets.collect(a | b));
            assert_eq!(sets.difference(ids[0], ids[1]), sets.collect(a - b));
            assert_eq!(sets.intersection(ids[0], ids[1]), sets.collect(a & b));
            let mut pieces = sets.pieces(ids[0]).to_vec();
            assert_eq!(sets.union_all(&mut pieces), ids[0]);
            assert_eq!(sets.len(ids[0]), a.len());
            let both = sets.union(ids[0], ids[1]);
            assert!(sets.is_subset(ids[0], both));
            assert_eq!(sets.outline(ids[0]) & !sets.outline(both), 0);
            assert_eq!(sets.is_subset(both, ids[1]), a.is_subset(b));
            assert_eq!(sets.is_subset(ids[0], ids[1]), a.is_subset(b));
            assert_eq!(sets.last(ids[0]), a.last().copied());
            assert_eq!(sets.only(ids[0]), a.first().copied().filter(|_| a.len() == 1));
            assert!(b.iter().all(|member| sets.contains(ids[0], *member) == a.contains(member)));
            assert_eq!(sets.union_all(&mut ids), sets.collect(plain.iter().flatten().copied()));
        }
        assert!((300..2700).contains(&paged), "{paged}");
        let mut restored = Sets::from(Stored(sets.chunks.clone(), sets.starts.clone()));
        for set in (0..sets.lens.len() as u32).map(SetId) {
            assert_eq!(restored.collect(sets.iter(set)), set);
        }
    }
}
