//! A result in the source's terms, and the questions that can be asked of it.
//!
//! A question is a function of a [`Frozen`] result or of [`Names`], and its answer is data. Nothing
//! here solves on a user's behalf, or prints.

pub mod calls;
pub mod export;
mod frozen;
pub mod line;
pub mod lookup;
pub mod names;
pub mod observed;
pub mod operands;
pub mod pairs;
pub mod profile;
pub mod query;
pub mod site;
pub mod stack;
pub mod verify;

pub use frozen::Frozen;
pub use names::Names;
