//! Emits the effects of a library model in place of a call.

use smallvec::smallvec;

use super::builder::{Builder, Value};
use super::format::{self, Conversion};
use super::library_call::Argument;
use super::markers::spellings;
use super::place::{Region, Typing};
use super::typed::Origins;
use crate::library::{self, Effect, FunctionModel, Length};
use crate::model::{
    Access, Blank, Call, Callee, Check, FunctionOrigin, Object, ObjectId, ObjectKind, Op, Origin,
    PathId, Step, VarId,
};
use crate::types::Tag;

/// The widest scalar that `scanf` stores.
const LONG_DOUBLE: u32 = 16;

/// The hidden variable for all that is written to files.
const FILES: &str = "io";

fn files(out: &mut Builder) -> Region {
    let files = out.shared.hidden_variable(FILES);
    // A mapped file holds any type, which data of the library does not.
    let raw = (files == ObjectId::UNKNOWN).then(|| out.raw_unknown()).flatten();
    Region::at(raw.unwrap_or_else(|| out.base(files)), Access::TO_END)
}

/// The pointer in that word of the node.
fn link(out: &mut Builder, node: VarId, index: u32) -> Value {
    let path = out.path(&[Step::Member(i64::from(index) * i64::from(out.word()))]);
    let (pointer, access) = (out.moved(&[Some(node)], path), out.word_at_pointer());
    out.load(pointer, access)
}

impl Builder<'_, '_, '_> {
    /// Emits the model's effects, and returns its result.
    pub fn expand(&mut self, model: &FunctionModel, arguments: &[Argument]) -> Value {
        let mut expansion = Expansion { model, arguments, block: None, results: Vec::new() };
        let halts = model.effects.iter().position(|effect| matches!(effect, Effect::Halt));
        let effects = &model.effects[..halts.unwrap_or(model.effects.len())];
        let mut emit =
            |out: &mut Self| effects.iter().for_each(|effect| expansion.effect(out, effect));
        if model.calls_back() {
            self.repeatedly(emit)
        } else {
            emit(self)
        }
        if halts.is_some() {
            self.halt();
        }
        self.either(&expansion.results)
    }

    /// The object of the blocks that the call allocates, and the pointer to it.
    pub fn new_block_of_call(&mut self, kind: ObjectKind) -> (ObjectId, VarId) {
        if let Some(object) = self.carved.filter(|_| self.site.is_none()) {
            return (object, self.define(|to| Op::Address { to, object }));
        }
        let origin = match self.site {
            Some(site) => Origin::Call(site),
            None => Origin::Synthetic(format!("heap@{}", self.shared.model.function_name(self.id))),
        };
        let object = self
            .shared
            .model
            .objects
            .push(Object { address_taken: true, ..Object::new(kind, origin) });
        if let Some((_, site)) = self.shared.calls.last_mut().filter(|_| self.site.is_some()) {
            site.block = Some(object);
        }
        (object, self.define(|to| Op::Address { to, object }))
    }
}

/// One model applied to one call's arguments.
struct Expansion<'a> {
    model: &'a FunctionModel,
    arguments: &'a [Argument<'a>],
    /// The block that the call allocates, and the pointer to it.
    block: Option<(ObjectId, VarId)>,
    results: Vec<Value>,
}

