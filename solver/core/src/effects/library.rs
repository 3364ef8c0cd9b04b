//! What a call of a function without IR touches: what its model states, or else all that it can reach.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{self, Operand};
use rustc_hash::FxHashSet;

use super::operands::located;
use super::{Finder, Source, Way};
use crate::library::{AccessKind, DeclaredAccess, FunctionModel, Length, Library, Value};
use crate::location::{Location, Spread};
use crate::lower::format::may_count;
use crate::lower::linkage::{Linkage, names_of};
use crate::model::{Model, ObjectId, ObjectKind, Origin, Point, Step};
use crate::sets::SetId;

/// The library never changes these variables of its own.
const STANDARD_STREAMS: [&str; 3] = ["stdin", "stdout", "stderr"];
/// The hidden variables for the program's memory that streams use.
const OF_STREAMS: [&str; 2] = ["stream_buffers", "stream_results"];

pub(super) struct LibraryCalls<'l> {
    library: &'l Library,
    models: SecondaryMap<ir::SymbolId, Option<&'l FunctionModel>>,
    /// All but `$io`, whose pointers the library does not follow.
    hidden: Vec<(String, ObjectId)>,
    /// `unknown`, and the variables that libraries define.
    own: Vec<Location>,
}

impl<'l> LibraryCalls<'l> {
    pub fn new(model: &Model, library: &'l Library) -> Self {
        let program = model.program;
        let hidden = model.objects.iter().filter_map(|(id, object)| match &object.origin {
            Origin::Synthetic(name) if object.kind == ObjectKind::Unknown && name != "$io" => {
                Some((name.strip_prefix('$')?.to_owned(), id))
            }
            _ => None,
        });
        let is_foreign = |(_, symbol): &(_, &ir::Symbol)| {
            matches!(symbol.kind, ir::SymbolKind::Variable(ir::Variable { defined: false, .. }))
                && !STANDARD_STREAMS.contains(&&*symbol.link_name)
        };
        let foreign = program.symbols.iter().filter(is_foreign).map(|it| model.symbol_object(it.0));
        Self {
            library,
            models: Linkage::of(program, library).choose_models(program, library),
            hidden: hidden.collect(),
            own: foreign.chain([ObjectId::UNKNOWN]).map(Location::whole).collect(),
        }
    }

    fn hidden(&self, is_wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = ObjectId> {
        self.hidden.iter().filter(move |it| is_wanted(&it.0)).map(|it| it.1)
    }
}

impl<'p> Finder<'_, 'p> {
    pub(super) fn add_library_call(
        &mut self,
        calls: &LibraryCalls,
        id: ir::CallId,
        callee: ir::SymbolId,
    ) {
        let (program, call) = (self.model.program, self.model.call(id));
        let symbol = &program.symbols[callee];
        if symbol
            .as_function()
            .is_none_or(|it| it.body.is_some() || it.resolver.is_some() || it.arithmetic)
        {
            return;
        }
        let names = names_of(symbol);
        let model =
            calls.models[callee].filter(|it| it.fits_call(&symbol.name, call.arguments.len()));
        let stated =
            names.iter().map(|name| calls.library.accesses(name)).find(|it| !it.is_empty());
        let Some((model, stated)) = model.zip(stated) else {
            return self.add_unstated_call(calls, id, callee);
        };
        for access in stated {
            self.add_stated(id, (callee, model), access, &access.pointer);
        }
        let has_stream = model.uses_streams()
            || names.iter().any(|it| {
                calls.library.is_in_stdio(it) && !it.contains("sprintf") && !it.contains("snprintf")
            });
        let buffers =
            self.reachable.from(calls.hidden(|it| has_stream && OF_STREAMS.contains(&it)));
        self.add_reached(id, Way::Library(callee, None), buffers, true);
    }

