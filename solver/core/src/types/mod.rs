//! What C's rule on types lets an analysis assume, as `docs/types.md` states it.
//!
//! A *form* is a type as far as layout tells types apart. A *tag* names a scalar member of a struct
//! form, or all that a union form holds. Two accesses exchange values only if their tags are
//! *related*, and an access reaches an object only if its tag *fits* the object's [`Storage`].

mod addresses;
mod casts;
mod fit;
mod forms;
mod merged;
mod overlays;
mod related;
mod relations;
mod signatures;
mod strict;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use lfcpa_protocol::ir;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub use self::casts::{Callable, Casts, Converted, function_behind};
pub use self::fit::Storage;
use self::forms::Form;
pub use self::forms::FormId;
use self::related::RelatedMembers;
use self::signatures::Signatures;
pub use self::signatures::{Passed, SignatureId};
use self::strict::Strict;
pub use self::strict::{Contents, ContentsId, Cuts, RecordsId};

/// What `--types` asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Types {
    /// Follow each function's `-fstrict-aliasing`.
    #[default]
    Auto,
    Trust,
    Ignore,
    /// Trust them, and assume too that blocks and functions keep their types.
    Strict,
}

impl Types {
    pub const ALL: [Self; 4] = [Self::Auto, Self::Trust, Self::Ignore, Self::Strict];

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Trust => "trust",
            Self::Ignore => "ignore",
            Self::Strict => "strict",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|types| types.name() == name)
    }

    /// A program of version 1 does not say which records are unions, so it is never trusted.
    pub fn are_trusted_in(self, program: &ir::Program, body: ir::BodyId) -> bool {
        program.traits.as_ref().is_some_and(|traits| match self {
            Self::Auto => traits.bodies[body].strict_aliasing,
            Self::Trust | Self::Strict => true,
            Self::Ignore => false,
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tag(u32);
entity_impl!(Tag, "tag");

impl Tag {
    /// Names no member, and so meets every tag.
    pub const PLAIN: Self = Self(0);
    /// Meets no member. A copy reads with it what was stored without a name.
    pub const ONLY_PLAIN: Self = Self(1);
    /// Marks a pointer to data of the C library, among all of `unknown`, and what is copied from
    /// such data. It meets the members of the library's structs.
    pub const LIBRARY: Self = Self(2);
    /// Of a pointer whose tag bits were set or cleared, and that no cast has vouched for since, as
    /// when a union holds it. It meets no member.
    pub const MASKED: Self = Self(3);
    /// Of the result of any other arithmetic, which is no pointer until it is cast to one.
    pub const COMPUTED: Self = Self(4);
    /// Of a word that is taken for an element of an array, such as one that was stored without a name
    /// and then copied. Where its offset is not known, it meets no member but arrays.
    pub const ELEMENT: Self = Self(5);
    /// Of the address of a member that its object lacks. Nothing is accessed through it as it is.
    pub const STRAY: Self = Self(6);
    /// Of a pointee that only says which of the merged objects a pointer is in.
    pub const WHICH: Self = Self(7);
    const FIRST_MEMBER: u32 = 8;

    const FIRST_LOOSE: u32 = 1 << 30;
    /// The loose tag of `void *`, which stands for any pointer. No cell has it.
    pub const VOID_POINTER: Self = Self(Self::FIRST_LOOSE);

    pub fn is_member(self) -> bool {
        (Self::FIRST_MEMBER..Self::FIRST_LOOSE).contains(&self.0)
    }

    /// Whether it stands for a scalar of one type that is accessed through a plain pointer, as in
    /// `p[i]`. Such a tag meets the members of that type, and every tag that is no member's.
    pub fn is_loose(self) -> bool {
        self.0 >= Self::FIRST_LOOSE
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Member {
    record: FormId,
    offset: u64,
    /// Of one element, if it is an array.
    size: u64,
    is_array: bool,
    /// It points to its own struct, as the link of a list does.
    is_link: bool,
    /// If the tag is that of an address, the loose tag of the type that it points to.
    addressed_as: Option<Tag>,
    /// The loose tags of its types.
    loose: Vec<Tag>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct TypeRules {
    word: u64,
    forms: PrimaryMap<FormId, Form>,
    form_of: PrimaryMap<ir::TypeId, FormId>,
    /// By tag, from the first that is a member.
    members: Vec<Member>,
    related: RelatedMembers,
    loose_of: SecondaryMap<ir::TypeId, Option<Tag>>,
    /// How many of the loose tags are those of types. The rest follow them.
    scalar_types: u32,
    /// Those that have tags of their own.
    addresses: FxHashMap<addresses::Address, Tag>,
    /// The loose tags that stand for all members of a record.
    any_member: SecondaryMap<FormId, Option<Tag>>,
    /// The records that the C library's own data may be.
    of_library: SecondaryMap<FormId, bool>,
    /// The data of a C++ library has virtual functions. That of the C library has none to call.
    pub has_library_vtables: bool,
    signatures: Signatures,
    /// `None` until all are known, and where some function may cast unseen.
    pub casts: Option<Casts>,
    /// `None` without `--types strict`.
    strict: Option<Strict>,
}

fn is_of_cxx_library(symbol: &ir::Symbol) -> bool {
    let is_declared = symbol.as_function().is_some_and(|it| it.body.is_none());
    let prefixes = ["_ZN", "_ZS", "__cxa_begin_catch"];
    is_declared && prefixes.iter().any(|it| symbol.link_name.starts_with(it))
}

impl TypeRules {
    pub fn new(program: &ir::Program) -> Self {
        let mut rules = Self {
            word: program.unit.pointer_size.into(),
            forms: PrimaryMap::new(),
            form_of: PrimaryMap::new(),
            members: Vec::new(),
            related: RelatedMembers::default(),
            loose_of: SecondaryMap::new(),
            scalar_types: 0,
            addresses: FxHashMap::default(),
            any_member: SecondaryMap::new(),
            of_library: SecondaryMap::new(),
            has_library_vtables: program.symbols.values().any(is_of_cxx_library),
            signatures: Signatures::default(),
            casts: None,
            strict: None,
        };
        rules.add_forms(program);
        rules.relate(program);
        rules
    }

    fn member(&self, tag: Tag) -> &Member {
        &self.members[(tag.0 - Tag::FIRST_MEMBER) as usize]
    }

    /// The members that exchange values with a member or a loose tag, sorted. A member is among its own.
    pub fn related(&self, tag: Tag) -> &[Tag] {
        self.related.of(tag)
    }

    /// The loose tags of a member's types.
    pub fn loose_tags_of(&self, tag: Tag) -> &[Tag] {
        if tag.is_member() { &self.member(tag).loose } else { &[] }
    }

    pub fn is_array(&self, tag: Tag) -> bool {
        tag.is_member() && self.member(tag).is_array
    }

    pub fn is_union(&self, tag: Tag) -> bool {
        tag.is_member()
            && matches!(self.forms[self.member(tag).record].shape, forms::Shape::Union(_))
    }

    /// Within its own record.
    pub fn offset_of(&self, member: Tag) -> u64 {
        self.member(member).offset
    }

    /// Whether the member is wide enough to hold a pointer.
    pub fn is_wide(&self, tag: Tag) -> bool {
        tag.is_member() && self.member(tag).size >= self.word
    }

    /// Whether a store with one tag may be seen by a load with the other.
    pub fn meet(&self, a: Tag, b: Tag) -> bool {
        a == Tag::PLAIN
            || b == Tag::PLAIN
            || !a.is_member() && !b.is_member()
            || self.related(a).binary_search(&b).is_ok()
            || b.is_loose() && self.related(b).binary_search(&a).is_ok()
            || self.takes_copied(a, b)
            || self.takes_copied(b, a)
    }

    /// Whether a member may hold what a copy has delivered without a member's name.
    fn takes_copied(&self, member: Tag, copied: Tag) -> bool {
        match copied {
            Tag::ELEMENT => self.is_array(member),
            Tag::LIBRARY => self.is_wide(member) && self.of_library[self.member(member).record],
            _ => false,
        }
    }

    /// `None` for what is not one word.
    pub fn loose_tag(&self, ty: ir::TypeId) -> Option<Tag> {
        self.loose_of[ty]
    }

    /// Whether it is the loose tag of some type.
    fn is_of_scalar_type(&self, tag: Tag) -> bool {
        tag.is_loose() && tag.0 - Tag::FIRST_LOOSE < self.scalar_types
    }

    /// Whether the member shares its bytes with others in some union.
    pub fn is_in_union(&self, tag: Tag) -> bool {
        self.related(tag).iter().any(|&other| self.is_union(other))
    }

    pub fn any_member_of(&self, record: FormId) -> Option<Tag> {
        self.any_member[record]
    }

    /// The tag of an access to the place: for a whole record, that of its first member.
    pub fn tag_of(&self, place: &ir::Place) -> Tag {
        let Some((record, member)) = place.typed() else { return Tag::PLAIN };
        let form = self.form_of[record];
        let tag = match record == place.ty {
            true => self.leaf_at(form, 0).map(|leaf| leaf.tag),
            false => self.forms[form].tag_at(member),
        };
        tag.unwrap_or(Tag::PLAIN)
    }
}
