//! The whole result as relations.

mod code;
mod memory;
pub mod schema;

use std::collections::BTreeMap;

use anyhow::Result;
use lfcpa_protocol::ir;
use lfcpa_solver::Accesses;

use self::code::Ids;
use self::schema::{META, Table, VERSION};
use crate::Frozen;
use crate::pairs::Catalog;

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Null,
    Integer(i64),
    Text(&'a str),
}

/// Gets every table of the [`schema`] once, and after each its rows.
pub trait Sink {
    fn table(&mut self, table: &'static Table) -> Result<()>;
    fn row(&mut self, values: &[Value]) -> Result<()>;
}

/// `result` must be frozen for all bodies. `meta` says how it was made.
pub fn write(
    result: &Frozen,
    accesses: &Accesses,
    mut meta: BTreeMap<&str, String>,
    sink: &mut dyn Sink,
) -> Result<()> {
    meta.extend([("format", "lfcpa-export".into()), ("version", VERSION.to_string())]);
    sink.table(&META)?;
    meta.iter().try_for_each(|(&key, value)| sink.row(&[key.into(), value.as_str().into()]))?;
    let mut catalog = Catalog::new(result, &Vec::from_iter(result.model().program.bodies.keys()));
    let ids = Ids::new(result.model());
    let sets = memory::add_sets(result, &mut catalog);
    let accessed = catalog.add_sets(&accesses.sets);
    code::write(result, &catalog, &ids, &sets, sink)?;
    code::write_accesses(accesses, &ids, &accessed, sink)?;
    memory::write(result, &catalog, &ids, sink)
}

/// A row that has a position between its other values.
fn positioned<'a>(
    before: &[Value<'a>],
    at: Option<ir::Position>,
    after: &[Value<'a>],
) -> Vec<Value<'a>> {
    let (line, column) = at.map_or((0, 0), |at| (at.line, at.column));
    [before, &[at.map(|at| at.file.as_u32()).into(), line.into(), column.into()], after].concat()
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text)
    }
}

impl From<i64> for Value<'_> {
    fn from(number: i64) -> Self {
        Self::Integer(number)
    }
}

impl From<u32> for Value<'_> {
    fn from(number: u32) -> Self {
        Self::Integer(number.into())
    }
}

impl From<usize> for Value<'_> {
    fn from(number: usize) -> Self {
        Self::Integer(number as i64)
    }
}

impl From<bool> for Value<'_> {
    fn from(flag: bool) -> Self {
        Self::Integer(flag.into())
    }
}

impl<T: Into<Self>> From<Option<T>> for Value<'_> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, T::into)
    }
}
