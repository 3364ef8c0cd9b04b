//! The export as tab-separated files, one `NAME.facts` for each table, as Soufflé reads them.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use lfcpa_questions::export::schema::{Kind, Table, VERSION, VIEWS};
use lfcpa_questions::export::{Sink, Value};
use lfcpa_questions::names::printable;
use tempfile::TempDir;

use super::Destination;

const DECLARATIONS: &str = "schema.dl";

pub struct Folder {
    path: PathBuf,
    /// Holds the files until all are written. It is made for the first.
    staging: Option<TempDir>,
    tables: Vec<&'static Table>,
    file: Option<BufWriter<File>>,
}

impl Folder {
    pub fn new(path: &Path) -> Result<Self> {
        ensure!(path.is_dir() || !path.exists(), "{} is not a folder", path.display());
        let folder = Self { path: path.into(), staging: None, tables: Vec::new(), file: None };
        folder.explained(folder.new_staging())?;
        Ok(folder)
    }

    /// On the folder's own file system.
    fn new_staging(&self) -> io::Result<TempDir> {
        let path = std::path::absolute(&self.path)?;
        let inside = path.parent().filter(|_| !path.is_dir()).unwrap_or(&path);
        // The error would name the staging folder, of which the user knows nothing.
        let staging = tempfile::Builder::new().prefix(".lfcpa-partial").tempdir_in(inside);
        staging.map_err(|cause| cause.kind().into())
    }

    fn explained<T>(&self, result: io::Result<T>) -> Result<T> {
        result.with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Ends the file before it.
    fn create(&mut self, name: &str) -> io::Result<&mut BufWriter<File>> {
        self.file.iter_mut().try_for_each(Write::flush)?;
        let staging = self.staging.take().map_or_else(|| self.new_staging(), Ok)?;
        let file = File::create(self.staging.insert(staging).path().join(name))?;
        Ok(self.file.insert(BufWriter::new(file)))
    }

    fn write_declarations(&mut self) -> io::Result<()> {
        let declaration = |name: &str, columns: &[(&str, Kind)]| {
            let column = |&(name, kind): &(&str, Kind)| {
                format!("{name}: {}", if kind == Kind::Text { "symbol" } else { "number" })
            };
            format!("\n.decl {name}({})", columns.iter().map(column).join(", "))
        };
        let tables = self.tables.clone();
        let out = self.create(DECLARATIONS)?;
        writeln!(out, "// An export of lfcpa, version {VERSION}. A missing number is -1.")?;
        for Table { name, columns, .. } in tables {
            writeln!(out, "{}\n.input {name}", declaration(name, columns))?;
        }
        writeln!(out, "\n// These are not stored. Only what a query needs of them is computed.")?;
        for view in &VIEWS {
            writeln!(out, "{} inline\n{}", declaration(view.name, view.columns), view.datalog)?;
        }
        out.flush()
    }

    /// A folder that is there keeps its other files. It lacks the declarations until it is whole.
    fn publish(&mut self) -> io::Result<()> {
        let Some(staging) = self.staging.take() else { return Ok(()) };
        if !self.path.is_dir() {
            return fs::rename(staging.path(), &self.path);
        }
        let _ = fs::remove_file(self.path.join(DECLARATIONS));
        let mut names = self.tables.iter().map(|it| file_of(it)).chain([DECLARATIONS.into()]);
        names.try_for_each(|name| fs::rename(staging.path().join(&name), self.path.join(name)))
    }
}

fn file_of(table: &Table) -> String {
    format!("{}.facts", table.name)
}

impl Sink for Folder {
    fn table(&mut self, table: &'static Table) -> Result<()> {
        self.tables.push(table);
        let created = self.create(&file_of(table)).map(drop);
        self.explained(created)
    }

    /// Soufflé knows no quotes and no escapes, so a field only has to lack tabs and line ends.
    fn row(&mut self, values: &[Value]) -> Result<()> {
        let fields = values.iter().format_with("\t", |value, write| match *value {
            Value::Null => write(&-1),
            Value::Integer(number) => write(&number),
            Value::Text(text) => write(&printable(text)),
        });
        let written = self.file.as_mut().map_or(Ok(()), |file| writeln!(file, "{fields}"));
        self.explained(written)
    }
}

impl Destination for Folder {
    fn finish(mut self: Box<Self>) -> Result<()> {
        let finished = self.write_declarations().and_then(|()| self.publish());
        self.explained(finished)
    }
}
