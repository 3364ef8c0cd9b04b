//! The tests that drive real tools. They are one binary, since each costs a link.

mod model_signatures;
