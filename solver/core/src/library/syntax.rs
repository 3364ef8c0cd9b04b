//! The syntax tree of the model language, which `docs/models.md` describes.

/// What one function without IR does to pointers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FunctionModel {
    /// The number of named parameters.
    pub parameters: usize,
    pub variadic: bool,
    /// In the order in which they happen.
    pub effects: Vec<Effect>,
}

impl FunctionModel {
    /// Whether it may copy or overwrite a range of memory.
    pub fn moves_bytes(&self) -> bool {
        use Effect::{Copy, Fill, Scan};
        self.effects.iter().any(|effect| matches!(effect, Copy { .. } | Fill { .. } | Scan { .. }))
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