    /// It may read all that it can reach, and write that unless its declaration rules it out.
    pub(super) fn add_unstated_call(
        &mut self,
        calls: &LibraryCalls,
        id: ir::CallId,
        callee: ir::SymbolId,
    ) {
        let (program, call, site) =
            (self.model.program, self.model.call(id), &self.model.calls[id]);
        let promises =
            program.symbol_traits(callee).map(|it| it.promises.clone()).unwrap_or_default();
        if promises.is_const {
            return;
        }
        let may_write = !promises.is_pure;
        for (index, argument) in call.arguments.iter().enumerate() {
            let reached = self.reached_from(site.point, argument);
            self.add_reached(id, Way::Library(callee, Some(index)), reached, may_write);
        }
        let (symbol, way) = (&program.symbols[callee], Way::Library(callee, None));
        let names_it = |name: &str| {
            let is_in_stdio = names_of(symbol).iter().any(|it| calls.library.is_in_stdio(it));
            let model = calls.models[callee];
            model.is_some_and(|it| it.names_hidden(name))
                || OF_STREAMS.contains(&name)
                    && (is_in_stdio || model.is_some_and(FunctionModel::uses_streams))
        };
        let kept = self.reachable.from(calls.hidden(names_it).chain(site.block));
        self.add_reached(id, way, kept, may_write);
        let is_expanded = ["__builtin_", "__atomic_", "__sync_", "."]
            .iter()
            .any(|start| symbol.link_name.starts_with(start) || symbol.link_name.is_empty());
        if !is_expanded {
            let own = (self.set_of(calls.own.iter().copied()), 1);
            self.add(site.point, false, way, own);
            may_write.then(|| self.add(site.point, true, way, own));
        }
    }

    /// A function of a library's caller may touch all that it is given.
    pub(super) fn add_callback(&mut self, id: ir::CallId) {
        for argument in &self.model.call(id).arguments {
            let reached = self.reached_from(self.model.calls[id].point, argument);
            self.add_reached(id, Way::UnknownCode, reached, true);
        }
    }

    fn add_reached(&mut self, id: ir::CallId, way: Way<'p>, objects: SetId, may_write: bool) {
        let (point, reached) = (self.model.calls[id].point, (self.whole(objects), 1));
        self.add(point, false, way, reached);
        may_write.then(|| self.add(point, true, way, reached));
    }

    /// `pointer` is a part of the access's own.
    fn add_stated(
        &mut self,
        id: ir::CallId,
        (callee, model): (ir::SymbolId, &FunctionModel),
        access: &DeclaredAccess,
        pointer: &Value,
    ) {
        let (site, arguments) = (&self.model.calls[id], &self.model.call(id).arguments);
        let is_named = |index: usize| {
            pointer.contains(&|it| {
                *it == Value::Parameter(index) || *it == Value::Rest && index >= model.parameters
            })
        };
        let mut touched = Vec::new();
        match pointer {
            Value::Either(parts) => {
                return parts
                    .iter()
                    .for_each(|it| self.add_stated(id, (callee, model), access, it));
            }
            Value::New(_) => {
                touched.push((None, (self.set_of(site.block.map(Location::whole)), 1)))
            }
            Value::Unknown | Value::LibraryData => {
                touched.push((None, (self.set_of([Location::whole(ObjectId::UNKNOWN)]), 1)))
            }
            _ => {
                for (index, argument) in arguments.iter().enumerate().filter(|it| is_named(it.0)) {
                    let bytes = match pointer {
                        Value::Parameter(_) | Value::Rest => {
                            self.bytes_at(site.point, argument, access.length, arguments)
                        }
                        _ => {
                            let reached = self.reached_from(site.point, argument);
                            (self.whole(reached), 1)
                        }
                    };
                    touched.push((Some(index), bytes));
                }
            }
        }
        let mut writes = access.kind == AccessKind::Write;
        if let AccessKind::Print(format) = access.kind
            && let Some(argument) = arguments.get(format)
        {
            writes = literal(self.model.program, argument).is_none_or(may_count);
            let text = self.bytes_at(site.point, argument, Length::ToEnd, arguments);
            self.add(site.point, false, Way::Library(callee, Some(format)), text);
        }
        for (argument, bytes) in touched {
            let way = Way::Library(callee, argument);
            (access.kind != AccessKind::Write).then(|| self.add(site.point, false, way, bytes));
            writes.then(|| self.add(site.point, true, way, bytes));
        }
    }

    /// The variable that holds the operand, or the pointer that it is reached through.
    fn pointees(&self, point: Point, operand: &Operand) -> SetId {
        let register = match operand {
            &Operand::Register(register) => Some(register),
            Operand::Address(place) | Operand::Memory { place, .. } => place.pointer(),
            _ => None,
        };
        register.map_or(SetId::EMPTY, |it| self.value(self.model.register_variable(point.body, it)))
    }

