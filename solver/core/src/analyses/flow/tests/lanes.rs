//! The lanes of each copy against the copy itself, word by word.

use crate::analyses::andersen::{self, Andersen, CopyKey};
use crate::analyses::tests::for_each_random_model;
use crate::memory::CellId;
use crate::model::ObjectId;

#[test]
fn every_word_that_a_copy_reads_arrives_where_it_writes() {
    let mut checked = 0;
    for_each_random_model(|seed, model| {
        if model.typed_bodies > 0 {
            return;
        }
        let Andersen { inclusion: solved, memory } = &andersen::solve(model, true);
        // The cells of one word each, by their distance from a pointer whose offset is known.
        let words_from = |pointer| {
            let pointees = memory.sets.iter(solved.variables[pointer]).map(|it| memory.pointee(it));
            let exact = pointees.filter(|(_, span)| span.is_exact() && span.bounds.is_none());
            let cells = exact.flat_map(|(object, span)| {
                let cells = memory.cells_of(object).iter().copied();
                let words = cells.filter(|&cell| memory.cell(cell).1.is_single());
                words.map(move |cell| (memory.cell(cell).1.start * 8 - span.offset, cell))
            });
            Vec::<(i64, CellId)>::from_iter(cells)
        };
        for &CopyKey { to, from, size, .. } in solved.lanes.keys() {
            let is_copied = |&(distance, _): &(i64, _)| (0..size.into()).contains(&distance);
            for (distance, source) in words_from(from).into_iter().filter(is_copied) {
                let held = memory.sets.iter(solved.cells[source]);
                let held = Vec::from_iter(held.filter(|&it| it > ObjectId::UNDEFINED.as_u32()));
                for (_, target) in words_from(to).into_iter().filter(|it| it.0 == distance) {
                    let has = |&pointee: &u32| memory.sets.contains(solved.cells[target], pointee);
                    assert!(held.iter().all(has), "seed {seed}: {source} to {target}");
                    checked += u32::from(source != target && !held.is_empty());
                }
            }
        }
    });
    assert!(checked >= 50, "{checked}");
}
