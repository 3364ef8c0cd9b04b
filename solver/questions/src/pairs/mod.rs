//! The pairs of every basic block, in a form that grows with the information in them.
//!
//! A program has millions of pairs at its blocks, but few different sets, and few different lists of
//! live pointers. The [`Catalog`] numbers those, and a [`Listing`] lays them out for reading.

mod catalog;
mod listing;
pub mod sharing;

pub use self::catalog::{Block, Catalog, Member, Row, SIDES};
pub use self::listing::{Definition, FunctionListing, Group, Line, Listing, Targets};
