//! Puts GCC's answers for the modules side by side. GCC itself analyses each alone.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::Firsts;
use super::renumbering::shifted;
use crate::gcc::{Answers, Oracle, Set, SetId, VariableId};
use crate::ir::SymbolId;

/// Each part comes with the places of its ids, and what its symbols are bound to.
pub fn join(
    parts: Vec<(Answers, Firsts, PrimaryMap<SymbolId, SymbolId>)>,
    symbols: usize,
) -> Answers {
    let all = || parts.iter().map(|part| &part.0);
    let lacking = all().map(|it| it.origin).find(|origin| !origin.has_answers());
    let mut joined = Answers {
        origin: lacking.unwrap_or(parts[0].0.origin),
        pass_nanoseconds: sum(all().map(|it| it.pass_nanoseconds)),
        pair_count: sum(all().map(|it| it.pair_count)),
        oracle: all().all(|it| it.oracle.is_some()).then(Oracle::default),
        // The first set is empty. Each module's escaped variables are written into its own sets.
        sets: [Set::default()].into_iter().collect(),
        ..Answers::default()
    };
    joined.symbols = (0..symbols as u32).map(VariableId::from_u32).collect();
    joined.variable_count = symbols as u32;
    for (part, first, bound) in parts {
        if let Some((all, own)) = joined.oracle.as_mut().zip(part.oracle.as_ref()) {
            for mut body in own.bodies.values().cloned() {
                body.accesses.iter_mut().for_each(|id| *id = shifted(*id, first.deref));
                all.bodies.push(body);
            }
        }
        if lacking.is_none() {
            add_sets(&mut joined, part, &bound);
        }
    }
    joined
}

fn sum(mut figures: impl Iterator<Item = Option<u64>>) -> Option<u64> {
    figures.try_fold(0, |sum: u64, figure| Some(sum.saturating_add(figure?)))
}

fn add_sets(joined: &mut Answers, part: Answers, bound: &PrimaryMap<SymbolId, SymbolId>) {
    let mut variables = SecondaryMap::<VariableId, Option<VariableId>>::new();
    part.symbols.iter().for_each(|(id, &it)| variables[it] = Some(joined.symbols[bound[id]]));
    let mut renumber = |id: &mut VariableId| {
        *id = *variables[*id].get_or_insert_with(|| {
            joined.variable_count += 1;
            VariableId::from_u32(joined.variable_count - 1)
        });
    };
    let (first, escaped) = (joined.sets.len() as u32, part.sets[part.ipa_escaped].clone());
    for (_, mut set) in part.sets {
        if set.ipa_escaped {
            set.anything |= escaped.anything;
            set.nonlocal |= escaped.nonlocal;
            set.variables.extend(&escaped.variables);
        }
        set.variables.iter_mut().for_each(&mut renumber);
        set.variables.sort_unstable();
        set.variables.dedup();
        joined.sets.push(set);
    }
    for (_, mut body) in part.bodies {
        body.locals.values_mut().for_each(&mut renumber);
        let sets = body.pointers.iter_mut().map(|it| &mut it.1).chain([&mut body.escaped]);
        sets.for_each(|id: &mut SetId| *id = shifted(*id, first));
        joined.bodies.push(body);
    }
}
