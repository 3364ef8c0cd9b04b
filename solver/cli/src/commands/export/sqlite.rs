//! The export as an SQLite database. It is built in memory, so that the file is written at once.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use itertools::Itertools;
use lfcpa_protocol::file::{behind_links, check_writable, write_atomically};
use lfcpa_questions::export::schema::{Kind, Table, VERSION, VIEWS, View};
use lfcpa_questions::export::{Sink, Value};
use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, ErrorCode, MAIN_DB, params_from_iter};

use super::Destination;
use crate::heap::OUT_OF_MEMORY;

/// `lfcp`, which `file` and SQLite's own tools show.
const APPLICATION_ID: u32 = u32::from_be_bytes(*b"lfcp");

pub struct Database {
    path: PathBuf,
    connection: Connection,
    tables: Vec<&'static Table>,
    insert: String,
}

impl Database {
    pub fn new(path: &Path) -> Result<Self> {
        check_writable(path)?;
        let connection = Connection::open_in_memory().map_err(explained)?;
        let start = format!(
            "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};
             PRAGMA foreign_keys = OFF; PRAGMA temp_store = MEMORY; BEGIN"
        );
        connection.execute_batch(&start).map_err(explained)?;
        Ok(Self { path: path.into(), connection, tables: Vec::new(), insert: String::new() })
    }
}

fn explained(error: rusqlite::Error) -> anyhow::Error {
    match error.sqlite_error_code() {
        Some(ErrorCode::OutOfMemory) => anyhow!(OUT_OF_MEMORY),
        _ => anyhow!(error).context("cannot build the database"),
    }
}

impl Sink for Database {
    fn table(&mut self, table @ Table { name, columns, key, .. }: &'static Table) -> Result<()> {
        let column = |&(name, kind): &(&str, Kind)| match kind {
            Kind::Integer => format!("{name} INTEGER NOT NULL"),
            Kind::Text => format!("{name} TEXT NOT NULL"),
            Kind::Optional => format!("{name} INTEGER"),
            Kind::Id(table) => format!("{name} INTEGER NOT NULL REFERENCES {table}"),
            Kind::OptionalId(table) => format!("{name} INTEGER REFERENCES {table}"),
        };
        let key = columns[..*key].iter().map(|column| column.0).join(", ");
        let storage = if key == "id" { "" } else { " WITHOUT ROWID" };
        let declared = columns.iter().map(column).join(",\n  ");
        self.tables.push(table);
        self.insert =
            format!("INSERT INTO {name} VALUES ({})", columns.iter().map(|_| "?").join(","));
        let create =
            format!("CREATE TABLE {name} (\n  {declared},\n  PRIMARY KEY ({key})\n){storage}");
        self.connection.execute_batch(&create).map_err(explained)
    }

    fn row(&mut self, values: &[Value]) -> Result<()> {
        let values = values.iter().map(|value| {
            ToSqlOutput::Borrowed(match *value {
                Value::Null => ValueRef::Null,
                Value::Integer(number) => ValueRef::Integer(number),
                Value::Text(text) => text.into(),
            })
        });
        let mut insert = self.connection.prepare_cached(&self.insert).map_err(explained)?;
        insert.execute(params_from_iter(values)).map(drop).map_err(explained)
    }
}

impl Destination for Database {
    fn finish(self: Box<Self>) -> Result<()> {
        let indices = self.tables.iter().flat_map(|Table { name, indexed, .. }| {
            indexed.iter().map(move |it| format!("CREATE INDEX {name}_by_{it} ON {name} ({it});"))
        });
        let views = VIEWS.iter().map(|View { name, columns, sql, .. }| {
            format!(
                "CREATE VIEW {name} ({}) AS\n  {sql};",
                columns.iter().map(|it| it.0).join(", ")
            )
        });
        let end = indices.chain(views).join("\n") + "COMMIT";
        self.connection.execute_batch(&end).map_err(explained)?;
        write_atomically(&self.path, &self.connection.serialize(MAIN_DB).map_err(explained)?)?;
        // SQLite would apply what an earlier database of this name has left to the new one.
        let path = behind_links(&self.path);
        for ending in ["-journal", "-wal", "-shm"] {
            let mut leftover = path.clone();
            leftover.as_mut_os_string().push(ending);
            let _ = fs::remove_file(leftover);
        }
        Ok(())
    }
}
