//! Matches a profile to the program that is being linked, and picks its guards.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Result, bail, ensure};
use itertools::Itertools;
use lfcpa_protocol::feedback::{GuardedCall, GuardedLoop, Outline, Plan, SourceFunction, Spot};

use super::{Call, Function, Loop, Place, Profile};

/// Each guarded target takes at least the first share of the calls, and together they take the second.
const LEAST_PERCENT: u32 = 15;
const LEAST_PERCENT_IN_ALL: u32 = 75;
const MOST_GUARDED_TARGETS: usize = 2;

/// `text` is that of the profile at `path`. Also returns a warning, if a few entries are left out.
pub fn plan(outline: &Outline, path: &Path, text: &str) -> Result<(Plan, Option<String>)> {
    let profile = Profile::parse(path, text)?;
    let matcher = Matcher::new(outline);
    let mismatch = format!("{} does not match this program", path.display());
    if let Err(cause) = matcher.check_functions(&profile.functions) {
        bail!("{mismatch}: {cause}");
    }
    let entries = profile.calls.len() + profile.loops.len();
    let (calls, loops) = (
        Vec::from_iter(profile.calls.iter().filter_map(|call| matcher.call(call))),
        Vec::from_iter(profile.loops.iter().filter_map(|hot| matcher.hot_loop(hot))),
    );
    let lost = entries - calls.len() - loops.len();
    let cause = format!("{lost} of its {entries} calls and loops are not where it says");
    ensure!(2 * lost <= entries, "{mismatch}: {cause}");
    let warning = (lost > 0).then(|| format!("{}: {cause}, and are ignored", path.display()));
    Ok((Plan { calls: calls.concat(), loops }, warning))
}

/// By file and line: each column, and its position in a list of the outline.
struct Spots<'a>(HashMap<(&'a str, u32), Vec<(u32, u32)>>);

impl<'a> Spots<'a> {
    fn new(spots: &'a [Spot]) -> Self {
        let entries = spots.iter().zip(0..).map(|(it, at)| ((&*it.file, it.line), (it.column, at)));
        Self(entries.into_group_map())
    }

    /// A large link runs out of room for columns, and not at the same place in every build.
    fn at(&self, place: &Place) -> Vec<u32> {
        let fits = |column: u32| column == place.column || column == 0 || place.column == 0;
        let on_line = self.0.get(&(&*place.file, place.line)).into_iter().flatten();
        on_line.filter(|&&(column, _)| fits(column)).map(|&(_, at)| at).collect()
    }
}

struct Matcher<'a> {
    outline: &'a Outline,
    functions: HashMap<Function, Vec<u32>>,
    calls: Spots<'a>,
    accesses: Spots<'a>,
}

impl<'a> Matcher<'a> {
    fn new(outline: &'a Outline) -> Self {
        let function = |SourceFunction { name, spot, .. }: &SourceFunction| Function {
            name: name.clone(),
            file: spot.file.clone(),
            line: spot.line,
        };
        Self {
            outline,
            functions: outline.functions.iter().map(function).zip(0..).into_group_map(),
            calls: Spots::new(&outline.indirect_calls),
            accesses: Spots::new(&outline.accesses),
        }
    }

    /// Other flags may inline a function away before the link, but they do not move it.
    fn check_functions(&self, traced: &[Function]) -> Result<()> {
        let names: HashSet<_> = self.functions.keys().map(|it| (&it.name, &it.file)).collect();
        let lost = Vec::from_iter(traced.iter().filter(|it| !self.functions.contains_key(it)));
        let moved = lost.iter().find(|it| names.contains(&(&it.name, &it.file)));
        match moved.or(lost.first().filter(|_| lost.len() == traced.len())) {
            Some(Function { name, file, line }) => bail!("{name} is not at {file}:{line}"),
            None => Ok(()),
        }
    }

    /// `None` if the program lacks the call; no guard if its targets are too evenly spread.
    fn call(&self, call: &Call) -> Option<Vec<GuardedCall>> {
        let copies = Some(self.calls.at(&call.place)).filter(|copies| !copies.is_empty())?;
        let mut targets = Vec::new();
        for target in call.targets.iter().take(MOST_GUARDED_TARGETS) {
            let percent =
                (100 * u128::from(target.count) / u128::from(call.count.max(1))).min(100) as u32;
            let mut namesakes = self.functions.get(&target.function).into_iter().flatten();
            let function =
                namesakes.find(|&&it| self.outline.functions[it as usize].is_address_taken);
            targets.extend(function.filter(|_| percent >= LEAST_PERCENT).map(|&it| (it, percent)));
        }
        let pays = (LEAST_PERCENT_IN_ALL..=100).contains(&targets.iter().map(|it| it.1).sum());
        let guard = |&call| GuardedCall { call, targets: targets.clone() };
        Some(copies.iter().filter(|_| pays).map(guard).collect())
    }

    fn hot_loop(&self, hot: &Loop) -> Option<GuardedLoop> {
        let found = Vec::from_iter(hot.accesses.iter().map(|place| self.accesses.at(place)));
        let copies = |at: usize| found.get(at).into_iter().flatten().copied();
        let overlaps =
            hot.overlaps.iter().flat_map(|&(a, b)| copies(a).cartesian_product(copies(b)));
        let lost = found.iter().filter(|copies| copies.is_empty()).count();
        (2 * lost <= found.len()).then(|| GuardedLoop {
            rounds: hot.rounds / hot.entries.max(1),
            accesses: found.concat(),
            overlaps: overlaps.collect(),
        })
    }
}
