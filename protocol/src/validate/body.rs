//! The invariants of one function body.

use cranelift_entity::EntitySet;

use super::{Checked, Tables, exists};
use crate::error::{DecodeError, require};
use crate::ir::{
    Action, Base, BlockId, Body, Call, CallId, Callee, DerefId, Operand, Operator, Parameter,
    Place, RegisterId,
};

/// The ids that are numbered across the whole program, as they occur.
#[derive(Default)]
pub(super) struct Numbered {
    pub derefs: Vec<DerefId>,
    pub calls: Vec<CallId>,
}

pub(super) fn validate(tables: Tables, body: &Body, numbered: &mut Numbered) -> Checked {
    for (id, scope) in &body.scopes {
        require!(scope.enclosing < Some(id), "what encloses {id:?} does not precede it");
    }
    for declaration in body.declarations.values() {
        tables.name(Some(declaration.name))?;
        tables.position(declaration.position)?;
        declaration.scope.map_or(Ok(()), |id| exists(&body.scopes, id))?;
    }
    let declared =
        |variable: Option<_>| variable.map_or(Ok(()), |id| exists(&body.declarations, id));
    for register in body.registers.values() {
        declared(register.variable)?;
        tables.ty(register.ty)?;
    }
    for local in body.locals.values() {
        declared(local.variable)?;
        tables.ty(local.ty)?;
    }
    let edges = sorted_edges(body)?;
    let mut checker = Checker { tables, body, edges, defined: EntitySet::new(), numbered };
    for parameter in body.parameters.iter().chain(&body.static_chain).chain(&body.result_address) {
        match *parameter {
            Parameter::Register(id) => checker.define(id)?,
            Parameter::Local(id) => exists(&body.locals, id)?,
            Parameter::Unused(ty) => tables.ty(ty)?,
        }
    }
    for (id, block) in &body.blocks {
        let mut past_phis = false;
        for statement in &block.statements {
            let is_phi = matches!(statement.action, Action::Phi { .. });
            require!(!(is_phi && past_phis), "a PHI follows another statement in {id:?}");
            past_phis |= !is_phi;
            tables.position(statement.position)?;
            exists(&body.scopes, statement.scope)?;
            checker.action(id, &statement.action)?;
        }
    }
    Ok(())
}

fn sorted_edges(body: &Body) -> Result<Vec<(BlockId, BlockId)>, DecodeError> {
    let entry = BlockId::from_u32(0);
    let has_entry = body.blocks.get(entry).is_some_and(|block| block.statements.is_empty());
    require!(has_entry, "there is no empty entry block");
    let mut edges = Vec::new();
    for (from, block) in &body.blocks {
        for &to in block.successors.iter().chain(&block.abnormal_successors) {
            exists(&body.blocks, to)?;
            require!(to != entry, "an edge leads to the entry block");
            edges.push((from, to));
        }
    }
    edges.sort_unstable();
    Ok(edges)
}

fn takes(operator: Operator, count: usize) -> bool {
    use Operator::*;
    match operator {
        Convert | Negate => count == 1,
        PointerAdd | PointerDifference | Add | Subtract | Multiply | ShiftLeft | Compare => {
            count == 2
        }
        Select | Other => count >= 1,
    }
}

struct Checker<'a> {
    tables: Tables<'a>,
    body: &'a Body,
    edges: Vec<(BlockId, BlockId)>,
    defined: EntitySet<RegisterId>,
    numbered: &'a mut Numbered,
}

impl Checker<'_> {
    fn action(&mut self, block: BlockId, action: &Action) -> Checked {
        match action {
            Action::Assign { target, value } => {
                self.target(target)?;
                self.operand(value)
            }
            Action::Compute { result, operator, operands } => {
                let count = operands.len();
                require!(takes(*operator, count), "{operator:?} has {count} operands");
                self.define(*result)?;
                operands.iter().try_for_each(|operand| self.value(operand))
            }
            Action::Phi { result, arguments } => {
                self.define(*result)?;
                arguments.iter().try_for_each(|(from, value)| {
                    let is_edge = self.edges.binary_search(&(*from, block)).is_ok();
                    require!(is_edge, "a PHI names {from:?}, which does not lead to {block:?}");
                    self.value(value)
                })
            }
            Action::Call(call) => self.call(call),
            Action::Return { value } => value.iter().try_for_each(|value| self.operand(value)),
            Action::Test { pointers } => {
                pointers.iter().try_for_each(|&id| exists(&self.body.registers, id))
            }
            Action::Bind { variable, ty, value } => {
                exists(&self.body.declarations, *variable)?;
                self.tables.ty(*ty)?;
                value.iter().try_for_each(|value| self.value(value))
            }
            Action::Opaque(opaque) => {
                self.tables.name(Some(opaque.what))?;
                opaque.inputs.iter().try_for_each(|input| self.operand(input))?;
                opaque.outputs.iter().try_for_each(|output| self.target(output))
            }
        }
    }

    fn call(&mut self, call: &Call) -> Checked {
        self.numbered.calls.push(call.id);
        match &call.callee {
            Callee::Direct(symbol) => {
                self.tables.function(*symbol)?;
            }
            Callee::Indirect { pointer, deref } => {
                self.numbered.derefs.push(*deref);
                self.value(pointer)?;
            }
        }
        call.arguments
            .iter()
            .chain(&call.static_chain)
            .try_for_each(|input| self.operand(input))?;
        call.result.iter().try_for_each(|result| self.target(result))
    }

    fn define(&mut self, id: RegisterId) -> Checked {
        exists(&self.body.registers, id)?;
        require!(self.defined.insert(id), "{id:?} is defined twice");
        Ok(())
    }

    fn target(&mut self, target: &Operand) -> Checked {
        if let Operand::Register(id) = target {
            return self.define(*id);
        }
        require!(matches!(target, Operand::Memory { .. }), "a constant is assigned to");
        self.operand(target)
    }

    fn value(&mut self, value: &Operand) -> Checked {
        require!(!matches!(value, Operand::Memory { .. }), "memory is read where a value belongs");
        self.operand(value)
    }

    fn operand(&mut self, operand: &Operand) -> Checked {
        match operand {
            Operand::Register(id) => exists(&self.body.registers, *id),
            Operand::Integer { ty, .. } | Operand::Zero { ty } | Operand::Constant { ty } => {
                self.tables.ty(*ty)
            }
            Operand::Address(place) => self.place(place),
            Operand::Memory { place, deref } => {
                let indirect = matches!(place.base, Base::Pointer(_) | Base::Absolute(_));
                require!(deref.is_some() == indirect, "a dereference's id is missing or misplaced");
                self.numbered.derefs.extend(deref);
                self.place(place)
            }
        }
    }

    fn place(&self, place: &Place) -> Checked {
        match place.base {
            Base::Local(id) => exists(&self.body.locals, id)?,
            Base::Pointer(id) => exists(&self.body.registers, id)?,
            _ => {}
        }
        self.tables.place(place)
    }
}
