//! Figures that compare analyses: on the same dereferences, and on whole objects.

mod aliasing;
mod beyond_gcc;
mod object_sets;
mod precision;
mod sparseness;
#[cfg(test)]
mod tests;

pub use aliasing::{Blame, blame};
pub use beyond_gcc::Remainder;
pub use object_sets::ObjectSets;
pub use precision::{Difference, Precision, Sample, differences, share};
pub use sparseness::{Buckets, PairCounts, Sparseness};
