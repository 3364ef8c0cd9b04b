//! Union-find.

/// Disjoint classes of dense indices.
#[derive(Clone, Default)]
pub struct Classes(Vec<u32>);

impl Classes {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    pub fn add(&mut self) -> u32 {
        self.0.push(self.0.len() as u32);
        self.0.len() as u32 - 1
    }

    pub fn find(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            self.0[member as usize] = self.0[self.0[member as usize] as usize];
            member = self.0[member as usize];
        }
        member
    }

    /// Both must be representatives; the caller picks the one that stays so.
    pub fn absorb(&mut self, kept: u32, absorbed: u32) {
        self.0[absorbed as usize] = kept;
    }
}