impl Expansion<'_> {
    fn argument(&self, index: usize) -> Argument<'_> {
        self.arguments.get(index).copied().unwrap_or_default()
    }

    fn rest(&self) -> Vec<Value> {
        self.arguments.iter().skip(self.model.parameters).map(|argument| argument.value).collect()
    }

    fn size(&self, length: &Length) -> u32 {
        Access::size_from(self.bytes(length))
    }

    fn bytes(&self, length: &Length) -> Option<u64> {
        let constant = |index| self.argument(index).constant.map(|bytes| bytes as u64);
        match *length {
            Length::ToEnd => None,
            Length::Bytes(bytes) => Some(bytes),
            Length::Parameter(index) => constant(index),
            Length::Product(size, count) => constant(size)?.checked_mul(constant(count)?),
        }
    }

    fn region(
        &mut self,
        out: &mut Builder,
        pointer: &library::Value,
        length: &Length,
    ) -> Option<Region> {
        let ty = match *pointer {
            library::Value::Parameter(index) => self.argument(index).pointee,
            _ => None,
        };
        Some(Region { ty, ..Region::at(self.value(out, pointer)?, self.size(length)) })
    }

    fn origins(&self, pointer: &library::Value) -> Origins {
        match *pointer {
            library::Value::Parameter(index) => self.argument(index).origins,
            _ => Origins::default(),
        }
    }

    fn factor(&self, length: &Length) -> u64 {
        match *length {
            Length::Parameter(index) => self.argument(index).factor,
            _ => self.bytes(length).unwrap_or(1),
        }
    }

    /// Fills a region where types are trusted. Bytes keep their types, and what is computed from
    /// them or from an address only exposes it.
    fn pour(
        &mut self,
        out: &mut Builder,
        to: (Region, Origins),
        value: &library::Value,
        always: bool,
    ) {
        use library::Value as V;
        let (region, target) = to;
        match value {
            V::Either(values) => {
                values.iter().for_each(|it| self.pour(out, (region.untyped(), target), it, false))
            }
            V::Bytes(pointer, length) => {
                if let Some(from) = self.region(out, pointer, length) {
                    let size = from.size.min(region.size);
                    let (to, from) = (Region { size, ..region }, Region { size, ..from });
                    let converts = out.converts(target, self.origins(pointer));
                    out.copy_memory(&to, &from, !converts);
                }
            }
            V::Hidden(name) if name == FILES => {
                let files = Region { size: region.size, ..files(out) };
                let converts = out.converts(target, Origins::default());
                out.copy_memory(&region, &files, !converts);
                // The bytes may have been written one by one, or by another process.
                let rebuilt = if target.is_named { out.exposed() } else { None };
                let foreign = converts.then(|| out.base(ObjectId::UNKNOWN));
                let value = out.either(&[rebuilt, foreign]);
                out.fill_region(&region, value, false);
            }
            V::Mix(_) | V::Printed { .. } | V::Text(..) => {
                let computed = self.value(out, value);
                out.expose(computed);
            }
            _ => {
                let value = self.value(out, value);
                out.fill_region(&region, value, always);
            }
        }
    }

    fn effect(&mut self, out: &mut Builder, effect: &Effect) {
        match effect {
            Effect::Evaluate(library::Value::Hidden(_)) => {}
            Effect::Evaluate(value) => _ = self.value(out, value),
            Effect::Return(value) => {
                let result = self.value(out, value);
                self.results.push(result);
            }
            Effect::Store { pointer, value, always } => {
                let (value, pointer) = (self.value(out, value), self.value(out, pointer));
                let access = out.word_at_pointer();
                out.store(pointer, access, value, *always);
            }
            Effect::EndOfNumber { pointer, value, base } => {
                let always = matches!(self.argument(*base).constant, Some(0 | 2..=36));
                self.effect(
                    out,
                    &Effect::Store { pointer: pointer.clone(), value: value.clone(), always },
                );
            }
            Effect::Share(library::Value::Parameter(index))
                if self.argument(*index).constant == Some(0) => {}
            Effect::Share(pages) => {
                let pages = self.value(out, pages);
                let shared = &mut *out.shared;
                let mapping = shared
                    .shared_mapping
                    .unwrap_or_else(|| shared.declare_function(FunctionOrigin::SharedMapping));
                shared.shared_mapping = Some(mapping);
                let call = Call {
                    concurrent: true,
                    ..out.call(Callee::Direct(mapping), smallvec![pages], 0)
                };
                out.optionally(|out| out.emit_call(call));
            }
            Effect::Remember { name, value } if name == FILES && out.types().is_some() => {
                let files = (files(out), Origins::default());
                self.pour(out, files, value, false);
            }
            Effect::Remember { name, value } => {
                let value = self.value(out, value);
                out.remember(name, value);
            }
            Effect::Fill {
                pointer: library::Value::New(_),
                value: library::Value::Null,
                length: Length::ToEnd,
                ..
            } => {
                let (block, _) = self.block(out, ObjectKind::Heap);
                out.shared.model.objects[block].blank = Blank::NULL;
            }
            // Of the standard models, only the atomic operations state a number of bytes.
            Effect::Fill { pointer, value, length, always }
                if out.types().is_some() && !matches!(length, Length::Bytes(_)) =>
            {
                if let Some(region) = self.region(out, pointer, length) {
                    self.pour(out, (region, self.origins(pointer)), value, *always);
                }
            }
            Effect::Fill { pointer, value, length, always } => {
                let is_given = matches!(value, library::Value::Parameter(_));
                let mut value = self.value(out, value);
                let Some(mut region) = self.region(out, pointer, length) else { return };
                if out.is_narrow(region.size) {
                    return out.expose(value);
                }
                let holds_pointers = self.origins(pointer).has_pointers();
                if out.types().is_some() && region.size == out.word() && !holds_pointers {
                    region.typing = Typing::Member(Tag::ELEMENT);
                }
                // GCC passes a pointer as an integer, and drops the cast that made it from one.
                if is_given && out.shared.model.types.is_some() {
                    let made = out.reassembled(value.filter(|_| holds_pointers));
                    let cast = out.checked(value, Check::Cast);
                    value = out.either(&[cast, made]);
                }
                out.fill_region(&region, value, *always);
            }
            Effect::Copy { to, from, length } => {
                if let (Some(mut target), Some(mut source)) =
                    (self.region(out, to, length), self.region(out, from, length))
                {
                    if target.size == Access::TO_END {
                        target.steps.push(Step::Lead);
                        source.steps.push(Step::Lead);
                    }
                    let (to, from) = ((target, self.origins(to)), (source, self.origins(from)));
                    out.copy_by_origins(to, from, self.factor(length));
                }
            }
            Effect::Inherit(old) => {
                let (block, to) = self.block(out, ObjectKind::Heap);
                if let Some(from) = self.moved(out, old, PathId::REWIND) {
                    out.shared.model.objects[block].blank.null = true;
                    let keeps_types = out.shared.model.types.is_some();
                    out.emit(Op::CopyMemory { to, from, size: Access::TO_END, keeps_types });
                }
            }
            Effect::Scan { format, targets, value } => self.scan(out, *format, targets, value),
            Effect::Halt => {}
        }
    }

    /// The `...` arguments beside their conversions, if the format is a literal that explains them.
    fn conversions(
        &self,
        format: usize,
        values: &library::Value,
        parse: fn(&[u8]) -> Option<Vec<Conversion>>,
    ) -> Option<Vec<(Argument<'_>, Conversion)>> {
        let conversions = parse(
            self.argument(format).literal.filter(|_| matches!(values, library::Value::Rest))?,
        )?;
        Some(self.arguments.iter().copied().skip(self.model.parameters).zip(conversions).collect())
    }

    fn scan(
        &mut self,
        out: &mut Builder,
        format: usize,
        targets: &library::Value,
        value: &library::Value,
    ) {
        let mut value = self.value(out, value);
        if out.types().is_some() {
            out.expose(value);
            value = out.number();
        }
        let Some(conversions) = self.conversions(format, targets, format::scanned) else {
            // The format may ask for a buffer of the library's own.
            let (targets, unknown) = (self.value(out, targets), out.base(ObjectId::UNKNOWN));
            out.keep_in(ObjectId::UNKNOWN, value.filter(|_| out.types().is_none()));
            let value = out.either(&[value, Some(unknown)]);
            if out.types().is_none() {
                return out.store(targets, Access::of_size(Access::TO_END), value, false);
            }
            let (exposed, access) = (out.exposed(), out.word_at_pointer());
            let value = out.either(&[value, exposed]);
            return out.store(targets, access, value, false);
        };
        let has_wide = self.argument(format).literal.is_some_and(|text| text.contains(&b'L'));
        let conversions =
            Vec::from_iter(conversions.into_iter().map(|(it, kind)| (it.value, it.origins, kind)));
        for (target, origins, conversion) in conversions {
            let size = match conversion {
                Conversion::Block => {
                    let (block, access) =
                        (Some(self.block(out, ObjectKind::Heap).1), out.word_at_pointer());
                    out.store(
                        block,
                        Access::of_size(Access::TO_END),
                        value.filter(|_| out.types().is_none()),
                        false,
                    );
                    let null = Some(out.base(ObjectId::NULL));
                    let block = out.either(&[block, null]);
                    out.store(target, access, block, false);
                    continue;
                }
                Conversion::Text => Access::TO_END,
                Conversion::Scalar if has_wide => LONG_DOUBLE,
                Conversion::Scalar => out.word(),
            };
            let value = match conversion {
                _ if out.types().is_none() => value,
                Conversion::Text | Conversion::Block => None,
                Conversion::Scalar if origins.convert(Origins::default()) => out.exposed(),
                Conversion::Scalar => value,
            };
            out.store(target, Access::of_size(size), value, false);
        }
    }

    fn printed(&mut self, out: &mut Builder, format: usize, values: &library::Value) -> Value {
        let known = self.conversions(format, values, format::printed);
        let known =
            known.map(|all| Vec::from_iter(all.into_iter().map(|(it, kind)| (it.value, kind))));
        let conversions = known.unwrap_or_else(|| {
            let values = self.value(out, values);
            vec![
                (values, Conversion::Scalar),
                (values, Conversion::Text),
                (self.argument(format).value, Conversion::Text),
            ]
        });
        let print = |(value, conversion)| match conversion {
            Conversion::Text if out.types().is_some() => None,
            Conversion::Text => out.load(value, Access::of_size(Access::TO_END)),
            Conversion::Scalar | Conversion::Block => value,
        };
        let printed: Vec<_> = conversions.into_iter().map(print).collect();
        out.moved(&printed, PathId::SCRAMBLE)
    }

    fn block(&mut self, out: &mut Builder, kind: ObjectKind) -> (ObjectId, VarId) {
        *self.block.get_or_insert_with(|| out.new_block_of_call(kind))
    }

    fn value(&mut self, out: &mut Builder, value: &library::Value) -> Value {
        use library::Value as V;
        match value {
            V::Parameter(index) => self.argument(*index).value,
            V::Rest => out.either(&self.rest()),
            V::Null => Some(out.base(ObjectId::NULL)),
            V::Unknown => out.raw_unknown(),
            V::LibraryData => Some(out.base(ObjectId::UNKNOWN)),
            V::New(_) if out.shared.replaces_allocator => {
                let blocks =
                    [Some(self.block(out, ObjectKind::Heap).1), out.contents(ObjectId::UNKNOWN)];
                out.either(&blocks)
            }
            V::New(_) => {
                let (block, pointer) = self.block(out, ObjectKind::Heap);
                let object = &mut out.shared.model.objects[block];
                object.is_one_per_call = self.model.hands_out_one_block();
                object.is_bare = self.model.only_allocates();
                Some(pointer)
            }
            V::Stack => Some(self.block(out, ObjectKind::Local).1),
            V::Varargs => out.varargs.map(|area| out.base(area)),
            V::Hidden(name) => out.hidden(name),
            V::Variable(name) => {
                let mut addresses = out.addresses_of(&spellings(out.shared.model.program, name));
                if addresses.is_empty() && name == "environ" && out.shared.linkage.finds_environment
                {
                    let variable = out.shared.hidden_variable(name);
                    addresses.push(Some(out.base(variable)));
                }
                out.either(&addresses)
            }
            V::Either(values) => {
                let values: Vec<_> = values.iter().map(|value| self.value(out, value)).collect();
                out.either(&values)
            }
            V::Offset(pointer, bytes) => {
                let path = out.path(&[if *bytes >= 0 {
                    Step::Member(*bytes)
                } else {
                    Step::Offset(*bytes)
                }]);
                self.moved(out, pointer, path)
            }
            V::Word(pointer, index) => {
                let path = out.path(&[Step::Member(i64::from(*index) * i64::from(out.word()))]);
                self.moved(out, pointer, path)
            }
            V::Array(pointer, bytes) => {
                let path = out.path(&[Step::Enter(Some((*bytes).into()))]);
                self.moved(out, pointer, path)
            }
            V::Linked(start, words) => {
                let start = self.value(out, start)?;
                Some(out.closure(start, |out, node| {
                    let link = |index| self::link(out, node, index);
                    let links = Vec::from_iter(words.clone().map(link));
                    out.either(&links)
                }))
            }
            V::Code(value) => {
                let value = self.value(out, value);
                out.checked(value, Check::IsFunction)
            }
            V::Within(pointer, stride) => {
                let path = out.path(&[Step::Index(self.bytes(stride).unwrap_or(1).max(1))]);
                self.moved(out, pointer, path)
            }
            V::Mix(value) => {
                let parts = [self.value(out, value), out.number()];
                let parts = out.either(&parts);
                out.anywhere_in(parts)
            }
            V::Text(..) if out.types().is_some() => None,
            V::Load(pointer) => {
                let pointer = self.value(out, pointer);
                let access = out.word_at_pointer();
                out.load(pointer, access)
            }
            V::Bytes(pointer, length) | V::Text(pointer, length) => {
                let region = self.region(out, pointer, length)?;
                out.load_region(&region)
            }
            V::Va(list) => {
                let (list, to_end) = (self.value(out, list), Access::of_size(Access::TO_END));
                let is_array = out.shared.model.program.va_list_is_array();
                let area = if is_array { out.load(list, to_end) } else { list };
                out.load(area, to_end)
            }
            V::Printed { format, values } => self.printed(out, *format, values),
            V::Call { callee, arguments, concurrent } => {
                let callee = Callee::Indirect(self.value(out, callee)?);
                let arguments =
                    arguments.iter().map(|argument| self.value(out, argument)).collect();
                let call = Call { concurrent: *concurrent, ..out.call(callee, arguments, 1) };
                out.optionally(|out| out.emit_call(call))[0]
            }
            V::When { parameter, bits, value } => {
                let constant = self.argument(*parameter).constant;
                constant.is_none_or(|it| it & bits != 0).then(|| self.value(out, value))?
            }
            V::Opaque(value) => {
                let value = self.value(out, value);
                out.run_unknown_code(&[value])
            }
        }
    }

    fn moved(&mut self, out: &mut Builder, value: &library::Value, path: PathId) -> Value {
        let value = self.value(out, value);
        out.moved(&[value], path)
    }
}
