//! What a batch found, as `--format json` prints it, and how shards are put together again.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};
use lfcpa_questions::names::printable;
use serde::{Deserialize, Serialize};

use super::provenance::{Provenance, Setup};
use crate::comparison::Comparison;
use crate::output::{SCHEMA, warn};
use crate::text_file;

const MAX_BYTES: u64 = 1 << 30;

#[derive(Debug, Serialize, Deserialize)]
pub struct Results {
    pub schema: u32,
    /// A hash of the programs' descriptions and of the options that change a row.
    pub batch: String,
    /// `None` for a whole batch.
    pub shard: Option<Shard>,
    /// `None` in the JSON of an older lfcpa, like a row's provenance.
    pub setup: Option<Setup>,
    /// In the order of the suite.
    pub programs: Vec<Row>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Row {
    pub name: String,
    pub status: Status,
    /// What went wrong, or what limits a row that is `ok`, in one line.
    pub detail: Option<String>,
    /// The output of `lfcpa compare --format json`.
    pub comparison: Option<Comparison>,
    pub provenance: Option<Provenance>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Ok,
    BuildFailed,
    CompilerCrashed,
    WorkloadFailed,
    AnalysisFailed,
    TimeLimit,
    MemoryLimit,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}

/// Shard `index` of `count` takes every `count`th program, from the `index`th on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// Counts from 1.
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub fn takes(self, position: usize) -> bool {
        position % self.count + 1 == self.index
    }

    fn is_valid(self) -> bool {
        (1..=self.count).contains(&self.index)
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(index, count): (&str, &str)| {
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        };
        let shard = text.split_once('/').and_then(parse).filter(|shard| shard.is_valid());
        shard.ok_or("expected I/N with I from 1 to N, such as 2/8")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl Results {
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let results: Self = serde_json::from_str(&text_file::read_at_most(path, MAX_BYTES)?)?;
            let schema = results.schema;
            ensure!(schema == SCHEMA, "its schema is {schema}, and this lfcpa reads {SCHEMA}");
            ensure!(results.shard.is_none_or(Shard::is_valid), "its shard number is out of range");
            Ok(results)
        };
        read().with_context(|| format!("cannot read {} as a batch's JSON output", path.display()))
    }

    /// The whole batch, from a file for each of its shards. A whole batch is its own only shard.
    pub fn merge(paths: &[PathBuf]) -> Result<Self> {
        let mut parts = Vec::new();
        for path in paths {
            let results = Self::read(path)?;
            let shard = results.shard.unwrap_or(Shard { index: 1, count: 1 });
            parts.push((shard, path.display(), results));
        }
        parts.sort_by_key(|(shard, ..)| shard.index);
        for pair in parts.windows(2) {
            let [(shard, path, results), (next_shard, next_path, next)] = pair else { continue };
            let both = format!("{path} and {next_path}");
            ensure!(results.batch == next.batch, "{both} come from different suites or options");
            if let Some(difference) = Setup::difference(results.setup.as_ref(), next.setup.as_ref())
            {
                bail!("{both} ran with different {difference}");
            }
            ensure!(shard.count == next_shard.count, "{both} are shards {shard} and {next_shard}");
            ensure!(shard != next_shard, "shard {shard} is repeated: {both}");
        }
        let (Shard { count, .. }, _, first) = parts.first().context("there is nothing to merge")?;
        let (count, batch, setup) = (*count, first.batch.clone(), first.setup.clone());
        if parts.len() < count {
            bail!(describe_missing(
                &parts.iter().map(|part| part.0.index).collect::<Vec<_>>(),
                count
            ));
        }
        let mut rows: Vec<_> =
            parts.into_iter().flat_map(|part| part.2.programs.into_iter().enumerate()).collect();
        rows.sort_by_key(|&(round, _)| round);
        let programs: Vec<_> = rows.into_iter().map(|(_, row)| row).collect();
        if let Some(file) =
            Provenance::disagreement(programs.iter().flat_map(|row| &row.provenance))
        {
            warn(format!("the rows are of different versions of {}", printable(&file)));
        }
        Ok(Self { schema: SCHEMA, batch, shard: None, setup, programs })
    }
}

fn describe_missing(present: &[usize], count: usize) -> String {
    const LISTED: usize = 20;
    let missing = (1..=count).filter(|index| !present.contains(index)).take(LISTED);
    let names: Vec<_> = missing.map(|index| Shard { index, count }.to_string()).collect();
    let total = count - present.len();
    let more = if total > LISTED { ", ..." } else { "" };
    format!("{total} of {count} shards are missing: {}{more}", names.join(", "))
}
