//! The offsets that a pointer may have within its object.
//!
//! A loop must not make new spans for ever. Arithmetic keeps an offset exact only once (see `moved`),
//! and from then on a stride only shrinks, by `gcd`, with the offset below it. Selecting members can
//! still go on in a block of no known size; the memory ends that by collapsing the object.

use num_integer::gcd;
use serde::{Deserialize, Serialize};

use crate::model::Step;

/// Stands for "no bound". Every real offset is far smaller, so sums cannot overflow.
pub const FAR: i64 = 1 << 56;

/// A constant step back of at least this much may be a `container_of` that leaves an array.
const SMALLEST_HEADER: i64 = 8;

/// One offset, or every offset in `bounds` that is less than `width` past `offset` modulo `stride`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub offset: i64,
    /// 0 for one exact offset.
    pub stride: i64,
    /// More than 1 for an array inside the elements of an array.
    pub width: i64,
    /// The array member that the pointer was made from, which arithmetic does not leave.
    pub bounds: Option<(i64, i64)>,
    /// Until it is indexed: how far an array inside the elements reaches before and after the pointer.
    pub inner: Option<(i64, i64)>,
    /// The pointer has moved by bytes within `width`.
    is_bytewise: bool,
    /// The constant that pointer arithmetic last added, until a member is selected. A second
    /// constant means that the pointer walks, and widens it.
    moved: i64,
}

impl Span {
    pub const START: Self = Self::exact(0);
    pub const ANY: Self = Self { stride: 1, ..Self::START };

    const fn exact(offset: i64) -> Self {
        Self {
            offset,
            stride: 0,
            width: 1,
            bounds: None,
            inner: None,
            is_bytewise: false,
            moved: 0,
        }
    }

    pub fn is_exact(self) -> bool {
        self.stride == 0
    }

    /// Whether an array member is known to hold the pointer.
    pub fn is_in_array(self) -> bool {
        self.inner.is_some() || self.room().is_some()
    }

    /// The same offsets, as another object's.
    pub fn settled(self) -> Self {
        Self { moved: 0, ..self }
    }

    /// `None` if the step selects a member beyond the object's `size`.
    #[inline]
    pub fn step(self, step: Step, size: Option<u64>) -> Option<Self> {
        let amount = |bytes: u64| i64::try_from(bytes).ok().filter(|&bytes| bytes < FAR);
        Some(match step {
            Step::Check(_) => self,
            Step::Lead if !self.is_exact() || self.offset != 0 => self,
            Step::Rewind | Step::Lead => Self::START,
            Step::Scramble | Step::Mask | Step::Compute => Self::ANY,
            Step::Member(bytes) | Step::Offset(bytes) | Step::Displace(bytes)
                if self.offset.saturating_add(bytes).unsigned_abs() >= FAR as u64 =>
            {
                Self::ANY
            }
            Step::Member(bytes) if self.is_exact() => {
                let offset = self.offset + bytes;
                return size
                    .is_none_or(|size| offset < 0 || offset as u64 <= size)
                    .then_some(Self::exact(offset));
            }
            Step::Member(bytes) => Self { inner: None, ..self }.shifted(bytes).settled(),
            Step::Displace(bytes) => self.shifted(bytes).settled(),
            Step::View(size) => self.viewed(amount(size).unwrap_or(FAR)),
            Step::Offset(bytes) => self.offset_by(bytes),
            Step::Enter(extent) => {
                self.entering(extent.and_then(amount).filter(|&extent| extent > 0))
            }
            Step::Index(stride) => self.indexed(amount(stride).unwrap_or(1)),
            Step::Roam(stride) => self.unbounded().spread(amount(stride).unwrap_or(1)),
        })
    }

    fn unbounded(self) -> Self {
        if self.width > 1 { Self::ANY } else { Self { bounds: None, inner: None, ..self } }
    }

    /// A stride that is longer than the array goes on to the same member of other structs.
    fn indexed(self, stride: i64) -> Self {
        let room = self.inner.map(|(before, after)| before + after).or(self.room());
        if room.is_some_and(|room| stride > room) { self.unbounded() } else { self }.spread(stride)
    }

    fn viewed(self, size: i64) -> Self {
        match (self.inner, self.bounds) {
            _ if self.stride == 1 || self.is_bytewise => Self::ANY,
            (Some((_, after)), _) if size > after => Self { inner: None, ..self },
            (_, Some((_, end))) if self.is_exact() && size > end - self.offset => self.unbounded(),
            _ => self,
        }
    }

    /// The size of the innermost array that is known to hold the pointer.
    pub fn room(self) -> Option<i64> {
        if self.width > 1 { Some(self.width) } else { self.bounds.map(|(start, end)| end - start) }
    }

    fn may_leave(self, bytes: i64) -> bool {
        self.room().is_some_and(|room| bytes >= room || bytes <= -SMALLEST_HEADER)
    }

    fn shifted(self, bytes: i64) -> Self {
        if self.is_exact() {
            let offset = self.offset + bytes;
            let bounds = self.bounds.filter(|&(start, end)| (start..end).contains(&offset));
            return Self { offset, bounds, ..self };
        }
        let inner = self.inner.map(|(before, after)| (before + bytes, after - bytes));
        let inner = inner.filter(|&(before, after)| before >= 0 && after > 0);
        let leaves = inner.is_none() && self.may_leave(bytes);
        let span = if leaves { self.unbounded() } else { Self { inner, ..self } };
        if span.width > 1 {
            span
        } else {
            Self { offset: (span.offset + bytes).rem_euclid(span.stride), ..span }
        }
    }

