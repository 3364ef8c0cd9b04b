//! A worklist of dense indices that is swept in ascending order.

use fixedbitset::FixedBitSet;

const BITS: usize = usize::BITS as usize;

/// An index that is inserted behind the cursor waits until the cursor is moved back.
#[derive(Clone, Default)]
pub struct Worklist {
    waiting: FixedBitSet,
    count: u32,
    cursor: u32,
}

impl Worklist {
    /// An empty list with room for the indices below `room`.
    pub fn new(room: usize) -> Self {
        Self { waiting: FixedBitSet::with_capacity(room), ..Self::default() }
    }

    pub fn make_room(&mut self, room: usize) {
        if room > self.waiting.len() {
            self.waiting.grow(2 * room);
        }
    }

    pub fn len(&self) -> usize {
        self.count as usize
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn insert(&mut self, index: u32) {
        self.count += u32::from(!self.waiting.put(index as usize));
    }

    pub fn remove(&mut self, index: u32) {
        self.count -= u32::from(self.waiting.contains(index as usize));
        self.waiting.remove(index as usize);
    }

    pub fn seek(&mut self, index: u32) {
        self.cursor = index;
    }

    /// Inserts the index, and moves the cursor back to it if it is past.
    pub fn revisit(&mut self, index: u32) {
        self.insert(index);
        self.cursor = self.cursor.min(index);
    }

    /// Takes out the first index from the cursor on, and leaves the cursor there.
    pub fn take_ahead(&mut self) -> Option<u32> {
        let (words, cursor) = (self.waiting.as_slice(), self.cursor as usize);
        let mut at = cursor / BITS;
        let mut bits = words.get(at)? & (usize::MAX << (cursor % BITS));
        while bits == 0 {
            at += 1;
            bits = *words.get(at)?;
        }
        self.cursor = (at * BITS) as u32 + bits.trailing_zeros();
        self.remove(self.cursor);
        Some(self.cursor)
    }

    /// The same, but starts over at the end.
    pub fn take_next(&mut self) -> Option<u32> {
        if self.is_empty() {
            return None;
        }
        self.take_ahead().or_else(|| {
            self.seek(0);
            self.take_ahead()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_inserted_behind_the_cursor_waits_unless_it_is_revisited() {
        let mut list = Worklist::new(200);
        [130, 3, 64, 3].into_iter().for_each(|index| list.insert(index));
        assert_eq!((list.len(), list.take_ahead(), list.take_ahead()), (3, Some(3), Some(64)));
        list.insert(5);
        list.revisit(9);
        assert_eq!([(); 3].map(|()| list.take_ahead()), [Some(9), Some(130), None]);
        assert_eq!([(); 2].map(|()| list.take_next()), [Some(5), None]);
    }
}
