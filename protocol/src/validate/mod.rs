//! Checks every invariant that the IR states, so that its readers need no checks of their own.

mod answers;
mod body;

pub(crate) use answers::validate_answers;
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

use crate::error::{DecodeError, require};
use crate::ir::{
    Base, Extent, Function, NameId, Operand, Place, Position, Program, Shape, Step, Symbol,
    SymbolId, SymbolKind, TypeId, Variable,
};
use crate::limits::{MAX_BYTES, MAX_PATH_STEPS, MAX_STRING_BYTES, MAX_TYPE_DEPTH};

type Checked = Result<(), DecodeError>;

/// How many `DerefId`s and `CallId`s a program has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counts {
    pub derefs: usize,
    pub calls: usize,
}

pub fn validate(program: &Program) -> Result<Counts, DecodeError> {
    let pointer_size = program.unit.pointer_size;
    require!(matches!(pointer_size, 4 | 8), "pointers have {pointer_size} bytes");
    let longest = program.strings.values().map(Vec::len).max().unwrap_or(0);
    require!(longest <= MAX_STRING_BYTES, "a string literal has {longest} bytes");
    let tables = Tables(program);
    tables.types()?;
    tables.symbols()?;
    tables.traits()?;
    tables.control()?;
    let mut ids = body::Numbered::default();
    for (id, body) in &program.bodies {
        require!(
            tables.function(body.symbol)?.body == Some(id),
            "{id:?} is not the body of its symbol"
        );
        body::validate(tables, body, &mut ids).map_err(|error| match error {
            DecodeError::Malformed(cause) => {
                DecodeError::Malformed(format!("in {}: {cause}", program.symbols[body.symbol].name))
            }
            other => other,
        })?;
    }
    Ok(Counts { derefs: dense(&ids.derefs)?, calls: dense(&ids.calls)? })
}

/// Returns the number of ids, if each below it occurs once.
fn dense<K: EntityRef + std::fmt::Debug>(ids: &[K]) -> Result<usize, DecodeError> {
    let mut seen = vec![false; ids.len()];
    for id in ids {
        require!(seen.get(id.index()) == Some(&false), "{id:?} is repeated or leaves a gap");
        seen[id.index()] = true;
    }
    Ok(ids.len())
}

pub(crate) fn exists<K: EntityRef + std::fmt::Debug, V>(
    table: &PrimaryMap<K, V>,
    id: K,
) -> Checked {
    require!(table.is_valid(id), "{id:?} is out of range");
    Ok(())
}

fn bytes(count: u64) -> Checked {
    require!(count <= MAX_BYTES, "a size or offset of {count} bytes is over the limit");
    Ok(())
}

/// Checks whatever refers only to a program's global tables.
#[derive(Clone, Copy)]
struct Tables<'a>(&'a Program);

impl<'a> Tables<'a> {
    fn ty(self, id: TypeId) -> Checked {
        exists(&self.0.types, id)
    }

    fn name(self, id: Option<NameId>) -> Checked {
        id.map_or(Ok(()), |id| exists(&self.0.names, id))
    }

    fn position(self, position: Option<Position>) -> Checked {
        let Some(position) = position else { return Ok(()) };
        require!(position.line > 0, "a position is on line 0");
        exists(&self.0.files, position.file)
    }

