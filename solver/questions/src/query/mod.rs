//! Questions about a line or an object.

mod alias;
pub mod answer;
mod evaluate;
mod expression;
mod members;
mod pointers;
mod variables;
mod writers;

pub use self::alias::alias;
pub use self::evaluate::Gap;
pub use self::expression::Expression;
pub use self::pointers::{check_variable, pointers};
pub use self::writers::writers;
