//! `--blame`: the objects behind the pairs that may alias.

use std::io::{self, Write};
use std::iter::once;

use lfcpa_questions::Names;
use lfcpa_solver::metrics::{Blame, ObjectSets, Precision, Sample, blame, share};
use serde::Serialize;

use super::Format;
use crate::method::Method;
use crate::output::{SCHEMA, percent, row, write_csv, write_json, write_table};

#[derive(Serialize)]
pub struct List<'a> {
    schema: u32,
    analysis: &'static str,
    pairs: u64,
    disjoint_pairs: Option<f64>,
    objects: Vec<Row<'a>>,
}

#[derive(Serialize)]
struct Row<'a> {
    object: &'a str,
    pairs: u64,
    alone: u64,
}

impl<'a> List<'a> {
    pub fn new(
        names: &'a Names,
        sample: &Sample,
        (method, answers): (Method, &ObjectSets),
        limit: usize,
    ) -> Self {
        let named =
            |Blame { object, pairs, alone }| Row { object: names.object(object), pairs, alone };
        Self {
            schema: SCHEMA,
            analysis: method.name(),
            pairs: sample.pairs(),
            disjoint_pairs: Precision::of(names.model, sample, answers).disjoint_pairs,
            objects: blame(sample, answers).into_iter().take(limit).map(named).collect(),
        }
    }

    pub fn write(&self, out: &mut dyn Write, format: Format) -> io::Result<()> {
        match format {
            Format::Text => self.write_text(out),
            Format::Json => write_json(out, self),
            Format::Csv => write_csv(out, &["object", "pairs", "alone"], &self.objects),
        }
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let Self { analysis, pairs, .. } = self;
        let left = percent(self.disjoint_pairs.map(|disjoint| 1.0 - disjoint).or(Some(0.0)));
        writeln!(out, "Of {pairs} pairs of accesses, {analysis} leaves {left} as may-alias.")?;
        if self.objects.is_empty() {
            return Ok(());
        }
        let part = |count| format!("{count} ({})", percent(share(count as usize, *pairs as usize)));
        let cells = |of: &Row| vec![of.object.into(), part(of.pairs), part(of.alone)];
        let header = row(["object", "pairs that share it", "and nothing else"]);
        writeln!(out)?;
        write_table(out, 1.., once(header).chain(self.objects.iter().map(cells)))
    }
}