    /// The object that the operand names, or `unknown` for a fixed address.
    fn named(&self, point: Point, operand: &Operand) -> Option<ObjectId> {
        match operand {
            &Operand::Integer { value, ty } => {
                (value != 0 && self.model.program.is_pointer(ty)).then_some(ObjectId::UNKNOWN)
            }
            Operand::Address(place) | Operand::Memory { place, .. } => match place.base {
                ir::Base::Absolute(_) => Some(ObjectId::UNKNOWN),
                _ => self.model.named_object(point.body, place),
            },
            _ => None,
        }
    }

    /// As a set of [`super::ReachableObjects`].
    fn reached_from(&mut self, point: Point, argument: &Operand) -> SetId {
        if let Some(object) = self.named(point, argument) {
            return self.reachable.from([object]);
        }
        let pointees = self.pointees(point, argument);
        self.memoised(Source::ObjectsOf(pointees), |it| {
            it.reachable
                .from(it.memory.sets.iter(pointees).map(|pointee| it.memory.pointee(pointee).0))
        })
    }

    /// Without a constant length, they are those of the array or object that the pointer is in.
    fn bytes_at(
        &mut self,
        point: Point,
        pointer: &Operand,
        length: Length,
        arguments: &[Operand],
    ) -> (SetId, u64) {
        let constant = |index: usize| match *arguments.get(index)? {
            Operand::Integer { value, .. } => u32::try_from(value).ok().map(u64::from),
            _ => None,
        };
        let size = match length {
            Length::ToEnd => None,
            Length::Bytes(bytes) => Some(bytes),
            Length::Parameter(index) => constant(index),
            Length::Product(size, count) => constant(size)
                .zip(constant(count))
                .map(|it| it.0 * it.1)
                .filter(|&it| it >> 32 == 0),
        };
        // GCC may write the address of a struct as that of the array which starts it.
        let leads = length != Length::ToEnd;
        let pointees = self.pointees(point, pointer);
        let set = match (pointer, self.named(point, pointer)) {
            (Operand::Address(place), Some(object)) => {
                let (start, array) = located(object, place);
                let is_sure = |&(start, _): &_| {
                    (start > 0 || !leads)
                        && !has_union(self.model.program, self.model.objects[object].ty)
                };
                let spread =
                    Some(Spread { stride: 1, width: 1, end: array.filter(is_sure).map(|it| it.1) });
                self.set_of([if size.is_some() { start } else { Location { spread, ..start } }])
            }
            (_, Some(object)) => self.set_of([Location::whole(object)]),
            (Operand::Register(_), None) if size.is_some() => {
                self.memoised(Source::At(pointees), |it| {
                    let locations = it.memory.locations_after(pointees, &[]);
                    it.set_of(locations)
                })
            }
            (Operand::Register(_), None) => self.memoised(Source::Within(pointees, leads), |it| {
                let steps = [Step::Lead, Step::Index(1)];
                let locations = it.memory.locations_after(pointees, &steps[usize::from(!leads)..]);
                it.set_of(locations)
            }),
            _ => {
                let reached = self.reached_from(point, pointer);
                self.whole(reached)
            }
        };
        (set, size.unwrap_or(1))
    }
}

fn literal<'p>(program: &'p ir::Program, operand: &Operand) -> Option<&'p [u8]> {
    let Operand::Address(place) = operand else { return None };
    let ir::Base::String(text) = place.base else { return None };
    (place.exact_offset() == Some(0)).then(|| &program.strings[text][..])
}

/// There, one array's address may have the name of a shorter one.
fn has_union(program: &ir::Program, ty: Option<ir::TypeId>) -> bool {
    let (mut pending, mut seen) = (Vec::from_iter(ty), FxHashSet::default());
    while let Some(ty) = pending.pop().map(|it| program.element_of(it)) {
        if program.traits.is_none() || program.type_traits(ty).is_union {
            return true;
        }
        if let ir::Shape::Record { members } = &program.types[ty].shape {
            pending.extend(members.iter().map(|it| it.ty).filter(|&it| seen.insert(it)));
        }
    }
    false
}
