//! Whether static answers hold all that real runs reached.

pub mod check;
pub mod feedback;
pub mod figures;
pub mod violations;
