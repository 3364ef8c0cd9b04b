//! What follows from the names that a program links to, beyond what one function's model can say.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;

use crate::library::{FunctionModel, Library};

/// With one of these, any function that uses a stream may call the program and hand it its arguments.
const STREAM_HOOKS: [&str; 3] =
    ["fopencookie", "register_printf_specifier", "register_printf_function"];

/// Parts of the names of what does the same to C++'s streams: their buffers' classes, if the program
/// derives one, and the functions that give a stream a locale or a callback.
const STREAM_BUFFERS: [&str; 3] = ["basic_streambuf", "basic_stringbuf", "basic_filebuf"];
const CXX_STREAM_HOOKS: [&str; 3] = ["5imbueE", "6locale6globalE", "17register_callbackE"];

/// newlib's streams hand the program's buffers to these, if the program defines them.
const SYSTEM_CALLS: [&str; 4] = ["_read", "_read_r", "_write", "_write_r"];

const MEMORY_STREAMS: [&str; 3] = ["fmemopen", "open_memstream", "open_wmemstream"];

/// A program that defines one of these has the C library allocate from it too.
const ALLOCATOR: [&str; 6] = ["malloc", "calloc", "realloc", "free", "_Znwm", "_ZdlPv"];

/// Whoever replaces these must keep to their meaning, since GCC and the C library use them too.
const KEEPING_THEIR_MEANING: &str = "aligned_alloc calloc free malloc malloc_usable_size memalign \
    posix_memalign pvalloc realloc reallocarray valloc memcmp memcpy memmove memset";

const FILE_MAPPERS: [&str; 2] = ["mmap", "mmap64"];

/// Parts of the names of the functions that leave by a jump to some caller.
const JUMPS: [&str; 4] = ["longjmp", "__cxa_throw", "__cxa_rethrow", "_Unwind_"];

fn link_names(program: &ir::Program) -> impl Iterator<Item = &str> {
    program.symbols.values().map(|symbol| symbol.link_name.as_str())
}

fn has_cxx_stream_hooks(program: &ir::Program) -> bool {
    let has_part = |name: &str, parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let names_buffer = |initial: &ir::Initial| match &initial.value {
        ir::Operand::Address(place) => {
            matches!(place.base, ir::Base::Symbol(it) if has_part(&program.symbols[it].link_name, &STREAM_BUFFERS))
        }
        _ => false,
    };
    program.symbols.values().filter(|symbol| symbol.link_name.starts_with("_Z")).any(|symbol| {
        match &symbol.kind {
            ir::SymbolKind::Variable(variable) => {
                variable.defined && variable.initializer.iter().any(names_buffer)
            }
            ir::SymbolKind::Function(_) => has_part(&symbol.link_name, &CXX_STREAM_HOOKS),
        }
    })
}

pub fn replaces_allocator(symbol: &ir::Symbol) -> bool {
    symbol.exported && ALLOCATOR.contains(&&*symbol.link_name)
}

pub(super) fn has_jumps(program: &ir::Program) -> bool {
    link_names(program).any(|name| JUMPS.iter().any(|part| name.contains(part)))
}

pub(crate) struct Linkage {
    /// Unless the user's own model says what a mapping is.
    pub maps_files: bool,
    pub has_stream_hooks: bool,
    pub has_memory_streams: bool,
    /// It resumes contexts that it did not make, so any code may run between any two statements.
    pub switches_own_contexts: bool,
    /// It gets at the array of the environment through the arguments of `main`.
    pub finds_environment: bool,
    /// The linker's `--wrap` sends their calls to the program, where unknown code can reach.
    wrapped: FxHashSet<String>,
}

