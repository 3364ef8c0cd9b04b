//! What the GCC plugin and the solver say to each other, and the snapshot that keeps it.

pub mod ir;
