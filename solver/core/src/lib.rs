//! The memory model and the points-to analyses.

pub mod library;
