//! The models that lfcpa ships.

use std::fmt;
use std::sync::{LazyLock, OnceLock};

use rustc_hash::FxHashMap;

use super::file::{Definition, definitions};
use super::syntax::FunctionModel;

macro_rules! files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!($name))),*] };
}

/// The name and text of each file of standard models.
pub const STANDARD_FILES: &[(&str, &str)] = files![
    "atomics.models",
    "cxx.models",
    "files.models",
    "gcc.models",
    "memory.models",
    "numbers.models",
    "openmp.models",
    "process.models",
    "search.models",
    "stdio.models",
    "text.models",
    "threads.models",
    "zlib.models"
];

/// A program calls few of the models, so only their names are read up front.
#[derive(Default)]
pub(super) struct Index {
    by_name: FxHashMap<String, usize>,
    models: Vec<(Definition<'static>, OnceLock<FunctionModel>)>,
}

pub(super) fn index() -> &'static Index {
    static INDEX: LazyLock<Index> = LazyLock::new(|| {
        let mut index = Index::default();
        for (_, text) in STANDARD_FILES {
            for mut definition in definitions(text).expect("the standard models are tested") {
                let number = index.models.len();
                index.by_name.extend(definition.names.drain(..).map(|name| (name, number)));
                index.models.push((definition, OnceLock::new()));
            }
        }
        index
    });
    &INDEX
}

impl Index {
    /// The header that declares the function.
    pub fn header(&self, name: &str) -> Option<&'static str> {
        self.models[*self.by_name.get(name)?].0.header
    }

    pub fn get(&self, name: &str) -> Option<&FunctionModel> {
        let (definition, model) = &self.models[*self.by_name.get(name)?];
        Some(model.get_or_init(|| definition.parse().expect("the standard models are tested")))
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} standard models", self.by_name.len())
    }
}
