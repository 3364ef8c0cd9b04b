//! Relates the members that lie over each other: in a union, behind an array that ends its struct, or
//! in one word.

use std::iter::repeat;

use cranelift_entity::{EntitySet, SecondaryMap};
use lfcpa_protocol::ir::{self, Action, Operand};
use rustc_hash::FxHashMap;

use super::forms::{ENDLESS, Form, FormId, Shape};
use super::{Tag, TypeRules};

/// A member, with the first byte and the end of all its places in some form.
type Leaf = (Tag, u64, u64);

impl TypeRules {
    pub(super) fn relate_overlays(&mut self, program: &ir::Program) {
        let casts_only = unions_that_serve_casts(program);
        let unions = program.types.keys().filter(|&id| program.type_traits(id).is_union);
        let mut overlays = EntitySet::new();
        overlays.extend(unions.filter(|id| !casts_only.contains(id)).map(|id| self.form_of[id]));
        let mut tails = SecondaryMap::<FormId, Vec<Tag>>::new();
        for id in self.forms.keys() {
            tails[id] = self.tail_of(id, &tails);
            self.relate_within_struct(id, &tails);
            if overlays.contains(id) {
                self.relate_alternatives(id, &tails);
            }
        }
        self.relate_tails_of_headers(program, &tails);
    }

    /// A struct that is a header and a flexible array is a view of every struct with that header.
    fn relate_tails_of_headers(
        &mut self,
        program: &ir::Program,
        tails: &SecondaryMap<FormId, Vec<Tag>>,
    ) {
        let structs = program.types.keys().filter(|&id| !program.type_traits(id).is_union);
        let mut by_first_name = FxHashMap::<_, Vec<_>>::default();
        for id in structs {
            if let Some(name) = members_of(program, id).first().and_then(|it| it.name) {
                by_first_name.entry(name).or_default().push(id);
            }
        }
        let mut related = Vec::new();
        for (&view, alike) in by_first_name.values().flat_map(|all| all.iter().zip(repeat(all))) {
            let [header @ .., last] = members_of(program, view) else { continue };
            let tail = &tails[self.form_of[view]];
            if header.is_empty() || tail.is_empty() || !self.is_flexible(self.form_of[last.ty]) {
                continue;
            }
            let key = |it: &ir::Member| (it.name, it.offset, self.form_of[it.ty]);
            for &other in alike {
                let start = members_of(program, other).iter().take(header.len());
                if start.map(key).eq(header.iter().map(key)) {
                    let leaves = self.forms[self.form_of[other]].leaves.iter();
                    let later = leaves.filter(|it| it.2 > last.offset && self.is_wide(it.0));
                    related.push((tail, Vec::from_iter(later.map(|leaf| leaf.0))));
                }
            }
        }
        related.into_iter().for_each(|(tail, later)| self.relate_each(tail, &later));
    }

    /// The wide members that may run past the form's end, since they are in a flexible array.
    fn tail_of(&self, id: FormId, tails: &SecondaryMap<FormId, Vec<Tag>>) -> Vec<Tag> {
        let form = &self.forms[id];
        let tail = match &form.shape {
            Shape::Struct(members) => match members.last() {
                Some(&(offset, last)) if self.is_flexible(last) => {
                    let leaves = self.forms[last].leaves.iter().map(|leaf| leaf.0);
                    leaves.chain(form.tag_at(offset)).collect()
                }
                Some(&(_, last)) => tails[last].clone(),
                None => Vec::new(),
            },
            Shape::Union(members) => members.iter().flat_map(|&it| &tails[it]).copied().collect(),
            _ => Vec::new(),
        };
        tail.into_iter().filter(|&tag| self.is_wide(tag)).collect()
    }

    /// Whether more elements may follow than it declares: it has one or none, or they are pointers.
    fn is_flexible(&self, id: FormId) -> bool {
        let Form { shape: Shape::Array(element), size, .. } = self.forms[id] else { return false };
        let element = &self.forms[element];
        size == ENDLESS || size <= element.size || element.shape == Shape::Pointer
    }

    fn relate_within_struct(&mut self, id: FormId, tails: &SecondaryMap<FormId, Vec<Tag>>) {
        let Shape::Struct(members) = self.forms[id].shape.clone() else { return };
        for (&(offset, member), &(next, _)) in members.iter().zip(members.iter().skip(1)) {
            // An array without elements marks where the next members start.
            let marker = self.forms[id].tag_at(offset).filter(|_| offset == next);
            let marker = marker.filter(|_| self.forms[member].size == ENDLESS);
            let tail = Vec::from_iter(tails[member].iter().copied().chain(marker));
            if !tail.is_empty() {
                let later = self.forms[id].leaves.iter().filter(|leaf| leaf.2 > next);
                let later = Vec::from_iter(later.map(|leaf| leaf.0));
                self.relate_each(&tail, &later);
            }
        }
        // A copy moves each word as the member that it starts with, and a wide bit-field may follow that.
        let word = self.word;
        for (offset, _) in members.into_iter().filter(|member| member.0 % word != 0) {
            let own = self.forms[id].tag_at(offset).filter(|&tag| self.is_wide(tag));
            let first = self.leaf_at(id, offset - offset % word).map(|leaf| leaf.tag);
            if let Some((own, first)) = own.zip(first.filter(|it| it.is_member())) {
                self.relate_each(&[own], &[first]);
            }
        }
    }

