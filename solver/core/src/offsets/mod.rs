//! Sets of offsets within one object: where a pointer may be, and which words an access touches.

mod span;
mod words;

pub use span::{FAR, Span};
pub use words::Words;
