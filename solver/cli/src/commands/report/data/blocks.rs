//! The pairs per basic block, with what repeats stored once, as in the export.

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_questions::Frozen;
use lfcpa_questions::pairs::{Block, Catalog, Member, Row};
use serde::Serialize;

use super::sets::SharedSets;

#[derive(Serialize)]
pub struct Blocks {
    analysis: &'static str,
    /// By function. `None` for one that was left out.
    functions: Vec<Option<Function>>,
    /// Of rows.
    lists: SharedSets,
    /// A pointer, its set, and 1 if it must point there.
    rows: Vec<[u32; 3]>,
    pointers: Vec<String>,
    /// Of targets.
    sets: SharedSets,
    targets: Vec<String>,
}

#[derive(Serialize)]
struct Function {
    exact: bool,
    /// The reachable ones.
    blocks: Vec<BlockRow>,
}

/// GCC's number, the file and the line, the numbers of the successors, and the lists of each side.
type BlockRow = (u32, Option<(usize, u32)>, Vec<u32>, [Vec<u32>; 3]);

impl Blocks {
    /// `file` gives the page's number for a file.
    pub fn new(
        analysis: &'static str,
        result: &Frozen,
        bodies: &[ir::BodyId],
        file: impl Fn(ir::FileId) -> Option<usize>,
    ) -> Self {
        let (catalog, program) = (Catalog::new(result, bodies), result.model().program);
        let mut functions = program.bodies.keys().map(|_| None).collect_vec();
        for (body, blocks) in &catalog.functions {
            let code = &program.bodies[*body].blocks;
            let row = |Block { id, sides }: &Block| {
                let block = &code[*id];
                let successors = block.successors.iter().chain(&block.abnormal_successors);
                let successors = successors.map(|&it| code[it].number).unique().collect();
                let place = block.position().and_then(|at| Some((file(at.file)?, at.line)));
                (block.number, place, successors, sides.clone())
            };
            let (exact, blocks) = (result.has_exact_pairs(*body), blocks.iter().map(row).collect());
            functions[body.as_u32() as usize] = Some(Function { exact, blocks });
        }
        let row = |&Row { pointer, set, is_must }: &Row| [pointer, set, is_must.into()];
        let target = |number| Some(Member::from_number(number)).filter(|it| !it.repeats);
        let (pointers, targets) = (catalog.pointers.len() as u32, catalog.locations.len() as u32);
        Self {
            analysis,
            functions,
            lists: SharedSets::new(catalog.shared_lists(|_| true), Some),
            rows: catalog.rows.iter().map(row).collect(),
            pointers: (0..pointers).map(|it| catalog.pointer_name(it).into()).collect(),
            sets: SharedSets::new(catalog.shared_sets(), |it| Some(target(it)?.location)),
            targets: (0..targets).map(|it| catalog.target_name(it).into()).collect(),
        }
    }
}
