//! What the lowering adds and leaves out in a function that is held to C's rule on types.

mod bytes;
mod casts;
mod declarations;
mod links;
mod numbers;
mod origins;
mod rooms;
mod transfers;

use lfcpa_protocol::ir;

pub(super) use self::bytes::ByteCopies;
pub(super) use self::casts::CastFinder;
use self::links::Links;
pub(super) use self::origins::Origins;
pub(super) use self::rooms::Rooms;
use crate::types::Types;

/// What is known across functions before any is lowered.
pub(super) struct Survey<'p> {
    links: Links<'p>,
    pub bytes: ByteCopies<'p>,
}

impl<'p> Survey<'p> {
    pub fn new(program: &'p ir::Program, types: Types) -> Self {
        let links = Links::new(program);
        Self { bytes: ByteCopies::find(&links, types), links }
    }
}
