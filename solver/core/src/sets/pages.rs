//! Large sets, as lists of flat *pieces*: one for each *page* of the members' range.
//!
//! The large sets of a program differ little from each other, and grow a little at a time. Equal
//! pieces are stored once, and an operation looks only into those that differ.

use smallvec::{SmallVec, smallvec};

use super::{Chunk, SetId, Sets, index};

const CHUNKS_PER_PAGE: usize = 32;

/// A set of up to this many chunks is flat, and so is any within one page.
const MOST_FLAT_CHUNKS: usize = 16;

/// Marks an entry whose high half is a page's number, and whose low half is its piece.
const PAGE: Chunk = 1 << 63;

type Pages = SmallVec<[Chunk; 32]>;

pub(super) fn is_page(entry: Chunk) -> bool {
    entry & PAGE != 0
}

pub(super) fn piece(page: Chunk) -> SetId {
    SetId(page as u32)
}

/// The page of the chunk, with no piece yet.
fn page_of(chunk: Chunk) -> Chunk {
    PAGE | ((index(chunk) / CHUNKS_PER_PAGE) as Chunk) << 32
}

fn with_piece(page: Chunk, piece: SetId) -> Chunk {
    page >> 32 << 32 | Chunk::from(piece.0)
}

pub(super) fn are_needed(chunks: &[Chunk]) -> bool {
    chunks.len() > MOST_FLAT_CHUNKS && page_of(chunks[0]) != page_of(chunks[chunks.len() - 1])
}

impl Sets {
    pub(super) fn is_paged(&self, set: SetId) -> bool {
        self.chunks(set).first().is_some_and(|&entry| is_page(entry))
    }

    /// Disjoint parts of the set. Large sets that differ little share most of them.
    pub fn pieces(&self, set: SetId) -> SmallVec<[SetId; 4]> {
        match self.is_paged(set) {
            true => self.chunks(set).iter().map(|&page| piece(page)).collect(),
            false => smallvec![set],
        }
    }

    /// The flat part of the set that would have the chunk.
    pub(super) fn piece_with(&self, set: SetId, chunk: Chunk) -> SetId {
        if !self.is_paged(set) {
            return set;
        }
        let pages = self.chunks(set);
        let at = pages.binary_search_by_key(&index(page_of(chunk)), |&page| index(page));
        at.map_or(SetId::EMPTY, |at| piece(pages[at]))
    }

    /// Both sets must be paged.
    pub(super) fn are_pages_within(&self, a: SetId, b: SetId) -> bool {
        let mut others = self.chunks(b).iter();
        self.chunks(a).iter().all(|&page| {
            let other = others.find(|&&other| index(other) >= index(page));
            other.is_some_and(|&it| {
                index(it) == index(page) && self.is_subset(piece(page), piece(it))
            })
        })
    }

    pub(super) fn intern_in_pages(&mut self) -> SetId {
        let chunks = self.scratch.clone();
        let pages = self.cut(&chunks);
        self.intern_pages(&pages)
    }

    fn cut(&mut self, chunks: &[Chunk]) -> Pages {
        let cut = |chunks: &[Chunk]| {
            self.scratch.clear();
            self.scratch.extend_from_slice(chunks);
            with_piece(page_of(chunks[0]), self.intern_entries())
        };
        chunks.chunk_by(|&a, &b| page_of(a) == page_of(b)).map(cut).collect()
    }

    fn pages(&mut self, set: SetId) -> Pages {
        match *self.chunks(set) {
            ref pages if self.is_paged(set) => Pages::from_slice(pages),
            [first, .., last] if page_of(first) != page_of(last) => {
                self.cut(&Pages::from_slice(self.chunks(set)))
            }
            [first, ..] => smallvec![with_piece(page_of(first), set)],
            [] => Pages::new(),
        }
    }

    /// No piece may be empty.
    fn intern_pages(&mut self, pages: &[Chunk]) -> SetId {
        if let [only] = *pages {
            return piece(only);
        }
        let mut entries = std::mem::take(&mut self.scratch);
        entries.clear();
        let chunks = pages.iter().flat_map(|&page| self.chunks(piece(page)));
        entries.extend(chunks.take(MOST_FLAT_CHUNKS + 1));
        if entries.len() > MOST_FLAT_CHUNKS {
            entries.clear();
            entries.extend_from_slice(pages);
        }
        self.scratch = entries;
        self.intern_entries()
    }

    pub(super) fn unite_pages(&mut self, a: SetId, b: SetId) -> SetId {
        let (left, right, mut united) = (self.pages(a), self.pages(b), Pages::new());
        let (mut i, mut j) = (0, 0);
        while let (Some(&x), Some(&y)) = (left.get(i), right.get(j)) {
            united.push(match index(x) == index(y) {
                true => with_piece(x, self.union(piece(x), piece(y))),
                false => x.min(y),
            });
            i += usize::from(index(x) <= index(y));
            j += usize::from(index(y) <= index(x));
        }
        united.extend_from_slice(&left[i..]);
        united.extend_from_slice(&right[j..]);
        let same = if united == left { Some(a) } else { (united == right).then_some(b) };
        same.unwrap_or_else(|| self.intern_pages(&united))
    }

    pub(super) fn unite_all_pages(&mut self, sets: &[SetId]) -> SetId {
        let mut pages = Vec::from_iter(sets.iter().flat_map(|&set| self.pages(set)));
        pages.sort_unstable();
        pages.dedup();
        let mut pieces = Vec::new();
        let unite = |pages: &[Chunk]| {
            pieces.clear();
            pieces.extend(pages.iter().map(|&page| piece(page)));
            with_piece(pages[0], self.union_all(&mut pieces))
        };
        let united: Pages = pages.chunk_by(|&a, &b| index(a) == index(b)).map(unite).collect();
        self.intern_pages(&united)
    }

    pub(super) fn subtract_pages(&mut self, a: SetId, b: SetId) -> SetId {
        let (pages, removed) = (self.pages(a), self.pages(b));
        let mut removed = removed.iter().peekable();
        let mut kept = Pages::new();
        for &page in &pages {
            while removed.next_if(|&&other| index(other) < index(page)).is_some() {}
            let other = removed.next_if(|&&other| index(other) == index(page));
            let rest = self.difference(piece(page), other.map_or(SetId::EMPTY, |&it| piece(it)));
            kept.extend((!rest.is_empty()).then(|| with_piece(page, rest)));
        }
        if kept == pages { a } else { self.intern_pages(&kept) }
    }
}
