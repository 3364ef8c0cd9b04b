//! Finds, in a result, the places where the model or the memory gave up precision.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analyses::Solved;
use crate::analyses::andersen::{CopyKey, Inclusion};
use crate::memory::Memory;
use crate::metrics::ObjectSets;
use crate::model::{Model, ObjectId, Op, PathId, Point, Step};
use crate::sets::SetId;
use crate::solution::Solution;

/// The first is the one that may cost soundness, and so is listed first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// A distance between objects leaves its function.
    Distance(Point),
    /// A call of a function with neither a body nor a model, or inline assembly.
    UnknownCode(Point),
    /// The object has lost its offsets.
    Collapsed(ObjectId),
    /// It also shares its cells with other blocks.
    Merged(ObjectId),
    /// Arithmetic takes a pointer from one field of the object to any of several.
    Widened(Point, ObjectId),
    /// A copy mixes the fields that it moves into the object.
    CoarseCopy(Point, ObjectId),
    /// A `longjmp` or an exception may land here, with any values.
    Jump(Point),
}

#[derive(Clone, Copy, Debug)]
pub struct Loss {
    pub cause: Cause,
    /// How many dereferences reach the busiest object that it affects, or for a jump, are in its
    /// function. It ranks losses, and does not say how many sets would shrink without it.
    pub derefs: usize,
}

impl Solved {
    /// The weightiest first. The unification analyses have no offsets, and so lose none.
    pub fn losses(&mut self, model: &Model) -> Vec<Loss> {
        let mut finder = Finder::new(model, &self.solution);
        let runs = |point: &&Point| self.solution.contexts[point.body] > 0;
        model.lost_distances.iter().filter(runs).for_each(|&it| finder.add(Cause::Distance(it), 0));
        let has_flow = self.analysis.is_flow_sensitive();
        let mut andersen = self.fixed_point.andersen();
        if let Some((inclusion, memory)) = &mut andersen {
            finder.add_objects(inclusion, memory);
        }
        for (body, _) in self.solution.contexts.iter().filter(|it| *it.1 > 0) {
            let id = model.function_of(body);
            let mut has_landing = !has_flow;
            for block in &model.functions[id].blocks {
                for statement in &block.statements {
                    let Some(point) = model.point_of(id, block, statement.origin) else { continue };
                    if matches!(statement.op, Op::Reenter)
                        && !std::mem::replace(&mut has_landing, true)
                    {
                        finder.add(Cause::Jump(point), finder.derefs_in[body]);
                    }
                    let andersen = andersen.as_mut().map(|(it, memory)| (&***it, &mut **memory));
                    finder.add_statement(andersen, point, &statement.op);
                }
            }
        }
        let mut losses =
            Vec::from_iter(finder.found.into_iter().map(|(cause, derefs)| Loss { cause, derefs }));
        losses
            .sort_by_key(|loss| (!matches!(loss.cause, Cause::Distance(_)), Reverse(loss.derefs)));
        losses
    }
}

struct Finder<'m> {
    model: &'m Model<'m>,
    derefs_of: SecondaryMap<ObjectId, usize>,
    derefs_in: SecondaryMap<ir::BodyId, usize>,
    /// The exact pointers into the objects that keep addresses in several fields.
    into_fields: SetId,
    coarse_copies: FxHashSet<CopyKey>,
    /// The busiest object of a set, or of those in which a path widens it.
    busiest: FxHashMap<(SetId, PathId), Option<ObjectId>>,
    found: BTreeMap<Cause, usize>,
}

impl<'m> Finder<'m> {
    fn new(model: &'m Model, solution: &Solution) -> Self {
        let (derefs_of, mut derefs_in) =
            (ObjectSets::of(solution).derefs_by_object(), SecondaryMap::new());
        for (id, _) in solution.derefs.iter().filter(|(_, set)| set.is_some()) {
            derefs_in[model.derefs[id].point.body] += 1;
        }
        Self {
            model,
            derefs_of,
            derefs_in,
            into_fields: SetId::EMPTY,
            coarse_copies: FxHashSet::default(),
            busiest: FxHashMap::default(),
            found: BTreeMap::new(),
        }
    }

