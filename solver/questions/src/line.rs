//! The statements of a source line.

use std::collections::BTreeSet;
use std::str::FromStr;

use anyhow::{Result, bail};
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{DerefKind, Model, Point};

use crate::names::Names;
use crate::{lookup, operands};

/// `FILE:LINE` or `FILE:LINE:COLUMN`.
#[derive(Clone)]
pub struct LineSpec {
    file: String,
    line: u32,
    column: Option<u32>,
}

impl FromStr for LineSpec {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        fn split_number(text: &str) -> Option<(&str, u32)> {
            let (rest, number) = text.rsplit_once(':').filter(|(rest, _)| !rest.is_empty())?;
            Some((rest, number.parse().ok()?))
        }
        let (rest, last) = split_number(text).ok_or("expected FILE:LINE, such as main.c:12")?;
        Ok(match split_number(rest) {
            Some((file, line)) => Self { file: file.into(), line, column: Some(last) },
            None => Self { file: rest.into(), line: last, column: None },
        })
    }
}

pub struct Line {
    /// In order. Inlining and macros put one line in many places.
    pub statements: BTreeSet<Point>,
}

/// Statements of a line that follow each other in one block.
#[derive(Clone, Copy)]
pub struct Run {
    pub start: Point,
    /// One past the last.
    pub end: Point,
}

impl Run {
    pub fn points(self) -> impl Iterator<Item = Point> {
        (self.start.statement..self.end.statement)
            .map(move |statement| Point { statement, ..self.start })
    }

    /// The statement in whose scope names are looked up. Debug information may lack its own.
    pub fn anchor(self, model: &Model) -> Point {
        let is_code =
            |&point: &Point| !matches!(model.statement(point).action, ir::Action::Bind { .. });
        self.points().find(is_code).unwrap_or(self.start)
    }
}

impl LineSpec {
    pub fn find(&self, names: &Names) -> Result<Line> {
        let points = operands::points(names.model.program);
        self.among(names, points, "statement that concerns pointers")
    }

    /// Only the statements that load or store through a pointer.
    pub fn find_accesses(&self, names: &Names) -> Result<Line> {
        let accesses = names.model.derefs.values().filter(|deref| deref.kind != DerefKind::Call);
        self.among(names, accesses.map(|deref| deref.point), "load or store through a pointer")
    }

    fn among(
        &self,
        names: &Names,
        points: impl Iterator<Item = Point>,
        what: &str,
    ) -> Result<Line> {
        let files = lookup::file(names, &self.file)?;
        let located = points.filter_map(|point| Some((point, position(names.model, point)?)));
        let in_file = located.filter(|(_, at)| files.contains(&at.file)).collect_vec();
        let key = |at: &ir::Position| (at.line, self.column.map(|_| at.column));
        let here = in_file.iter().filter(|(_, at)| key(at) == (self.line, self.column));
        let statements: BTreeSet<_> = here.map(|&(point, _)| point).collect();
        if !statements.is_empty() {
            return Ok(Line { statements });
        }
        let spell = |(line, column): (u32, Option<u32>)| {
            let column = column.map(|column| format!(":{column}")).unwrap_or_default();
            format!("{}:{line}{column}", names.file(files[0]))
        };
        let distance = |&(line, column): &(u32, Option<u32>)| {
            (line.abs_diff(self.line), column.zip(self.column).map(|(a, b)| a.abs_diff(b)), line)
        };
        let others = in_file.iter().map(|(_, at)| key(at)).unique().sorted_by_key(distance);
        let nearest = others.take(lookup::SUGGESTIONS).sorted().map(spell).join(", ");
        let nearest = if nearest.is_empty() { nearest } else { format!("; nearest: {nearest}") };
        bail!(
            "{} has no {what}, or it was optimised away{nearest}",
            spell((self.line, self.column))
        )
    }
}

/// A PHI belongs to no line: it only joins what other lines did.
fn position(model: &Model, point: Point) -> Option<ir::Position> {
    let statement = model.statement(point);
    statement.position.filter(|_| !matches!(statement.action, ir::Action::Phi { .. }))
}

impl Line {
    /// Those that have a copy of it, in order.
    pub fn bodies(&self) -> Vec<ir::BodyId> {
        self.statements.iter().map(|point| point.body).dedup().collect()
    }

    pub fn derefs(&self, model: &Model) -> Vec<ir::DerefId> {
        let here = model.derefs.iter().filter(|(_, deref)| self.statements.contains(&deref.point));
        here.sorted_by_key(|(_, deref)| (deref.point, deref.kind)).map(|(id, _)| id).collect()
    }

    /// In order. A statement without a line does not end a run.
    pub fn runs(&self, model: &Model) -> Vec<Run> {
        let run =
            |&start: &Point| Run { start, end: Point { statement: start.statement + 1, ..start } };
        let join = |first: Run, next: Run| {
            let mut between = first.end.statement..next.start.statement;
            let adjoins = (first.end.body, first.end.block) == (next.start.body, next.start.block)
                && between
                    .all(|statement| position(model, Point { statement, ..first.end }).is_none());
            if adjoins { Ok(Run { end: next.end, ..first }) } else { Err((first, next)) }
        };
        self.statements.iter().map(run).coalesce(join).collect()
    }
}
