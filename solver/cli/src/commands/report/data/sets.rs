//! Sets of numbers in the form that `web/data.js` reads.

use itertools::Itertools;
use lfcpa_questions::pairs::sharing::Shared;
use serde::Serialize;

/// Each set is a core, or none, and its other members.
#[derive(Serialize)]
pub struct SharedSets {
    cores: Vec<String>,
    sets: Vec<(Option<u32>, String)>,
}

/// The first member, and then the step to each next one. A step has digits of 5 bits, the lowest first.
/// A digit is the character `?` plus its value, and plus 32 if another follows. So most members take
/// one byte, and the browser reads only the sets that it shows.
fn encode(sorted: impl Iterator<Item = u32>) -> String {
    let (mut text, mut last) = (String::new(), 0);
    for member in sorted {
        let mut step = member - std::mem::replace(&mut last, member);
        while step >= 32 {
            text.push(char::from(b'?' + 32 + (step % 32) as u8));
            step /= 32;
        }
        text.push(char::from(b'?' + step as u8));
    }
    text
}

impl SharedSets {
    /// `number` gives what the page knows a member as, or leaves it out.
    pub fn new(shared: Shared, number: impl Fn(u32) -> Option<u32>) -> Self {
        let steps = |members: Vec<u32>| {
            encode(members.into_iter().filter_map(&number).sorted_unstable().dedup())
        };
        Self {
            cores: shared.cores.into_iter().map(steps).collect(),
            sets: shared.sets.into_iter().map(|(core, others)| (core, steps(others))).collect(),
        }
    }
}
