//! `--differences`: the dereferences at which two analyses differ most.

use std::io::{self, Write};

use lfcpa_questions::Names;
use lfcpa_questions::site::Site;
use lfcpa_solver::metrics::{Difference, ObjectSets, Sample, differences};
use serde::Serialize;

use super::Format;
use crate::method::Method;
use crate::output::{SCHEMA, some_of, write_csv, write_json};

const COLUMNS: [&str; 8] =
    ["function", "file", "line", "column", "kind", "shared", "only_first", "only_second"];

#[derive(Serialize)]
pub struct List<'a> {
    schema: u32,
    analyses: [&'static str; 2],
    compared: usize,
    different: usize,
    derefs: Vec<Row<'a>>,
}

#[derive(Serialize)]
struct Row<'a> {
    #[serde(flatten)]
    site: Site<'a>,
    #[serde(skip)]
    place: String,
    /// How many objects both have.
    shared: usize,
    only_first: Vec<&'a str>,
    only_second: Vec<&'a str>,
}

impl<'a> List<'a> {
    pub fn new(
        names: &'a Names,
        sample: &Sample,
        sides: [(Method, &ObjectSets); 2],
        limit: usize,
    ) -> Self {
        let (methods, answers) = (sides.map(|side| side.0), sides.map(|side| side.1));
        let calls = if methods.contains(&Method::Gcc) { &[] } else { sample.calls() };
        let found = differences(sample.accesses().chain(calls.iter().copied()), answers);
        let row = |Difference { deref, only }| {
            let shared = answers[0].objects(deref).len() - only[0].len();
            let [only_first, only_second] =
                only.map(|objects| objects.into_iter().map(|id| names.object(id)).collect());
            let point = names.model.derefs[deref].point;
            let place = format!("{} in {}", names.line(point), names.body(point.body));
            Row { site: Site::of(names.model, deref), place, shared, only_first, only_second }
        };
        Self {
            schema: SCHEMA,
            analyses: methods.map(Method::name),
            compared: sample.accesses().len() + calls.len(),
            different: found.len(),
            derefs: found.take(limit).map(row).collect(),
        }
    }

    pub fn write(&self, out: &mut dyn Write, format: Format) -> io::Result<()> {
        match format {
            Format::Text => self.write_text(out),
            Format::Json => write_json(out, self),
            Format::Csv => write_csv(out, &COLUMNS, &self.derefs),
        }
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let Self { analyses: [first, second], compared, different, .. } = self;
        writeln!(out, "{first} and {second} differ at {different} of {compared} dereferences.")?;
        for Row { site, place, shared, only_first, only_second } in &self.derefs {
            let sizes = (shared + only_first.len(), shared + only_second.len());
            writeln!(out, "\n{place}: {}, {} against {} objects", site.kind, sizes.0, sizes.1)?;
            for (analysis, only) in [(first, only_first), (second, only_second)] {
                if !only.is_empty() {
                    writeln!(out, "  only {analysis}: {}", some_of(only, 4))?;
                }
            }
        }
        Ok(())
    }
}
