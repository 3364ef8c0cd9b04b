//! Where a command's output goes, and the layout that its text shares with the others'.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::ops::RangeBounds;

use anyhow::{Context, Result};
use comfy_table::{CellAlignment, Table, presets};
use itertools::Itertools;
use serde::Serialize;
use serde_json::Value;

/// The version of every JSON output.
pub const SCHEMA: u32 = 1;

/// Of a command that has no further format.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// A reader that has had enough, such as `head`, only ends the output: the command goes on to its
/// own exit status.
pub fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write the output"),
    }
}

/// A line on standard error about something that may make the answer wrong.
pub fn warn(text: impl Display) {
    let _ = writeln!(io::stderr(), "lfcpa: warning: {text}");
}

pub fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "lfcpa: note: {text}");
}

pub fn write_json(out: &mut dyn Write, document: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, document)?;
    writeln!(out)
}

/// Takes from each row the members that `columns` names; one that is missing is an empty cell.
pub fn write_csv(
    out: &mut dyn Write,
    columns: &[&str],
    rows: impl IntoIterator<Item = impl Serialize>,
) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    csv.write_record(columns)?;
    for row in rows {
        let row = serde_json::to_value(row)?;
        csv.write_record(columns.iter().map(|&column| csv_cell(&row[column])))?;
    }
    // Writing in one piece keeps the kind of an error, such as a closed pipe.
    out.write_all(&csv.into_inner().map_err(|error| error.into_error())?)
}

/// A list is separated by spaces, and a pair in it by a colon.
fn csv_cell(value: &Value) -> String {
    let text = match value {
        Value::Null => return String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) if items.iter().any(Value::is_array) => {
            items.iter().map(|pair| format!("{}:{}", pair[0], pair[1])).join(" ")
        }
        Value::Array(items) => items.iter().map(csv_cell).join(" "),
        other => return other.to_string(),
    };
    // A spreadsheet would run such a cell as a formula.
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula || text.starts_with(['\t', '\r']) { format!("'{text}") } else { text }
}

/// The first row is the header. The columns in `figures` are aligned to the right.
pub fn write_table(
    out: &mut dyn Write,
    figures: impl RangeBounds<usize>,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> io::Result<()> {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if figures.contains(&index) {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    writeln!(out, "{}", table.trim_fmt())
}

/// A row for [`write_table`].
pub fn row(cells: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    cells.into_iter().map(|cell| cell.to_string()).collect()
}

/// `1 function`, `2 functions`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Never rounds to all or none what is neither.
pub fn percent(share: Option<f64>) -> String {
    let shown = |share: f64| if share == share.round() { share } else { share.clamp(0.001, 0.999) };
    share.map_or("-".into(), |share| format!("{:.1}%", 100.0 * shown(share)))
}

pub fn mean(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.2}"))
}

pub fn mebibytes(bytes: u64) -> String {
    format!("{:.1} MiB", (bytes as f64 / f64::from(1 << 20)).max(0.1))
}

pub fn duration(milliseconds: f64) -> String {
    match milliseconds {
        ..10.0 => format!("{milliseconds:.1} ms"),
        ..1000.0 => format!("{milliseconds:.0} ms"),
        _ => format!("{:.2} s", milliseconds / 1000.0),
    }
}

/// `a, b and 7 more`, naming at most `limit`.
pub fn some_of(names: &[impl AsRef<str>], limit: usize) -> String {
    let listed = names.iter().take(limit).map(AsRef::as_ref).join(", ");
    match names.len().saturating_sub(limit) {
        0 => listed,
        more => format!("{listed} and {more} more"),
    }
}
