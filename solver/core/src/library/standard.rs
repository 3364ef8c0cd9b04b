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
    "cxx_library.models",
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

/// The bytes that common functions read and write. Their effects on pointers are in the files above.
pub const STANDARD_ACCESSES: &str = include_str!("accesses.models");

pub(super) fn index() -> &'static Index {
    static INDEX: LazyLock<Index> =
        LazyLock::new(|| Index::of(STANDARD_FILES.iter().map(|it| it.1)));
    &INDEX
}

pub(super) fn accesses() -> &'static Index {
    static INDEX: LazyLock<Index> = LazyLock::new(|| Index::of([STANDARD_ACCESSES]));
    &INDEX
}

impl Index {
    fn of(texts: impl IntoIterator<Item = &'static str>) -> Self {
        let mut index = Self::default();
        for text in texts {
            for mut definition in definitions(text).expect("the standard models are tested") {
                let number = index.models.len();
                index.by_name.extend(definition.names.drain(..).map(|name| (name, number)));
                index.models.push((definition, OnceLock::new()));
            }
        }
        index
    }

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
