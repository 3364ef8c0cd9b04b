//! The syntax tree of the model language, which `docs/models.md` describes.

use std::ops::RangeInclusive;

/// What one function without IR does to pointers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FunctionModel {
    /// The number of named parameters.
    pub parameters: usize,
    pub variadic: bool,
    /// In the order in which they happen.
    pub effects: Vec<Effect>,
    /// All the memory that it touches. Empty if the model does not say.
    pub accesses: Vec<DeclaredAccess>,
}

/// `reads`, `writes` or `prints`. It changes no points-to set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeclaredAccess {
    pub kind: AccessKind,
    pub pointer: Value,
    pub length: Length,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccessKind {
    Read,
    Write,
    /// It reads, and writes too if the format in this parameter may have `%n`.
    Print(usize),
}

impl FunctionModel {
    /// The parameters that its result is made from.
    pub(crate) fn returned_parameters(&self) -> Vec<usize> {
        let is_returned = |&index: &usize| {
            let is_it = |value: &Value| *value == Value::Parameter(index);
            self.effects
                .iter()
                .any(|it| matches!(it, Effect::Return(value) if value.contains(&is_it)))
        };
        (0..self.parameters).filter(is_returned).collect()
    }

    /// Whether it does no more than return a new block, which it may clear.
    pub(crate) fn only_allocates(&self) -> bool {
        let is_own = |value: &Value| matches!(value, Value::New(_) | Value::Null);
        self.effects.iter().all(|effect| match effect {
            Effect::Return(Value::Either(values)) => values.iter().all(is_own),
            Effect::Return(value) => is_own(value),
            Effect::Fill { pointer, value, .. } => is_own(pointer) && is_own(value),
            _ => false,
        })
    }

    /// The size of the new block, if the model returns one.
    pub(crate) fn new_block(&self) -> Option<Length> {
        fn size_in(value: &Value) -> Option<Length> {
            match value {
                Value::New(size) => Some(*size),
                Value::Either(values) => values.iter().find_map(size_in),
                _ => None,
            }
        }
        self.effects.iter().find_map(|effect| match effect {
            Effect::Return(value) => size_in(value),
            _ => None,
        })
    }

    /// Whether it describes a call of the function with this many arguments. GCC itself may pass a
    /// built-in more than it declares.
    pub fn fits_call(&self, name: &str, arguments: usize) -> bool {
        let takes_more = self.variadic || name.starts_with("__builtin_");
        arguments == self.parameters || takes_more && arguments > self.parameters
    }

    /// Whether it may copy or overwrite a range of memory.
    pub fn moves_bytes(&self) -> bool {
        use Effect::{Copy, Fill, Scan};
        self.effects.iter().any(|effect| matches!(effect, Copy { .. } | Fill { .. } | Scan { .. }))
    }

    /// Whether it may run a function of the program.
    pub fn calls_back(&self) -> bool {
        self.has_value(&|value| matches!(value, Value::Call { .. }))
    }

    pub fn spawns(&self) -> bool {
        self.has_value(&|value| matches!(value, Value::Call { concurrent: true, .. }))
    }

    /// Whether it has the effect `$streams`.
    pub fn uses_streams(&self) -> bool {
        self.effects
            .iter()
            .any(|it| matches!(it, Effect::Evaluate(Value::Hidden(name)) if name == "streams"))
    }

    fn has_value(&self, is_wanted: &impl Fn(&Value) -> bool) -> bool {
        self.effects.iter().flat_map(Effect::operands).any(|value| value.contains(is_wanted))
    }

    /// Whether it names the hidden variable.
    pub(crate) fn names_hidden(&self, wanted: &str) -> bool {
        self.effects.iter().any(|it| matches!(it, Effect::Remember { name, .. } if name == wanted))
            || self.has_value(&|value| matches!(value, Value::Hidden(name) if name == wanted))
    }

    /// On the heap or on the stack.
    pub fn allocates(&self) -> bool {
        self.has_value(&|value| matches!(value, Value::New(_) | Value::Stack))
    }

    /// Whether it stores or returns what a function of the program gives it in the same thread.
    pub fn uses_results_of_callbacks(&self) -> bool {
        let is_call = |value: &Value| matches!(value, Value::Call { concurrent: false, .. });
        let users = self.effects.iter().filter(|effect| !matches!(effect, Effect::Evaluate(_)));
        users.flat_map(Effect::operands).any(|value| value.contains(&is_call))
    }

    /// Whether its one block is its result, or is stored where a parameter points.
    pub fn hands_out_one_block_directly(&self) -> bool {
        let hands_out = |effect: &Effect| match effect {
            Effect::Return(value) | Effect::Store { pointer: Value::Parameter(_), value, .. } => {
                value.contains(&|it| matches!(it, Value::New(_)))
            }
            _ => false,
        };
        self.hands_out_one_block() && self.effects.iter().any(hands_out)
    }

    /// Whether `new` is stored or returned just once. Otherwise it may stand for several blocks, as
    /// for a list and its entries.
    pub fn hands_out_one_block(&self) -> bool {
        let has_new = |value: &Value| value.contains(&|it| matches!(it, Value::New(_)));
        let handed_out = |effect: &Effect| match effect {
            Effect::Copy { .. } | Effect::Inherit(_) => 0,
            Effect::Return(value) => usize::from(has_new(value)),
            Effect::Store { pointer, value, .. } if !has_new(pointer) => has_new(value).into(),
            Effect::Store { value, .. } | Effect::Fill { value, .. } => {
                2 * usize::from(has_new(value))
            }
            _ => 2 * effect.operands().filter(|it| has_new(it)).count(),
        };
        self.effects.iter().map(handed_out).sum::<usize>() == 1
    }

