//! A program as the plugin transcribes it: GIMPLE's shape, with no analysis applied.
//!
//! Sizes and offsets are in bytes, within [`crate::limits`].
//! The order of fields and variants is the wire format.

use cranelift_entity::PrimaryMap;
use serde::{Deserialize, Serialize};

use crate::encoding;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(u32);
        cranelift_entity::entity_impl!($name);
    )*};
}
pub(crate) use ids;

ids! {
    FileId,
    /// An entry of [`Program::names`].
    NameId,
    StringId,
    TypeId,
    SymbolId,
    BodyId,
    /// Local to a [`Body`].
    RegisterId,
    /// Local to a [`Body`].
    LocalId,
    /// Local to a [`Body`].
    BlockId,
    /// Local to a [`Body`].
    ScopeId,
    /// Local to a [`Body`].
    DeclarationId,
    /// Numbers the program's dereferences from 0; each number occurs exactly once.
    DerefId,
    /// Numbers the program's calls from 0; each number occurs exactly once.
    CallId,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Program {
    pub unit: Unit,
    pub files: PrimaryMap<FileId, SourceFile>,
    /// Identifiers of variables, members and GIMPLE codes.
    #[serde(deserialize_with = "encoding::texts")]
    pub names: PrimaryMap<NameId, String>,
    /// String literals, without the final NUL and cut to 4096 bytes.
    pub strings: PrimaryMap<StringId, Vec<u8>>,
    pub types: PrimaryMap<TypeId, Type>,
    pub symbols: PrimaryMap<SymbolId, Symbol>,
    pub bodies: PrimaryMap<BodyId, Body>,
    /// `None` in a program of version 1. It has a frame of its own.
    #[serde(skip)]
    pub traits: Option<Traits>,
    /// `None` in an older program. It has a frame of its own.
    #[serde(skip)]
    pub control: Option<Control>,
    /// If there are any, the functions by which alone other code enters. It is not stored.
    #[serde(skip)]
    pub entries: Vec<BodyId>,
}

/// What is known of control flow beyond the edges and the calls.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Control {
    /// As long as the program's table.
    pub bodies: PrimaryMap<BodyId, BodyControl>,
    /// The target has no operating system, so hardware calls the program's handlers.
    pub is_bare_metal: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BodyControl {
    pub null_tests: Vec<NullTest>,
    /// In order: those that [`BodyTraits::may_be_merged`] is about. None are listed if any may be.
    pub merged_blocks: Vec<BlockId>,
    /// It has an attribute such as `interrupt`.
    pub is_interrupt_handler: bool,
}

/// Control goes from the block to this successor only if the pointer is not null.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct NullTest {
    pub block: BlockId,
    pub successor: BlockId,
    pub pointer: RegisterId,
}

/// What the declarations say beyond layout and linkage. Each table is as long as the program's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Traits {
    pub types: PrimaryMap<TypeId, TypeTraits>,
    pub symbols: PrimaryMap<SymbolId, SymbolTraits>,
    pub bodies: PrimaryMap<BodyId, BodyTraits>,
    /// The target passes a `va_list` by its address, and not by its value.
    pub va_list_is_array: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TypeTraits {
    /// The tag of a struct or union. With LTO, a member points to an incomplete type of that name.
    pub name: Option<NameId>,
    pub is_union: bool,
    pub is_void: bool,
    pub is_function: bool,
    /// A real or complex floating type, or a vector of any kind.
    pub is_floating: bool,
    /// A record that a system header defines.
    pub is_system: bool,
}

/// What the source and the linker say of a symbol, and nothing that GCC infers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SymbolTraits {
    /// `malloc` without arguments.
    pub malloc: bool,
    /// The parameters of `alloc_size`, from 0. Empty too if GCC has changed the parameters.
    pub size_parameters: Vec<u32>,
    /// GCC has dropped or split some of the parameters that the source declares.
    pub is_reshaped: bool,
    /// A system header declares it, or GCC knows it as a built-in.
    pub is_system: bool,
    pub supplier: Supplier,
    /// Of a function without a body.
    pub promises: Promises,
}

/// Where the definition of a symbol without IR comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Supplier {
    /// A shared library, or whatever a later link picks.
    #[default]
    Unknown,
    /// An object file of this link.
    Object,
    /// The same, or else a linker script or `--defsym`, which this link has.
    Linker,
}

/// The attributes of these names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Promises {
    pub is_const: bool,
    pub is_pure: bool,
    pub is_leaf: bool,
    pub returns_nonnull: bool,
    /// The parameters, from 0, with `access(read_only)` or `access(none)`.
    pub unwritten_parameters: Vec<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BodyTraits {
    /// It is compiled with `-fstrict-aliasing`.
    pub strict_aliasing: bool,
    /// `-fipa-icf` may have let its code stand for functions on other structs of the same layouts.
    pub may_be_merged: bool,
}