impl Linkage {
    pub fn of(program: &ir::Program, library: &Library) -> Self {
        let mut names: FxHashSet<_> = link_names(program).collect();
        if names.contains("dlsym") || names.contains("dlvsym") {
            names.extend(program.strings.values().filter_map(|text| str::from_utf8(text).ok()));
        }
        let has_any = |wanted: &[&str]| wanted.iter().any(|name| names.contains(name));
        Self {
            maps_files: FILE_MAPPERS
                .iter()
                .any(|name| names.contains(name) && !library.is_added(name)),
            wrapped: link_names(program)
                .filter_map(|name| name.strip_prefix("__wrap_"))
                .map(String::from)
                .collect(),
            has_stream_hooks: has_any(&STREAM_HOOKS)
                || has_cxx_stream_hooks(program)
                || program
                    .symbols
                    .values()
                    .any(|it| it.exported && SYSTEM_CALLS.contains(&&*it.link_name)),
            has_memory_streams: has_any(&MEMORY_STREAMS),
            switches_own_contexts: has_any(&["swapcontext"])
                && has_any(&["getcontext"])
                && !has_any(&["makecontext"]),
            finds_environment: program.bodies.values().any(|body| finds_environment(program, body)),
        }
    }

    /// Whether the program makes the function do more than its model and its declaration say.
    pub fn overrides(&self, library: &Library, symbol: &ir::Symbol) -> bool {
        let is_hooked = |name| self.has_stream_hooks && library.is_in_stdio(name);
        names_of(symbol).into_iter().any(|name| self.wrapped.contains(name) || is_hooked(name))
    }

    /// The model that each function without a body follows, if any.
    pub fn choose_models<'l>(
        &self,
        program: &ir::Program,
        library: &'l Library,
    ) -> SecondaryMap<ir::SymbolId, Option<&'l FunctionModel>> {
        let mut models = SecondaryMap::new();
        for (id, symbol) in &program.symbols {
            let Some(ir::Function { body: None, resolver: None, .. }) = symbol.as_function() else {
                continue;
            };
            let names = names_of(symbol);
            // The program declares and links a function of its own, whatever it is called.
            let is_namesake = program.symbol_traits(id).is_some_and(|traits| {
                traits.supplier != ir::Supplier::Unknown && !traits.is_system
            });
            let applies = |name: &&str| {
                !is_namesake
                    || library.is_added(name)
                    || name.starts_with('_')
                    || KEEPING_THEIR_MEANING.split_ascii_whitespace().any(|it| it == *name)
            };
            if !self.overrides(library, symbol) {
                models[id] = names.into_iter().filter(applies).find_map(|name| library.get(name));
            }
            if symbol.name == "__builtin_va_copy" && !program.va_list_is_array() {
                models[id] = library.get(".va_copy_by_value");
            }
        }
        models
    }
}

/// Those under which a model is looked for, in order.
pub(crate) fn names_of(symbol: &ir::Symbol) -> [&str; 3] {
    [
        &symbol.link_name,
        &symbol.name,
        symbol.name.strip_prefix("__builtin_").unwrap_or(&symbol.name),
    ]
}

/// Whether `main` or a constructor reads its third parameter, or indexes its second by its first.
fn finds_environment(program: &ir::Program, body: &ir::Body) -> bool {
    use ir::{Operand, Parameter};
    let symbol = &program.symbols[body.symbol];
    if symbol.link_name != "main" && !symbol.as_function().is_some_and(|it| it.constructor) {
        return false;
    }
    let (count, arguments) = match body.parameters[..] {
        [_, _, Parameter::Register(_) | Parameter::Local(_), ..] => return true,
        [Parameter::Register(count), Parameter::Register(arguments), ..] => (count, arguments),
        _ => return false,
    };
    let mut from_count = FxHashSet::from_iter([count]);
    body.actions().any(|action| {
        let ir::Action::Compute { result, operands, .. } = action else { return false };
        let counts = operands
            .iter()
            .any(|it| matches!(it, Operand::Register(it) if from_count.contains(it)));
        from_count.extend(counts.then_some(*result));
        counts && operands[0] == Operand::Register(arguments)
    })
}