    pub fn returns_library_data(&self) -> bool {
        self.effects.iter().any(|effect| match effect {
            Effect::Return(Value::Either(values)) => values.contains(&Value::LibraryData),
            effect => *effect == Effect::Return(Value::LibraryData),
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Parameter(usize),
    /// `...`: every argument after the named ones.
    Rest,
    Null,
    Unknown,
    /// `library()`: unknown memory that holds only the C library's own types, and plain data.
    LibraryData,
    /// The heap block that this call allocates, and its size if the model gives it.
    New(Length),
    /// The block that this call allocates in its caller's frame.
    Stack,
    /// The address of the calling function's variable arguments.
    Varargs,
    /// `$name`, held without the `$`.
    Hidden(String),
    /// `@name`, held without the `@`: the address of a variable of the library.
    Variable(String),
    /// Two or more alternatives.
    Either(Vec<Value>),
    Offset(Box<Value>, i64),
    /// Moved by this many pointers' sizes.
    Word(Box<Value>, u32),
    /// The start of an array of this many bytes.
    Array(Box<Value>, u32),
    /// The value, and all that chains of pointers in these words lead to from there.
    Linked(Box<Value>, RangeInclusive<u32>),
    /// Only the functions that the program names, and not `unknown`.
    Code(Box<Value>),
    Load(Box<Value>),
    /// Somewhere in the array that the value points into, or else in its object: a multiple of
    /// the length away, if that is constant.
    Within(Box<Value>, Length),
    /// The result of integer arithmetic on the value.
    Mix(Box<Value>),
    /// Whatever is stored in a range of memory.
    Bytes(Box<Value>, Length),
    /// The same, where that is text: it ends at a zero byte, and so holds no whole pointer.
    Text(Box<Value>, Length),
    /// The arguments in a `va_list`.
    Va(Box<Value>),
    /// What `printf` writes of `values`; `format` is a parameter.
    Printed {
        format: usize,
        values: Box<Value>,
    },
    /// `call`, or `spawn` if `concurrent`.
    Call {
        callee: Box<Value>,
        arguments: Vec<Value>,
        concurrent: bool,
    },
    /// The value, unless that parameter is a constant with none of the bits.
    When {
        parameter: usize,
        bits: i64,
        value: Box<Value>,
    },
    /// Hands the value to unknown code and runs it.
    Opaque(Box<Value>),
}

/// How far a range of memory goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    /// To the end of the array or object.
    ToEnd,
    Bytes(u64),
    /// As many bytes as that argument says.
    Parameter(usize),
    /// The product of those two arguments.
    Product(usize, usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Effect {
    Evaluate(Value),
    Return(Value),
    /// `*pointer = value` if `always`, else `*pointer |= value`.
    Store {
        pointer: Value,
        value: Value,
        always: bool,
    },
    /// Like `Store`, and `always` if the parameter `base` is one that `strtol` accepts.
    EndOfNumber {
        pointer: Value,
        value: Value,
        base: usize,
    },
    /// From now on, the object shares its pages with files.
    Share(Value),
    /// `$name |= value`.
    Remember {
        name: String,
        value: Value,
    },
    /// `set` if `always`, else `fill`.
    Fill {
        pointer: Value,
        value: Value,
        length: Length,
        always: bool,
    },
    Copy {
        to: Value,
        from: Value,
        length: Length,
    },
    /// The new block starts with the contents of this one.
    Inherit(Value),
    /// Stores `value` through `targets`, like `scanf`; `format` is a parameter.
    Scan {
        format: usize,
        targets: Value,
        value: Value,
    },
    Halt,
}

impl Effect {
    fn operands(&self) -> impl Iterator<Item = &Value> {
        let (first, second) = match self {
            Self::Evaluate(a)
            | Self::Return(a)
            | Self::Inherit(a)
            | Self::Share(a)
            | Self::Remember { value: a, .. } => (Some(a), None),
            Self::Store { pointer: a, value: b, .. }
            | Self::EndOfNumber { pointer: a, value: b, .. }
            | Self::Fill { pointer: a, value: b, .. }
            | Self::Copy { to: a, from: b, .. }
            | Self::Scan { targets: a, value: b, .. } => (Some(a), Some(b)),
            Self::Halt => (None, None),
        };
        first.into_iter().chain(second)
    }
}

impl Value {
    /// Whether it or a part of it is wanted.
    pub(crate) fn contains(&self, is_wanted: &impl Fn(&Self) -> bool) -> bool {
        use Value::{Bytes, Code, Load, Mix, Offset, Opaque, Printed, Text, Va, Within, Word};
        is_wanted(self)
            || match self {
                Self::Either(values) => values.iter().any(|it| it.contains(is_wanted)),
                Self::Call { callee, arguments, .. } => {
                    arguments.iter().chain([&**callee]).any(|it| it.contains(is_wanted))
                }
                Offset(part, _)
                | Word(part, _)
                | Self::Array(part, _)
                | Self::Linked(part, _)
                | Bytes(part, _)
                | Text(part, _)
                | Within(part, _)
                | Printed { values: part, .. }
                | Self::When { value: part, .. }
                | Code(part)
                | Load(part)
                | Mix(part)
                | Va(part)
                | Opaque(part) => part.contains(is_wanted),
                _ => false,
            }
    }
}