    fn offset_by(self, bytes: i64) -> Self {
        let target = self.shifted(bytes);
        if target.inner.is_some() && bytes != 0 {
            return target.spread(bytes.abs());
        }
        if bytes == 0 || target.width > 1 || !self.is_exact() && bytes % self.stride == 0 {
            return target;
        }
        let in_array = self.is_exact() && target.bounds.is_some();
        if !in_array && (self.moved + bytes == 0 || target.is_exact() && target.offset == 0) {
            return target.settled();
        }
        // Nested `container_of`s step back by different amounts, and end at the object's start.
        let unnests = self.is_exact()
            && self.moved < 0
            && bytes < 0
            && bytes != self.moved
            && target.offset > 0;
        if (self.moved == 0 || unnests && !in_array) && target.stride != 1 {
            return Self { moved: bytes, ..target };
        }
        target.spread(bytes.abs())
    }

    fn entering(self, extent: Option<i64>) -> Self {
        match extent {
            _ if self.is_exact() => {
                let end = extent.map_or(FAR, |extent| (self.offset + extent).min(FAR));
                Self { bounds: Some((self.offset, end)), moved: 0, ..self }
            }
            Some(width) if self.width == 1 && width < self.stride => {
                Self { inner: Some((0, width)), moved: 0, ..self }
            }
            _ => self,
        }
    }

    fn spread(self, stride: i64) -> Self {
        if let Some((before, after)) = self.inner {
            let offset = (self.offset - before).rem_euclid(self.stride);
            let (width, is_bytewise) = (before + after, stride == 1);
            return Self { offset, width, inner: None, is_bytewise, moved: 0, ..self };
        }
        if self.width > 1 {
            return Self { is_bytewise: self.is_bytewise || stride == 1, ..self };
        }
        let stride = gcd(self.stride, stride);
        Self { offset: self.offset.rem_euclid(stride), stride, moved: 0, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(steps: &[Step]) -> Span {
        steps.iter().fold(Span::START, |span, &step| span.step(step, None).unwrap())
    }

    #[test]
    fn container_of_is_exact_also_when_nested() {
        assert_eq!(after(&[Step::Member(24), Step::Offset(-24)]), Span::START);
        assert_eq!(
            after(&[Step::Member(40), Step::Offset(-8), Step::Offset(-16)]).settled(),
            Span::exact(16)
        );
        assert_eq!(after(&[Step::Member(8), Step::Enter(None), Step::Offset(-8)]), Span::START);
    }

    #[test]
    fn a_walking_pointer_converges() {
        let walked = after(&[Step::Offset(24), Step::Offset(24)]);
        assert_eq!((walked.offset, walked.stride), (0, 24));
        assert_eq!(walked.step(Step::Offset(24), None), Some(walked));
    }

    #[test]
    fn indexing_stays_in_the_array_and_stepping_back_may_not() {
        let buffer = [Step::Member(8), Step::Enter(Some(16)), Step::Index(1)];
        assert_eq!(after(&buffer).bounds, Some((8, 24)));
        assert_eq!(after(&[&buffer[..], &[Step::Offset(-1)]].concat()).bounds, Some((8, 24)));
        assert_eq!(after(&[&buffer[..], &[Step::Offset(-8)]].concat()), Span::ANY);
        assert_eq!(after(&[&buffer[..], &[Step::Roam(1)]].concat()), Span::ANY);
    }

    #[test]
    fn an_array_in_an_array_of_structs_keeps_to_its_part_of_each_element() {
        let name =
            after(&[Step::Index(32), Step::Member(8), Step::Enter(Some(16)), Step::Index(1)]);
        assert_eq!((name.offset, name.stride, name.width), (8, 32, 16));
    }

    #[test]
    fn an_array_in_an_array_of_structs_can_be_left_until_it_is_indexed() {
        let links = [Step::Index(32), Step::Member(4), Step::Enter(Some(16)), Step::Displace(8)];
        for (step, offset) in [(-12, 0), (8, 20)] {
            let left = after(&[&links[..], &[Step::Offset(step)]].concat());
            assert_eq!((left.offset, left.stride, left.width, left.inner), (offset, 32, 1, None));
        }
        let walked = after(&[&links[..], &[Step::Offset(-4)]].concat());
        assert_eq!((walked.offset, walked.width), (4, 16));
    }

    #[test]
    fn a_view_leaves_an_array_that_is_too_small_or_walked_by_bytes() {
        let array = [Step::Member(8), Step::Enter(Some(16))];
        let bounds = |steps: &[Step]| after(&[&array[..], steps].concat()).bounds;
        assert_eq!(bounds(&[Step::View(16)]), Some((8, 24)));
        assert_eq!(bounds(&[Step::Index(8), Step::View(8)]), Some((8, 24)));
        assert_eq!(bounds(&[Step::View(24)]), None);
        assert_eq!(bounds(&[Step::Index(1), Step::View(8)]), None);
    }

    #[test]
    fn a_member_beyond_the_object_is_no_location() {
        assert_eq!(Span::START.step(Step::Member(24), Some(16)), None);
    }
}
