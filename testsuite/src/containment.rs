//! The order of the analyses by precision, checked at every dereference.

use std::collections::{BTreeMap, BTreeSet};

use crate::answers::Answers;

/// Each first analysis finds nothing that the second does not.
const FINER_AND_COARSER: [(&str, &str); 7] = [
    ("lfcpa", "fcpa"),
    ("lfcpa", "andersen"),
    ("fcpa", "andersen"),
    ("andersen", "one-level-flow"),
    ("andersen", "shapiro-horwitz"),
    ("one-level-flow", "steensgaard"),
    ("shapiro-horwitz", "steensgaard"),
];

/// One line for each pair of these analyses that is out of order, on whole objects.
pub fn containment_failures(answers: &BTreeMap<&str, Answers>) -> Vec<String> {
    let check = |(finer, coarser): (&str, &str)| {
        let (fine, coarse) = (answers.get(finer)?, answers.get(coarser)?);
        // A budget may make lfcpa merge contexts that fcpa keeps apart.
        if coarser == "fcpa" && !fine.exact {
            return None;
        }
        first_excess(fine, coarse).map(|excess| format!("{finer} exceeds {coarser} {excess}"))
    };
    FINER_AND_COARSER.into_iter().filter_map(check).collect()
}

fn first_excess(fine: &Answers, coarse: &Answers) -> Option<String> {
    assert_eq!(fine.derefs.len(), coarse.derefs.len());
    let (fine_objects, coarse_objects) = (fine.objects(), coarse.objects());
    let pairs = || fine.derefs.iter().zip(&coarse.derefs);
    let mut exceeding: BTreeSet<_> = pairs().map(|(a, b)| (a.set, b.set)).collect();
    exceeding.retain(|&(a, b)| !fine_objects[a].is_subset(&coarse_objects[b]));
    let mut failures = pairs().filter(|(a, b)| exceeding.contains(&(a.set, b.set)));
    let (deref, other) = failures.next()?;
    let extra = fine.targets(deref.set).find(|t| !coarse_objects[other.set].contains(&t.object))?;
    let (count, file, line) = (1 + failures.count(), &deref.file, deref.line);
    Some(format!("at {count} dereferences, first at {file}:{line} by {}", extra.name))
}