    fn add(&mut self, cause: Cause, derefs: usize) {
        let known = self.found.entry(cause).or_default();
        *known = derefs.max(*known);
    }

    fn add_objects(&mut self, inclusion: &Inclusion, memory: &mut Memory) {
        let Inclusion { cells, coarse_copies, .. } = inclusion;
        for &object in &memory.outgrown {
            let is_merged = memory.home(object) != object;
            let cause = if is_merged { Cause::Merged(object) } else { Cause::Collapsed(object) };
            self.add(cause, self.derefs_of[object]);
        }
        let mut fields = SecondaryMap::<ObjectId, usize>::new();
        for cell in
            cells.keys().filter(|&it| memory.is_current(it) && memory.has_address(cells[it]))
        {
            let (object, words) = memory.cell(cell);
            fields[object] += usize::from(words.is_single());
        }
        let is_into_field = |&pointee: &u32| {
            let (object, span) = memory.pointee(pointee);
            fields[object] > 1 && span.is_exact() && !span.is_in_array()
        };
        let pointees = Vec::from_iter((0..memory.pointee_count() as u32).filter(is_into_field));
        self.into_fields = memory.sets.collect(pointees);
        self.coarse_copies.extend(coarse_copies);
    }

    fn busiest(&mut self, memory: &Memory, set: SetId, path: PathId) -> Option<ObjectId> {
        *self.busiest.entry((set, path)).or_insert_with(|| {
            let counts = |&it: &u32| {
                path == PathId::EMPTY
                    || memory.span_after(it, path).is_some_and(|it| !it.is_exact())
            };
            let objects = memory.sets.iter(set).filter(counts).map(|it| memory.pointee(it).0);
            objects.filter(|&it| it > ObjectId::STRINGS).max_by_key(|&it| self.derefs_of[it])
        })
    }

    fn add_statement(
        &mut self,
        andersen: Option<(&Inclusion, &mut Memory)>,
        point: Point,
        op: &Op,
    ) {
        let is_unknown = self.runs_unknown_code(point);
        if is_unknown {
            let has_result = self.has_pointer_result(point);
            self.add(
                Cause::UnknownCode(point),
                if has_result { self.derefs_of[ObjectId::UNKNOWN] } else { 0 },
            );
        }
        let Some((Inclusion { variables, .. }, memory)) = andersen else { return };
        let found = match *op {
            Op::Store { value, .. } if is_unknown => self
                .busiest(memory, variables[value], PathId::EMPTY)
                .map(|it| (Cause::UnknownCode(point), it)),
            Op::CopyMemory { to, from, size, keeps_types }
                if self.coarse_copies.contains(&CopyKey { to, from, size, keeps_types }) =>
            {
                self.busiest(memory, variables[to], PathId::EMPTY)
                    .map(|it| (Cause::CoarseCopy(point, it), it))
            }
            Op::Copy { ref from, path, .. } if !is_unknown && self.may_widen(path) => {
                from.iter().find_map(|&from| {
                    let exact = memory.sets.intersection(variables[from], self.into_fields);
                    self.busiest(memory, exact, path).map(|it| (Cause::Widened(point, it), it))
                })
            }
            _ => None,
        };
        if let Some((cause, object)) = found {
            self.add(cause, self.derefs_of[object]);
        }
    }

    fn may_widen(&self, path: PathId) -> bool {
        let is_by_bytes =
            |step: &Step| matches!(step, Step::Offset(_) | Step::Roam(_) | Step::Index(1));
        path.is_arithmetic() || self.model.paths.steps(path).iter().any(is_by_bytes)
    }

    fn runs_unknown_code(&self, point: Point) -> bool {
        match &self.model.statement(point).action {
            ir::Action::Opaque(opaque) => self.model.program.is_unknown_code(opaque),
            ir::Action::Call(call) => {
                matches!(call.callee, ir::Callee::Direct(it) if self.model.unmodelled.binary_search(&it).is_ok())
            }
            _ => false,
        }
    }

    fn has_pointer_result(&self, point: Point) -> bool {
        let program = self.model.program;
        let ty = |register| program.bodies[point.body].registers[register].ty;
        let mut results = self.model.statement(point).action.defined();
        results.any(|it| program.is_pointer(ty(it)))
    }
}
