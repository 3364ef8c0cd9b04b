//! The program's files, functions and dereferences, in the order in which the page has them.

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_questions::names::{Expressions, Names};
use serde::Serialize;

use crate::sources::Sources;

/// For code of which GCC knows no file.
const NO_FILE: &str = "(no source)";

/// A file is known by its name. GCC may have several spellings of it.
pub struct Files<'a> {
    names: &'a Names<'a>,
    by_name: IndexMap<&'a str, Option<ir::FileId>>,
}

#[derive(Serialize)]
pub struct File<'a> {
    name: &'a str,
    /// As GCC has it.
    path: String,
}

#[derive(Serialize)]
pub struct Text {
    text: String,
    /// Since the link.
    changed: bool,
}

#[derive(Serialize)]
pub struct Code<'a> {
    files: Vec<File<'a>>,
    /// The name, the file and the line.
    functions: Vec<(&'a str, usize, u32)>,
    /// Of kinds and expressions.
    labels: IndexSet<String>,
    /// One for each dereference, in order of place: the file, the line, the column, the labels of the
    /// kind and the expression, the function, and GCC's number of the block.
    marks: Vec<[u32; 7]>,
    #[serde(skip)]
    pub derefs: Vec<ir::DerefId>,
}

impl<'a> Files<'a> {
    /// Those with code or with a variable.
    pub fn new(names: &'a Names<'a>) -> Self {
        let program = names.model.program;
        let blocks = program.bodies.values().flat_map(|body| body.blocks.values());
        let statements = blocks.flat_map(|block| &block.statements).filter_map(|it| it.position);
        let defined = program.bodies.keys().map(|body| start(program, body));
        let variables = program.symbols.values().filter_map(|symbol| match &symbol.kind {
            ir::SymbolKind::Variable(variable) if variable.defined => symbol.position,
            _ => None,
        });
        let files = statements.chain(variables).map(Some).chain(defined);
        let files = files.map(|at| at.map(|at| at.file)).dedup().unique();
        let named = files.map(|file| (file.map_or(NO_FILE, |it| names.file(it)), file));
        Self { names, by_name: named.sorted().unique_by(|it| it.0).collect() }
    }

    pub fn number(&self, file: Option<ir::FileId>) -> Option<usize> {
        self.by_name.get_index_of(file.map_or(NO_FILE, |it| self.names.file(it)))
    }

    /// `None` for each that is not found.
    pub fn texts(&self, sources: &mut Sources) -> Vec<Option<Text>> {
        let read = |&file: &Option<ir::FileId>| {
            Some(Text { text: sources.read(file?)?, changed: sources.has_changed(file?) })
        };
        self.by_name.values().map(read).collect()
    }

    /// The file, the line and the column. The position must be of a statement or a function.
    fn place(&self, at: Option<ir::Position>) -> (usize, u32, u32) {
        let file = self.number(at.map(|at| at.file)).expect("all files with code have a number");
        at.map_or((file, 1, 0), |at| (file, at.line.max(1), at.column))
    }
}

fn start(program: &ir::Program, body: ir::BodyId) -> Option<ir::Position> {
    program.symbols[program.bodies[body].symbol].position
}

impl<'a> Code<'a> {
    pub fn new(files: &Files<'a>) -> Self {
        let (names, model) = (files.names, files.names.model);
        let function = |body| {
            let (file, line, _) = files.place(start(model.program, body));
            (names.body(body), file, line)
        };
        let place = |id| (files.place(model.position(model.derefs[id].point)), id);
        let placed = model.derefs.keys().map(place).sorted_unstable().collect_vec();
        let (mut expressions, mut labels) = (Expressions::new(model), IndexSet::new());
        let mark = |&((file, line, column), id): &((usize, u32, u32), ir::DerefId)| {
            let deref = &model.derefs[id];
            let (body, block) = (deref.point.body, deref.point.block);
            let texts = [deref.kind.name().into(), expressions.deref(id)];
            let [kind, expression] = texts.map(|text| labels.insert_full(text).0 as u32);
            let block = model.program.bodies[body].blocks[block].number;
            [file as u32, line, column, kind, expression, body.as_u32(), block]
        };
        let marks = placed.iter().map(mark).collect();
        let file = |(&name, file): (&&'a str, &Option<ir::FileId>)| File {
            name,
            path: file.map_or(name.into(), |file| model.file_name(file).into_owned()),
        };
        Self {
            files: files.by_name.iter().map(file).collect(),
            functions: model.program.bodies.keys().map(function).collect(),
            labels,
            marks,
            derefs: placed.into_iter().map(|(_, id)| id).collect(),
        }
    }
}
