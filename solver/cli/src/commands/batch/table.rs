//! Prints a batch's results.

use std::io::Write;

use anyhow::Result;

use super::results::Results;

pub fn write_text(out: &mut impl Write, results: &Results) -> Result<()> {
    for row in &results.programs {
        writeln!(out, "{} {} {}", row.name, row.status, row.detail.as_deref().unwrap_or(""))?;
    }
    Ok(())
}
pub fn write_json(out: &mut impl Write, results: &Results) -> Result<()> {
    Ok(writeln!(out, "{}", serde_json::to_string(results)?)?)
}
pub use write_text as write_csv;
