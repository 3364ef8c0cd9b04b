//! Turns a copy of memory into loads and stores, one *lane* for each field that holds an address.

use num_integer::gcd;

use super::span::{FAR, Span};
use super::words::Words;
use super::{CellId, Memory};
use crate::model::{Access, Step};

impl Memory {
    /// The access to a cell of one word, through any pointer into its object.
    pub fn access_to(&mut self, cell: CellId) -> Access {
        let offset = self.cell(cell).1.start * self.word;
        Access {
            path: self.paths.intern(&[Step::Rewind, Step::Member(offset)]),
            size: self.word as u32,
        }
    }

    /// The access that reads `field` when made through a pointer at `source`, within a copy of
    /// `size` bytes. `None` if only the copy as a whole will do.
    pub fn lane(&mut self, source: Span, field: Words, size: u32) -> Option<Access> {
        let (word, is_nested) = (self.word, source.width > 1 || source.inner.is_some());
        if source.offset % word != 0 || source.stride % word != 0 || is_nested {
            return None;
        }
        let origin = source.offset / word;
        let bytes =
            |words: i64| u32::try_from(words.saturating_mul(word)).unwrap_or(Access::TO_END);
        let (steps, size) = if source.is_exact() {
            let start = (field.start - origin).max(0);
            let end = if field.end == FAR { FAR } else { field.end - origin };
            let end = if size == Access::TO_END {
                end
            } else {
                end.min(size.div_ceil(word as u32).into())
            };
            if start >= FAR / word {
                return None;
            } else if field.is_run() {
                (vec![Step::Member(start * word)], bytes(end - start))
            } else {
                let extent = (end < FAR / word).then(|| ((end - start) * word) as u64);
                let phase = (field.phase - origin - start).rem_euclid(field.stride);
                let element =
                    [Step::Index((field.stride * word) as u64), Step::Member(phase * word)];
                (
                    [[Step::Member(start * word), Step::Enter(extent)], element].concat(),
                    bytes(field.width),
                )
            }
        } else {
            let (stride, phase, width) = if field.is_run() {
                (0, field.start, field.end - field.start)
            } else {
                (field.stride, field.phase, field.width)
            };
            let period = gcd(source.stride / word, stride);
            if width >= period {
                return None;
            }
            let phase = (phase - origin).rem_euclid(period);
            (vec![Step::Index((period * word) as u64), Step::Member(phase * word)], bytes(width))
        };
        Some(Access { path: self.paths.intern(&steps), size })
    }
}
