//! Moves one module's ids to their places in the joined program.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::hash::Hash;
use std::mem::take;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use cranelift_entity::{EntityRef, PrimaryMap};

use super::Firsts;
use crate::SourceText;
use crate::ir::{
    Action, Base, Body, Callee, FileId, NameId, Operand, Parameter, Place, Position, Program,
    Shape, SourceFile, Step, StringId, Symbol, SymbolId, SymbolKind, Traits, TypeId, Unit,
};

/// The joined program while it grows. It has each file, name and literal once.
#[derive(Default)]
pub struct Tables {
    pub program: Program,
    pub sources: PrimaryMap<FileId, Option<SourceText>>,
    files: HashMap<PathBuf, FileId>,
    names: HashMap<String, NameId>,
    strings: HashMap<Vec<u8>, StringId>,
}

impl Tables {
    pub fn new(unit: Unit, va_list_is_array: bool) -> Self {
        let traits = Some(Traits { va_list_is_array, ..Traits::default() });
        Self { program: Program { unit, traits, ..Program::default() }, ..Self::default() }
    }

    fn add_file(&mut self, directory: &[u8], file: SourceFile, text: Option<SourceText>) -> FileId {
        let mut whole = PathBuf::new();
        for part in path(directory).join(path(&file.path)).components() {
            match part {
                Component::ParentDir => _ = whole.pop(),
                _ => whole.push(part),
            }
        }
        *self.files.entry(whole).or_insert_with_key(|whole| {
            let home = &self.program.unit.directory;
            let moved = whole.strip_prefix(path(home)).unwrap_or(whole).as_os_str().as_bytes();
            let path = if home == directory { file.path } else { moved.into() };
            self.sources.push(text);
            self.program.files.push(SourceFile { path })
        })
    }
}

fn path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

fn intern<K: EntityRef, V: Clone + Eq + Hash>(
    (index, table): (&mut HashMap<V, K>, &mut PrimaryMap<K, V>),
    values: PrimaryMap<K, V>,
) -> PrimaryMap<K, K> {
    let id = |(_, value)| *index.entry(value).or_insert_with_key(|it: &V| table.push(it.clone()));
    values.into_iter().map(id).collect()
}

pub fn shifted<K: EntityRef>(id: K, by: u32) -> K {
    K::new(id.index() + by as usize)
}

pub struct Renumbering<'a> {
    first: Firsts,
    first_type: u32,
    files: PrimaryMap<FileId, FileId>,
    names: PrimaryMap<NameId, NameId>,
    strings: PrimaryMap<StringId, StringId>,
    symbols: &'a PrimaryMap<SymbolId, SymbolId>,
}

impl<'a> Renumbering<'a> {
    /// Moves the module's files, names, literals and types to the tables.
    pub fn new(
        tables: &mut Tables,
        module: &mut Program,
        sources: &PrimaryMap<FileId, Option<SourceText>>,
        first: Firsts,
        symbols: &'a PrimaryMap<SymbolId, SymbolId>,
    ) -> Self {
        let add_file = |(id, file)| {
            tables.add_file(&module.unit.directory, file, sources.get(id).copied().flatten())
        };
        let files = take(&mut module.files).into_iter().map(add_file).collect();
        let Tables { program, names, strings, .. } = tables;
        let renumbering = Self {
            first,
            first_type: program.types.len() as u32,
            files,
            names: intern((names, &mut program.names), take(&mut module.names)),
            strings: intern((strings, &mut program.strings), take(&mut module.strings)),
            symbols,
        };
        for (id, mut ty) in take(&mut module.types) {
            match &mut ty.shape {
                Shape::Scalar => {}
                Shape::Pointer { pointee: part } | Shape::Array { element: part } => {
                    renumbering.ty(part)
                }
                Shape::Record { members } => members.iter_mut().for_each(|member| {
                    renumbering.name(&mut member.name);
                    renumbering.ty(&mut member.ty);
                }),
            }
            let mut traits = module.type_traits(id);
            renumbering.name(&mut traits.name);
            program.types.push(ty);
            program.traits.get_or_insert_default().types.push(traits);
        }
        renumbering
    }

