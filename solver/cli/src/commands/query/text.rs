//! The text of `query`.

use std::collections::HashSet;
use std::io::{self, Write};

use itertools::Itertools;
use lfcpa_questions::Frozen;
use lfcpa_questions::names::printable;
use lfcpa_questions::query::Gap;
use lfcpa_questions::query::answer::{
    Absence, Access, Accessed, Answer, Apart, Deref, Effects, Pair, Pointer, Scope,
};

use crate::output::{counted, some_of};

const HINT: &str = " (try --analysis andersen)";
/// A list of effects is the whole answer, so it shows this many times more than another.
const EFFECTS_PER_ITEM: usize = 4;

pub struct Text<'a> {
    pub result: &'a Frozen<'a>,
    /// The question names a variable.
    pub is_about_variable: bool,
    /// How many items a list shows.
    pub limit: usize,
}

impl Text<'_> {
    pub fn write(&self, out: &mut dyn Write, answer: &Answer) -> io::Result<()> {
        match answer {
            Answer::Pointers { scopes } => self.write_scopes(out, scopes),
            Answer::Alias { may_alias, pairs } => self.write_pairs(out, *may_alias, pairs),
            &Answer::Accessors { writes, ref objects } => {
                let verb = if writes { "write" } else { "read" };
                objects.iter().try_for_each(|it| self.write_accessors(out, it, verb))
            }
            Answer::Effects(effects) => self.write_effects(out, effects),
        }
    }

    fn list(&self, items: &[String]) -> String {
        some_of(items, self.limit)
    }

    fn write_scopes(&self, out: &mut dyn Write, scopes: &[Scope]) -> io::Result<()> {
        for scopes in scopes.chunk_by(|a, b| a.place.function == b.place.function) {
            writeln!(out, "{} in {}", scopes[0].place.label, scopes[0].place.function)?;
            for scope in scopes {
                if let Some(call_string) = &scope.call_string {
                    let merged = if scope.is_merged { " (merged by the budget)" } else { "" };
                    writeln!(out, "  from {call_string}{merged}")?;
                }
                let indent = if scope.call_string.is_some() { "    " } else { "  " };
                self.lines_of(scope).iter().try_for_each(|line| writeln!(out, "{indent}{line}"))?;
            }
        }
        Ok(())
    }

    fn lines_of(&self, scope: &Scope) -> Vec<String> {
        let deref = |Deref { kind, expression, reachable, targets }: &Deref| match reachable {
            false => format!("{kind} {expression} is unreachable"),
            true if targets.is_empty() => format!("{kind} {expression} reaches nothing"),
            true => format!("{kind} {expression} reaches {}", self.list(targets)),
        };
        let mut lines = scope.derefs.iter().map(deref).collect_vec();
        lines.extend(scope.absence.map(|absence| match absence {
            Absence::Uncalled => "unreachable: nothing calls this function".into(),
            Absence::Unreached => "unreachable: control never gets to this line".into(),
            Absence::NoDereference => "no dereference, and GCC answers only for those".into(),
            Absence::NothingLive => "no pointer is live here".into(),
        }));
        let is_plain =
            self.is_about_variable && scope.pointers.iter().all(|it| it.when == "before");
        let indent = if is_plain { "" } else { "  " };
        for pointers in scope.pointers.chunk_by(|a, b| a.when == b.when) {
            lines.extend((!is_plain).then(|| format!("{} the line:", pointers[0].when)));
            let line =
                |it: &Pointer| format!("{indent}{} {}", printable(&it.pointer), self.describe(it));
            lines.extend(pointers.iter().map(line));
            if let Some(&(_, count)) = scope.omitted.iter().find(|it| it.0 == pointers[0].when) {
                lines.push(format!("{indent}and {} (see --all)", counted(count, "more pointer")));
            }
        }
        lines
    }

    /// What follows a pointer's name.
    fn describe(&self, Pointer { may, must, complete, untracked, gap, .. }: &Pointer) -> String {
        let has_liveness = self.result.facts().is_some_and(|facts| facts.has_liveness());
        let absent = if has_liveness { "is not live here" } else { "holds no address" };
        let may = may.names();
        if may.is_empty() {
            return match gap {
                Some(Gap::OptimisedAway) => "was optimised away here".into(),
                Some(Gap::TooSmall) => "is not a pointer".into(),
                Some(Gap::Unassigned) => "has no value yet, or it was optimised away".into(),
                _ if *complete => "points to nothing".into(),
                _ if has_liveness && untracked.is_empty() => {
                    format!("{absent}: no later dereference depends on it{HINT}")
                }
                // Memory that a function does not touch goes around it, live or not.
                _ if has_liveness => format!("{absent}, or not used by this function{HINT}"),
                _ => absent.into(),
            };
        }
        let mut text =
            format!("{} point to {}", if must.is_some() { "must" } else { "may" }, self.list(&may));
        if !untracked.is_empty() {
            text += &format!("; {} {absent}", self.list(untracked));
        }
        if gap.is_some() {
            text += "; on some paths its value is not known";
        }
        text
    }

    fn write_pairs(&self, out: &mut dyn Write, may_alias: bool, pairs: &[Pair]) -> io::Result<()> {
        writeln!(out, "{}", if may_alias { "may alias" } else { "no alias" })?;
        for Pair { accesses, shared, apart } in pairs.iter().take(self.limit) {
            let access = |Access { place, kind, expression }: &Access| {
                format!("{kind} {expression} at {}", place.label)
            };
            let reason = match apart {
                None => &format!("both may reach {}", self.list(shared)),
                Some(Apart::Unreachable) => "one is unreachable",
                Some(Apart::Bytes) => "different bytes of the objects that they share",
                Some(Apart::Objects) => "no object in common",
            };
            writeln!(out, "  {}: {reason}", accesses.iter().map(access).format(" and "))?;
        }
        if pairs.len() > self.limit {
            writeln!(out, "  and {} more (see --all)", pairs.len() - self.limit)?;
        }
        Ok(())
    }

    fn write_effects(&self, out: &mut dyn Write, effects: &Effects) -> io::Result<()> {
        let Effects { function, reachable, reads, writes, unknown_code } = effects;
        if !reachable {
            return writeln!(out, "{function} is unreachable: nothing calls it.");
        }
        let limit = self.limit.saturating_mul(EFFECTS_PER_ITEM);
        let hint = |list: &[&String]| if list.len() > limit { " (see --all)" } else { "" };
        for (verb, touched) in [("write", writes), ("read", reads)] {
            let known = touched.by_known_code.iter().collect_vec();
            match known.is_empty() {
                true => writeln!(
                    out,
                    "{function} may {verb} nothing{}",
                    if unknown_code.is_empty() { "" } else { " itself" }
                )?,
                false => writeln!(
                    out,
                    "{function} may {verb} {}{}",
                    some_of(&known, limit),
                    hint(&known)
                )?,
            }
            let known = HashSet::<_>::from_iter(known);
            let more = touched.all.iter().filter(|it| !known.contains(it)).collect_vec();
            if !more.is_empty() {
                writeln!(
                    out,
                    "  and through unknown code {}{}",
                    some_of(&more, limit),
                    hint(&more)
                )?;
            }
        }
        if !unknown_code.is_empty() {
            writeln!(out, "Unknown code: {}", self.list(unknown_code))?;
        }
        Ok(())
    }

    fn write_accessors(
        &self,
        out: &mut dyn Write,
        accessed: &Accessed,
        verb: &str,
    ) -> io::Result<()> {
        let Accessed { object, statements, library_calls, reached_unknown_code } = accessed;
        match statements.is_empty() {
            true => writeln!(out, "No statement of the program {verb}s {object}.")?,
            false => writeln!(out, "Statements that may {verb} {object}:")?,
        }
        for writer in statements {
            let what = writer.what.shortened(|parts| self.list(parts));
            writeln!(out, "  {} in {}: {what}", writer.place.label, writer.place.function)?;
        }
        if !library_calls.is_empty() {
            writeln!(out, "Functions without IR that may {verb} {object}:")?;
        }
        // By function and argument, so that a reader can pass over all calls of `printf` at once.
        let lines = library_calls.iter().map(|it| (it.what.to_string(), it.place.label.clone()));
        for (what, lines) in lines.unique().into_group_map().into_iter().sorted() {
            writeln!(out, "  {what}: {}", self.list(&lines))?;
        }
        if *reached_unknown_code {
            writeln!(out, "{object} may have reached unknown code, which may {verb} it too.")?;
        }
        Ok(())
    }
}
