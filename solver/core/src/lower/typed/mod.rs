//! What the lowering adds and leaves out in a function that is held to C's rule on types.

mod bytes;
mod casts;
mod declarations;
mod numbers;
mod origins;
mod rooms;
mod transfers;

pub(super) use self::bytes::ByteCopies;
pub(super) use self::casts::CastFinder;
pub(super) use self::origins::Origins;
pub(super) use self::rooms::Rooms;
