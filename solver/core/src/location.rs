//! Locations as results give them.

use serde::{Deserialize, Serialize};

use crate::model::ObjectId;
use crate::offsets::{FAR, Span, Words};

/// One byte offset in an object, or with a `spread` many.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Location {
    pub object: ObjectId,
    /// With a spread, the first of the offsets.
    pub offset: i64,
    pub spread: Option<Spread>,
}

/// The `width` bytes from the location's offset, and again every `stride` bytes until `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Spread {
    pub stride: i64,
    pub width: i64,
    /// `None` for the end of the object.
    pub end: Option<i64>,
}

impl Location {
    /// Anywhere in the object.
    pub fn whole(object: ObjectId) -> Self {
        Self { object, offset: 0, spread: Some(Spread { stride: 1, width: 1, end: None }) }
    }

    pub fn is_whole(self) -> bool {
        self == Self::whole(self.object)
    }

    pub fn covers(self, offset: i64) -> bool {
        match self.spread {
            _ if self.is_whole() => true,
            None => offset == self.offset,
            Some(Spread { stride, width, end }) => {
                offset >= self.offset
                    && end.is_none_or(|end| offset < end)
                    && (offset - self.offset) % stride < width
            }
        }
    }

    /// Whether the `size` bytes at one may share a byte with the `size` bytes at the other.
    pub fn overlaps(self, other: Self, size: i64) -> bool {
        self.object == other.object && self.bytes(size).overlaps(other.bytes(size))
    }

    /// Whether two accesses of these sizes that start at the locations may share a byte.
    pub fn meets(self, size: i64, other: Self, other_size: i64) -> bool {
        let bytes = |location: Self, size: i64| {
            let bytes = location.bytes(size);
            let overhang = location.spread.map_or(0, |spread| (size - spread.stride).max(0));
            Words { end: bytes.end + overhang, ..bytes }
        };
        self.object == other.object
            && (self.is_whole()
                || other.is_whole()
                || bytes(self, size).overlaps(bytes(other, other_size)))
    }

    fn bytes(self, size: i64) -> Words {
        let Some(Spread { stride, width, end }) = self.spread else {
            return Words { start: self.offset, end: self.offset + size, ..Words::ALL };
        };
        let run = Words { start: self.offset, end: end.unwrap_or(FAR), ..Words::ALL };
        let width = width.max(size);
        if width < stride {
            Words { stride, phase: self.offset % stride, width, ..run }
        } else {
            run
        }
    }

    pub(crate) fn of_span(object: ObjectId, span: Span) -> Self {
        if span.is_exact() {
            return Self { object, offset: span.offset, spread: None };
        }
        let (start, end) = span.bounds.unwrap_or((0, FAR));
        Self::of_pattern(object, start.max(0), end, span.stride, span.offset, span.width)
    }

    pub(crate) fn of_words(object: ObjectId, words: Words, word: i64) -> Self {
        let bytes = |words: i64| words.saturating_mul(word).min(FAR);
        if words.is_single() {
            return Self { object, offset: bytes(words.start), spread: None };
        }
        let (stride, width) =
            if words.is_run() { (1, 1) } else { (bytes(words.stride), bytes(words.width - 1) + 1) };
        Self::of_pattern(
            object,
            bytes(words.start),
            bytes(words.end),
            stride,
            bytes(words.phase),
            width,
        )
    }

    fn of_pattern(
        object: ObjectId,
        start: i64,
        end: i64,
        stride: i64,
        phase: i64,
        width: i64,
    ) -> Self {
        let (end, gap) = ((end < FAR).then_some(end), (phase - start).rem_euclid(stride));
        // A window that wraps around the start has no first offset of its own.
        if gap + width > stride {
            return Self {
                object,
                offset: start,
                spread: Some(Spread { stride: 1, width: 1, end }),
            };
        }
        Self { object, offset: start + gap, spread: Some(Spread { stride, width, end }) }
    }

    /// Whether a set that has this location need not list the other, of the same object.
    pub(crate) fn hides(self, other: Self) -> bool {
        let is_covered =
            self.spread.is_some() && other.spread.is_none() && self.covers(other.offset);
        is_covered || self.is_whole() && !other.is_whole()
    }

    /// Sorted, without repeats, and without those that another [hides](Self::hides).
    pub(crate) fn simplified(mut locations: Vec<Self>) -> Vec<Self> {
        locations.sort_unstable();
        locations.dedup();
        let mut kept = Vec::with_capacity(locations.len());
        for of_object in locations.chunk_by(|a, b| a.object == b.object) {
            kept.extend(
                of_object.iter().filter(|&&it| !of_object.iter().any(|other| other.hides(it))),
            );
        }
        kept
    }
}