    fn ty(&self, id: &mut TypeId) {
        *id = shifted(*id, self.first_type);
    }

    fn name(&self, name: &mut Option<NameId>) {
        *name = name.map(|id| self.names[id]);
    }

    fn position(&self, position: &mut Option<Position>) {
        position.iter_mut().for_each(|it| it.file = self.files[it.file]);
    }

    pub fn symbol(&self, symbol: &mut Symbol) {
        self.position(&mut symbol.position);
        match &mut symbol.kind {
            SymbolKind::Function(function) => {
                function.body = function.body.map(|id| shifted(id, self.first.body));
                function.resolver = function.resolver.map(|id| self.symbols[id]);
            }
            SymbolKind::Variable(variable) => {
                self.ty(&mut variable.ty);
                self.name(&mut variable.section);
                self.operands(variable.initializer.iter_mut().map(|it| &mut it.value));
            }
        }
    }

    /// All but its own symbol.
    pub fn body(&self, body: &mut Body) {
        for declaration in body.declarations.values_mut() {
            declaration.name = self.names[declaration.name];
            self.position(&mut declaration.position);
        }
        body.registers.values_mut().for_each(|register| self.ty(&mut register.ty));
        body.locals.values_mut().for_each(|local| self.ty(&mut local.ty));
        let parameters = body.parameters.iter_mut();
        for parameter in parameters.chain(&mut body.static_chain).chain(&mut body.result_address) {
            if let Parameter::Unused(ty) = parameter {
                self.ty(ty);
            }
        }
        for statement in body.blocks.values_mut().flat_map(|block| &mut block.statements) {
            self.position(&mut statement.position);
            self.action(&mut statement.action);
        }
    }

    fn action(&self, action: &mut Action) {
        match action {
            Action::Assign { target, value } => self.operands([target, value]),
            Action::Compute { operands, .. } => self.operands(operands),
            Action::Phi { arguments, .. } => {
                self.operands(arguments.iter_mut().map(|it| &mut it.1))
            }
            Action::Call(call) => {
                call.id = shifted(call.id, self.first.call);
                match &mut call.callee {
                    Callee::Direct(symbol) => *symbol = self.symbols[*symbol],
                    Callee::Indirect { pointer, deref } => {
                        self.operands([pointer]);
                        *deref = shifted(*deref, self.first.deref);
                    }
                }
                let arguments = call.arguments.iter_mut();
                self.operands(arguments.chain(&mut call.static_chain).chain(&mut call.result));
            }
            Action::Return { value } => self.operands(value),
            Action::Test { .. } => {}
            Action::Bind { ty, value, .. } => {
                self.ty(ty);
                self.operands(value);
            }
            Action::Opaque(opaque) => {
                opaque.what = self.names[opaque.what];
                self.operands(opaque.inputs.iter_mut().chain(&mut opaque.outputs));
            }
        }
    }

    fn operands<'o>(&self, operands: impl IntoIterator<Item = &'o mut Operand>) {
        for operand in operands {
            match operand {
                Operand::Register(_) => {}
                Operand::Integer { ty, .. } | Operand::Zero { ty } | Operand::Constant { ty } => {
                    self.ty(ty)
                }
                Operand::Address(place) => self.place(place),
                Operand::Memory { place, deref } => {
                    self.place(place);
                    *deref = deref.map(|id| shifted(id, self.first.deref));
                }
            }
        }
    }

    fn place(&self, place: &mut Place) {
        match &mut place.base {
            Base::Symbol(symbol) => *symbol = self.symbols[*symbol],
            Base::String(string) => *string = self.strings[*string],
            Base::Local(_) | Base::Pointer(_) | Base::Absolute(_) | Base::Label => {}
        }
        self.ty(&mut place.ty);
        for step in &mut place.path {
            match step {
                Step::Member { name, .. } => self.name(name),
                Step::Typed { record, .. } => self.ty(record),
                Step::Offset(_) | Step::Element { .. } | Step::Unknown | Step::AnyType => {}
            }
        }
    }
}