/// What was compiled, and by what.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Unit {
    #[serde(deserialize_with = "encoding::text")]
    pub gcc_version: String,
    pub scope: Scope,
    /// 4 or 8.
    pub pointer_size: u8,
    /// Where the compiler ran; relative paths start here.
    pub directory: Vec<u8>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Scope {
    /// The link of an executable.
    #[default]
    Executable,
    /// The link of a shared library or of a relocatable object.
    Library,
    /// One translation unit, compiled without LTO.
    TranslationUnit,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceFile {
    /// As GCC spells it, in the file system's bytes.
    pub path: Vec<u8>,
}

/// Line and column count from 1; a column of 0 is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Position {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

/// Elements and members have smaller ids than the type that holds them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Type {
    /// `None` if incomplete or known only at run time.
    pub size: Option<u64>,
    pub shape: Shape,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Shape {
    /// Integers, floats, complex numbers, vectors, `void` and functions.
    Scalar,
    Pointer {
        pointee: TypeId,
    },
    Array {
        element: TypeId,
    },
    /// A struct or a union.
    Record {
        members: Vec<Member>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// `None` for an anonymous struct or union.
    pub name: Option<NameId>,
    pub offset: u64,
    pub ty: TypeId,
}

/// A function or a variable with static storage. Aliases are resolved to their target.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Symbol {
    /// As the source spells it. GCC's internal functions start with a dot: `.VA_ARG`.
    #[serde(deserialize_with = "encoding::text")]
    pub name: String,
    /// As the linker spells it, without GCC's leading `*`. Empty if the linker does not see it.
    #[serde(deserialize_with = "encoding::text")]
    pub link_name: String,
    pub position: Option<Position>,
    /// Defined here, and code without IR may refer to it or to one of its aliases.
    pub exported: bool,
    /// Another definition may replace this one when linking or loading.
    pub replaceable: bool,
    pub kind: SymbolKind,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum SymbolKind {
    Function(Function),
    Variable(Variable),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Function {
    pub body: Option<BodyId>,
    pub constructor: bool,
    pub destructor: bool,
    /// For an `ifunc`: the function that returns its implementation.
    pub resolver: Option<SymbolId>,
    /// A built-in or internal function that GCC knows to be `const`: it touches no memory.
    pub arithmetic: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub ty: TypeId,
    /// Of the definition, which an initialised flexible array makes larger than the type.
    pub size: Option<u64>,
    pub defined: bool,
    pub read_only: bool,
    pub thread_local: bool,
    /// Named by a `section` attribute, whose variables a program may walk as one array.
    pub section: Option<NameId>,
    /// Addresses, and integers of pointer size other than 0. The rest is 0 or no pointer.
    pub initializer: Vec<Initial>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Initial {
    pub offset: u64,
    /// An `Integer`, or an `Address` whose place has no register in it.
    pub value: Operand,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Body {
    pub symbol: SymbolId,
    /// The first is the function's outermost.
    pub scopes: PrimaryMap<ScopeId, LexicalScope>,
    pub declarations: PrimaryMap<DeclarationId, Declaration>,
    pub registers: PrimaryMap<RegisterId, Register>,
    pub locals: PrimaryMap<LocalId, Local>,
    pub parameters: Vec<Parameter>,
    pub variadic: bool,
    /// Where a nested function receives its parent's frame.
    pub static_chain: Option<Parameter>,
    /// Where a function receives the address of a result that it builds in place.
    pub result_address: Option<Parameter>,
    /// The first is GCC's empty entry block. The exit block is left out.
    pub blocks: PrimaryMap<BlockId, Block>,
}

/// A block of the source.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LexicalScope {
    /// An earlier one; `None` for the outermost of the function, or of an inlined call.
    pub enclosing: Option<ScopeId>,
}

/// An automatic variable or a parameter of the source. Each inlined copy has its own.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Declaration {
    pub name: NameId,
    pub position: Option<Position>,
    /// `None` if GCC has dropped it.
    pub scope: Option<ScopeId>,
}

/// An SSA name. One that no statement defines and that is no parameter is uninitialised.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Register {
    /// The one that it is a version of.
    pub variable: Option<DeclarationId>,
    /// GCC's number: the 3 of `p_3`. It is 0 for a register that the plugin added.
    pub version: u32,
    pub ty: TypeId,
}

/// An automatic variable, parameter or result that lives in memory.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Local {
    /// `None` for a compiler temporary.
    pub variable: Option<DeclarationId>,
    pub ty: TypeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Parameter {
    Register(RegisterId),
    Local(LocalId),
    /// Its incoming value is never read.
    Unused(TypeId),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Block {
    /// GCC's number: the 2 of `<bb 2>`.
    pub number: u32,
    /// PHIs come first.
    pub statements: Vec<Statement>,
    /// Targets of computed gotos and `asm goto` included.
    pub successors: Vec<BlockId>,
    /// Where control goes if the last statement throws or jumps non-locally.
    pub abnormal_successors: Vec<BlockId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Statement {
    pub position: Option<Position>,
    pub scope: ScopeId,
    pub action: Action,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Action {
    /// A copy, load, store or aggregate copy. `target` is a `Register` or `Memory`.
    Assign {
        target: Operand,
        value: Operand,
    },
    /// No operand is `Memory`.
    Compute {
        result: RegisterId,
        operator: Operator,
        operands: Vec<Operand>,
    },
    Phi {
        result: RegisterId,
        arguments: Vec<(BlockId, Operand)>,
    },
    Call(Box<Call>),
    Return {
        value: Option<Operand>,
    },
    /// A branch that looks at these pointers.
    Test {
        pointers: Vec<RegisterId>,
    },
    /// Debug information: from here on the source variable has this value, or none that is known.
    Bind {
        variable: DeclarationId,
        ty: TypeId,
        value: Option<Operand>,
    },
    /// Inline assembly, or a statement that the plugin does not understand.
    Opaque(Box<Opaque>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operator {
    /// A cast or a reinterpretation of one operand.
    Convert,
    /// A pointer plus a byte count.
    PointerAdd,
    PointerDifference,
    Add,
    Subtract,
    Multiply,
    Negate,
    ShiftLeft,
    /// The result is one of the operands: `?:` without its condition, `MIN`, `MAX`.
    Select,
    /// The result is a truth value.
    Compare,
    /// Any other function of the operands' bits, building and taking apart vectors included.
    Other,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Call {
    pub id: CallId,
    pub callee: Callee,
    pub arguments: Vec<Operand>,
    pub static_chain: Option<Operand>,
    /// A `Register` or `Memory`.
    pub result: Option<Operand>,
    /// The callee may build the result in place: see [`Body::result_address`].
    pub result_in_place: bool,
    /// Like `setjmp`.
    pub returns_twice: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Callee {
    /// A function symbol.
    Direct(SymbolId),
    /// `pointer` is not `Memory`.
    Indirect { pointer: Operand, deref: DerefId },
}

/// Inline assembly with only register operands, no memory clobber and no symbol in its text.
pub const REGISTER_ASM: &str = "register asm";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Opaque {
    /// `asm`, [`REGISTER_ASM`], or the GIMPLE or tree code that was not understood.
    pub what: NameId,
    pub inputs: Vec<Operand>,
    /// Each a `Register` or `Memory`.
    pub outputs: Vec<Operand>,
    /// Inline assembly whose text is blank, so that it only ties operands together.
    pub blank: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Operand {
    Register(RegisterId),
    /// An integer or pointer constant, sign-extended from its size if signed or of pointer size.
    Integer {
        value: i64,
        ty: TypeId,
    },
    /// All bits zero, in an aggregate or a vector.
    Zero {
        ty: TypeId,
    },
    /// Any other constant that holds no address, such as a float.
    Constant {
        ty: TypeId,
    },
    Address(Box<Place>),
    /// `deref` is set exactly when the base is `Pointer` or `Absolute`.
    Memory {
        place: Box<Place>,
        deref: Option<DerefId>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub base: Base,
    /// From the base outwards.
    pub path: Vec<Step>,
    pub ty: TypeId,
    /// The bytes touched, which for a bit-field is not its type's size. `None` if not constant.
    pub size: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Base {
    Symbol(SymbolId),
    Local(LocalId),
    String(StringId),
    /// What a register points to.
    Pointer(RegisterId),
    /// A constant address, 0 included.
    Absolute(u64),
    /// A code label.
    Label,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Step {
    /// Pointer arithmetic that GCC folded into the reference. Never 0.
    Offset(i64),
    /// A member, a part of a complex number or a run of bits; `offset` is its first byte.
    Member { name: Option<NameId>, offset: u64, extent: Extent },
    /// `index` counts from the array's first element, and is `None` if not constant.
    Element { index: Option<i64>, size: u64 },
    /// An offset or an element size that is known only at run time.
    Unknown,
    /// Moves nowhere, and comes last. The place is the member of `record` at the offset `member`,
    /// or an element of that; or it is the whole record, if that is its type. Since version 2.
    Typed { record: TypeId, member: u64 },
    /// In place of `Typed`: the place is exempt from C's rule on types, as with `may_alias`.
    AnyType,
}

/// Whether a member is an array, and how far it goes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Extent {
    NotArray,
    Bytes(u64),
    /// It may run past its declared size: it is flexible, empty or last in its struct.
    Open,
}
