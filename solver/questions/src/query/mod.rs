//! Questions about a line, an object or a function.

mod accessors;
mod alias;
pub mod answer;
mod effects;
mod evaluate;
mod expression;
mod members;
mod part;
mod pointers;
mod variables;

pub use self::accessors::accessors;
pub use self::alias::alias;
pub use self::effects::effects;
pub use self::evaluate::Gap;
pub use self::expression::Expression;
pub use self::part::Part;
pub use self::pointers::{check_variable, pointers};
