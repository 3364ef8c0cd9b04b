//! The words of an object that an access touches.

use num_integer::{Integer, gcd};
use serde::{Deserialize, Serialize};

use super::span::{FAR, Span};
use crate::model::Access;

/// Every word in `start..end` that is less than `width` past `phase` modulo `stride`.
/// A plain run of words has a stride and a width of 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Words {
    pub start: i64,
    pub end: i64,
    pub stride: i64,
    pub phase: i64,
    pub width: i64,
}

impl Words {
    pub const ALL: Self = Self::run(0, FAR);

    const fn run(start: i64, end: i64) -> Self {
        Self { start, end, stride: 1, phase: 0, width: 1 }
    }

    /// What an access of `size` bytes at `span` touches; `None` if it lies outside the object.
    pub fn touched(span: Span, size: u32, object_size: Option<u64>, word: i64) -> Option<Self> {
        let size = (size != Access::TO_END).then_some(i64::from(size));
        let overruns = size.zip(span.room()).is_some_and(|(size, room)| size > room);
        let (start, end) = match (span.bounds, size) {
            (_, Some(size)) if span.is_exact() => (span.offset, span.offset + size),
            (bounds, None) if span.is_exact() => (span.offset, bounds.map_or(FAR, |(_, end)| end)),
            (Some(bounds), _) if !overruns => bounds,
            _ => (0, FAR),
        };
        let end =
            object_size.map_or(end, |object_size| end.min(object_size.min(FAR as u64) as i64));
        if start.max(0) >= end {
            return None;
        }
        let end = if end >= FAR { FAR } else { Integer::div_ceil(&end, &word) };
        let run = Self::run(start.max(0) / word, end);
        let reach = match span.inner {
            _ if span.width > 1 => Some(span.width),
            Some((_, after)) => size.or(Some(after)),
            None => size,
        };
        let Some(reach) =
            reach.filter(|_| !span.is_exact() && !overruns && span.stride % word == 0)
        else {
            return Some(run);
        };
        let (stride, width) =
            (span.stride / word, Integer::div_ceil(&(span.offset % word + reach), &word));
        Some(if width < stride {
            Self { stride, phase: span.offset / word, width, ..run }
        } else {
            run
        })
    }

    pub fn is_run(self) -> bool {
        self.stride == 1
    }

    pub fn is_single(self) -> bool {
        self.is_run() && self.end - self.start == 1
    }

    /// True whenever the two share a word.
    pub fn overlaps(self, other: Self) -> bool {
        let (start, end) = (self.start.max(other.start), self.end.min(other.end));
        if start >= end {
            return false;
        }
        let pattern = |words: Self| {
            if words.is_run() {
                (0, start, end - start)
            } else {
                (words.stride, words.phase, words.width)
            }
        };
        let ((stride, phase, width), (other_stride, other_phase, other_width)) =
            (pattern(self), pattern(other));
        match gcd(stride, other_stride) {
            0 => true,
            period => {
                (other_phase - phase).rem_euclid(period) < width
                    || (phase - other_phase).rem_euclid(period) < other_width
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sharing_a_word_implies_overlap_and_runs_are_exact() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut any = || {
            let (start, stride) = (random.i64(0..20), random.i64(1..7));
            let (phase, width) = (random.i64(0..stride), random.i64(1..stride.max(2)));
            Words { start, end: start + random.i64(1..20), stride, phase, width }
        };
        let has = |w: Words, at: i64| {
            (w.start..w.end).contains(&at) && (at - w.phase).rem_euclid(w.stride) < w.width
        };
        for _ in 0..20_000 {
            let (a, b) = (any(), any());
            let shared = (0..40).any(|at| has(a, at) && has(b, at));
            assert!(a.overlaps(b) || !shared, "{a:?} {b:?}");
            assert!(a.overlaps(b) == shared || !a.is_run() && !b.is_run(), "{a:?} {b:?}");
        }
    }
}