    fn relate_alternatives(&mut self, union: FormId, tails: &SecondaryMap<FormId, Vec<Tag>>) {
        let form = &self.forms[union];
        let (Shape::Union(alternatives), Some(own)) = (&form.shape, form.tag_at(0)) else { return };
        let leaves_of = |&id: &FormId| {
            let open = |&(tag, start, end): &Leaf| {
                (tag, start, if tails[id].contains(&tag) { ENDLESS } else { end })
            };
            (id, Vec::from_iter(self.forms[id].leaves.iter().map(open)))
        };
        let alternatives = Vec::from_iter(alternatives.iter().map(leaves_of));
        let leaves = alternatives.iter().flat_map(|it| &it.1);
        let mut pairs = Vec::from_iter(leaves.map(|leaf| (own, leaf.0)));
        for (index, (first, leaves)) in alternatives.iter().enumerate() {
            for (_, others) in alternatives[..index].iter().filter(|it| it.0 != *first) {
                for &(tag, start, end) in leaves {
                    let overlaid = others.iter().filter(|other| other.1 < end && start < other.2);
                    pairs.extend(overlaid.map(|other| (tag, other.0)));
                }
            }
        }
        pairs.into_iter().for_each(|(first, second)| self.relate_each(&[first], &[second]));
    }
}

/// The unions of structs with one header that no object or pointer has as its type, and that the program
/// reaches only by casting a pointer to that header.
fn unions_that_serve_casts(program: &ir::Program) -> Vec<ir::TypeId> {
    let used = types_of_objects(program);
    let is_candidate = |&id: &ir::TypeId| {
        program.type_traits(id).is_union && !used.contains(id) && has_common_header(program, id)
    };
    let mut unions = Vec::from_iter(program.types.keys().filter(is_candidate));
    for body in program.bodies.values() {
        if unions.is_empty() {
            break;
        }
        let operands = |action| Action::inputs(action).into_iter().chain(Action::written(action));
        for operand in body.actions().flat_map(operands) {
            let Operand::Memory { place, .. } = operand else { continue };
            let record =
                place.pointer().and_then(|it| program.record_behind(body.registers[it].ty));
            unions.retain(|&union| {
                !goes_through(program, place, union)
                    || record.is_some_and(|record| is_header(program, record, union))
            });
        }
    }
    unions
}

fn members_of(program: &ir::Program, ty: ir::TypeId) -> &[ir::Member] {
    match &program.types[ty].shape {
        ir::Shape::Record { members } => members,
        _ => &[],
    }
}

/// Whether it is in another of the union's structs than the header. The IR has only the members' names.
fn goes_through(program: &ir::Program, place: &ir::Place, union: ir::TypeId) -> bool {
    let moves = place.moves();
    moves.iter().enumerate().any(|(index, step)| {
        let &ir::Step::Member { name, offset: 0, .. } = step else { return false };
        let named = members_of(program, union).iter().filter(|it| it.name == name);
        let mut named = named.filter(|it| !is_header(program, it.ty, union));
        named.any(|alternative| match moves.get(index + 1) {
            Some(&ir::Step::Member { name, offset, .. }) => members_of(program, alternative.ty)
                .iter()
                .any(|it| (it.name, it.offset) == (name, offset)),
            _ => place.ty == alternative.ty,
        })
    })
}

/// Whether the record is the union's smallest alternative. With LTO, it may be known only by its name.
fn is_header(program: &ir::Program, record: ir::TypeId, union: ir::TypeId) -> bool {
    let alternatives = members_of(program, union).iter().map(|it| it.ty);
    let name = |ty| program.type_traits(ty).name;
    let header = alternatives.min_by_key(|&ty| program.types[ty].size);
    header.is_some_and(|it| it == record || name(it).is_some() && name(it) == name(record))
}

/// The types that some variable, member or element has, or that some pointer is declared to point to.
fn types_of_objects(program: &ir::Program) -> EntitySet<ir::TypeId> {
    let mut used = EntitySet::new();
    for ty in program.types.values() {
        match &ty.shape {
            ir::Shape::Scalar => {}
            ir::Shape::Pointer { pointee: part } | ir::Shape::Array { element: part } => {
                used.insert(*part);
            }
            ir::Shape::Record { members } => members.iter().for_each(|it| _ = used.insert(it.ty)),
        }
    }
    for symbol in program.symbols.values() {
        if let ir::SymbolKind::Variable(variable) = &symbol.kind {
            used.insert(variable.ty);
        }
    }
    for local in program.bodies.values().flat_map(|body| body.locals.values()) {
        used.insert(local.ty);
    }
    used
}

/// Whether each alternative of the union is a struct, and all start with a pointer of one name.
fn has_common_header(program: &ir::Program, union: ir::TypeId) -> bool {
    let first_pointer = |alternative: &ir::Member| {
        let mut first = members_of(program, alternative.ty).first()?;
        while let Some(inner) = members_of(program, first.ty).first() {
            first = inner;
        }
        first.name.filter(|_| program.is_pointer(first.ty))
    };
    let mut names = members_of(program, union).iter().map(first_pointer);
    names.next().flatten().is_some_and(|name| names.all(|other| other == Some(name)))
}
