//! Where a command's output goes, and the layout that its text shares with the others'.

use std::io::{self, BufWriter, Write};

use anyhow::{Context, Result};
use itertools::Itertools;
use serde::Serialize;

/// The version of every JSON output.
pub const SCHEMA: u32 = 1;

pub fn to_stdout<T>(write: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> Result<T> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let written = write(&mut out).and_then(|result| out.flush().map(|()| result));
    written.context("cannot write the output")
}

pub fn write_json(out: &mut dyn Write, document: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, document)?;
    writeln!(out)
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
