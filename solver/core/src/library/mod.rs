//! Models of functions without IR: their language, and the models that lfcpa ships.

mod file;
mod parser;
mod standard;
mod syntax;
#[cfg(test)]
mod tests;
mod tokens;

use std::sync::Arc;

pub use file::{Definition, MAX_EXPANSION, ModelError, definitions};
pub use parser::{KEYWORDS, MAX_NESTING};
use rustc_hash::FxHashMap;
pub use standard::{STANDARD_ACCESSES, STANDARD_FILES};
pub use syntax::{AccessKind, DeclaredAccess, Effect, FunctionModel, Length, Value};

/// The standard models, and those that the user added on top of them.
#[derive(Clone, Debug)]
pub struct Library {
    added: FxHashMap<String, Arc<FunctionModel>>,
    standard: &'static standard::Index,
}

impl Library {
    /// The first call in a process indexes the names; each model is parsed when first asked for.
    pub fn standard() -> Self {
        Self { added: FxHashMap::default(), standard: standard::index() }
    }

    /// Adds the models of a file, which replace those of the same names. A failure adds none.
    pub fn add(&mut self, text: &str) -> Result<(), ModelError> {
        let mut models = Vec::new();
        for definition in definitions(text)? {
            let model = Arc::new(definition.parse()?);
            models.extend(definition.names.into_iter().map(|name| (name, Arc::clone(&model))));
        }
        self.added.extend(models);
        Ok(())
    }

    /// Each function that has a model of the user's is unknown code.
    pub(crate) fn without_trust_in_added(&self) -> Self {
        let mut library = Self::standard();
        library.add("lfcpa-models 1\nany(...): return opaque(...)").expect("it is a model file");
        let opaque = library.added.remove("any").expect("it was just added");
        library.added.extend(self.added.keys().map(|name| (name.clone(), Arc::clone(&opaque))));
        library
    }

    /// Whether the function has a model of the user's.
    pub fn is_added(&self, name: &str) -> bool {
        self.added.contains_key(name)
    }

    /// The names that have a model of the user's, in no order. Those of lfcpa's own steps, such as
    /// `.exit`, name no function.
    pub fn added(&self) -> impl Iterator<Item = &str> {
        self.added.keys().map(String::as_str).filter(|name| !name.starts_with('.'))
    }

    /// Those of them whose model returns a new block.
    pub fn allocators(&self) -> impl Iterator<Item = &str> {
        self.added().filter(|&name| self.added[name].new_block().is_some())
    }

    /// Whether one line of the user's gives the model of both.
    pub fn are_added_together(&self, first: &str, second: &str) -> bool {
        self.added.get(first).zip(self.added.get(second)).is_some_and(|(a, b)| Arc::ptr_eq(a, b))
    }

    pub fn is_standard(&self, name: &str) -> bool {
        self.standard.get(name).is_some()
    }

    /// Whether the function has one of the standard models of streams and formatted output.
    pub fn is_in_stdio(&self, name: &str) -> bool {
        !self.is_added(name) && self.standard.header(name) == Some("stdio.h")
    }

    /// All the memory that the function touches, or nothing if that is not stated.
    pub fn accesses(&self, name: &str) -> &[DeclaredAccess] {
        self.added.get(name).map_or_else(|| standard_accesses(name), |model| &model.accesses)
    }

    pub fn get(&self, name: &str) -> Option<&FunctionModel> {
        self.added.get(name).map(Arc::as_ref).or_else(|| self.standard.get(name))
    }
}

pub(crate) fn standard_accesses(name: &str) -> &'static [DeclaredAccess] {
    standard::accesses().get(name).map_or(&[], |model| &model.accesses)
}