    fn function(self, id: SymbolId) -> Result<&'a Function, DecodeError> {
        let function = self.0.symbols.get(id).and_then(Symbol::as_function);
        function.ok_or_else(|| DecodeError::Malformed(format!("{id:?} is not a function")))
    }

    fn types(self) -> Checked {
        let mut depths = SecondaryMap::<TypeId, usize>::new();
        for (id, ty) in &self.0.types {
            bytes(ty.size.unwrap_or(0))?;
            let mut contain = |part: TypeId| {
                require!(part < id, "{id:?} contains {part:?}, which does not precede it");
                depths[id] = depths[id].max(depths[part] + 1);
                require!(depths[id] <= MAX_TYPE_DEPTH, "{id:?} is nested too deeply");
                Ok(())
            };
            match &ty.shape {
                Shape::Scalar => {}
                Shape::Pointer { pointee } => self.ty(*pointee)?,
                Shape::Array { element } => contain(*element)?,
                Shape::Record { members } => {
                    for member in members {
                        self.name(member.name)?;
                        bytes(member.offset)?;
                        contain(member.ty)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn symbols(self) -> Checked {
        for (id, symbol) in &self.0.symbols {
            self.position(symbol.position)?;
            match &symbol.kind {
                SymbolKind::Variable(variable) => self.variable(variable)?,
                SymbolKind::Function(function) => {
                    if let Some(body) = function.body {
                        exists(&self.0.bodies, body)?;
                        require!(self.0.bodies[body].symbol == id, "{id:?} has another's body");
                    }
                    if let Some(resolver) = function.resolver {
                        self.function(resolver)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn traits(self) -> Checked {
        let Program { types, symbols, bodies, traits: Some(traits), .. } = self.0 else {
            return Ok(());
        };
        require!(
            (traits.types.len(), traits.symbols.len(), traits.bodies.len())
                == (types.len(), symbols.len(), bodies.len()),
            "the traits are those of another program"
        );
        traits.types.values().try_for_each(|traits| self.name(traits.name))
    }

    fn control(self) -> Checked {
        let Program { bodies, control: Some(control), .. } = self.0 else { return Ok(()) };
        require!(control.bodies.len() == bodies.len(), "the branches are those of another program");
        for (body, control) in bodies.values().zip(control.bodies.values()) {
            require!(control.merged_blocks.is_sorted(), "the merged blocks are out of order");
            for test in &control.null_tests {
                exists(&body.registers, test.pointer)?;
                let block = body.blocks.get(test.block);
                let is_edge = block.is_some_and(|it| it.successors.contains(&test.successor));
                require!(is_edge, "a test for null is on no edge");
            }
        }
        Ok(())
    }

    fn variable(self, variable: &Variable) -> Checked {
        self.ty(variable.ty)?;
        bytes(variable.size.unwrap_or(0))?;
        self.name(variable.section)?;
        for initial in &variable.initializer {
            bytes(initial.offset)?;
            match &initial.value {
                Operand::Integer { ty, .. } => self.ty(*ty)?,
                Operand::Address(place)
                    if !matches!(place.base, Base::Local(_) | Base::Pointer(_)) =>
                {
                    self.place(place)?;
                }
                _ => return Err(DecodeError::Malformed("an initializer is not constant".into())),
            }
        }
        Ok(())
    }

    /// Leaves a base that is a local or a register to the caller.
    fn place(self, place: &Place) -> Checked {
        match place.base {
            Base::Symbol(id) => exists(&self.0.symbols, id)?,
            Base::String(id) => exists(&self.0.strings, id)?,
            Base::Local(_) | Base::Pointer(_) | Base::Absolute(_) | Base::Label => {}
        }
        require!(place.path.len() <= MAX_PATH_STEPS, "a path has {} steps", place.path.len());
        place.path.iter().try_for_each(|step| self.step(*step))?;
        let is_typed = |step: &Step| matches!(step, Step::Typed { .. } | Step::AnyType);
        require!(!place.moves().iter().any(is_typed), "a path goes on after its type");
        self.ty(place.ty)?;
        bytes(place.size.unwrap_or(0))
    }

    fn step(self, step: Step) -> Checked {
        match step {
            Step::Offset(offset) => {
                require!(offset != 0, "a path has an offset of 0");
                bytes(offset.unsigned_abs())
            }
            Step::Member { name, offset, extent } => {
                self.name(name)?;
                if let Extent::Bytes(size) = extent {
                    bytes(size)?;
                }
                bytes(offset)
            }
            Step::Element { index, size } => {
                let count = index.map_or(0, i64::unsigned_abs);
                [count, size, count.saturating_mul(size)].into_iter().try_for_each(bytes)
            }
            Step::Unknown | Step::AnyType => Ok(()),
            Step::Typed { record, member } => {
                let shape = self.0.types.get(record).map(|ty| &ty.shape);
                require!(matches!(shape, Some(Shape::Record { .. })), "{record:?} is not a record");
                bytes(member)
            }
        }
    }
}
