//! What follows from the names that a program links to, beyond what one function's model can say.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;

use crate::library::{FunctionModel, Library};

/// With one of these, any function of stdio.h may call the program and hand it its arguments.
const STREAM_HOOKS: [&str; 3] =
    ["fopencookie", "register_printf_specifier", "register_printf_function"];

/// A program that defines one of these has the C library allocate from it too.
const ALLOCATOR: [&str; 4] = ["malloc", "calloc", "realloc", "free"];

const FILE_MAPPERS: [&str; 2] = ["mmap", "mmap64"];

/// Parts of the names of the functions that leave by a jump to some caller.
const JUMPS: [&str; 4] = ["longjmp", "__cxa_throw", "__cxa_rethrow", "_Unwind_"];

fn link_names(program: &ir::Program) -> impl Iterator<Item = &str> {
    program.symbols.values().map(|symbol| symbol.link_name.as_str())
}

pub(super) fn replaces_allocator(symbol: &ir::Symbol) -> bool {
    symbol.exported && ALLOCATOR.contains(&&*symbol.link_name)
}

/// Unless the user's own model says what a mapping is.
pub(super) fn maps_files(program: &ir::Program, library: &Library) -> bool {
    link_names(program).any(|name| FILE_MAPPERS.contains(&name) && !library.is_added(name))
}

pub(super) fn has_jumps(program: &ir::Program) -> bool {
    link_names(program).any(|name| JUMPS.iter().any(|part| name.contains(part)))
}

/// The model that each function without a body follows, if any.
pub(super) fn choose_models<'l>(
    program: &ir::Program,
    library: &'l Library,
) -> SecondaryMap<ir::SymbolId, Option<&'l FunctionModel>> {
    let has_stream_hooks = link_names(program).any(|name| STREAM_HOOKS.contains(&name));
    // The linker's `--wrap` sends their calls to the program, where unknown code can reach.
    let wrapped: FxHashSet<_> =
        link_names(program).filter_map(|name| name.strip_prefix("__wrap_")).collect();
    let is_overridden =
        |name: &str| wrapped.contains(name) || has_stream_hooks && library.is_stream_function(name);

    let mut models = SecondaryMap::new();
    for (id, symbol) in &program.symbols {
        if let Some(ir::Function { body: None, resolver: None, .. }) = symbol.as_function() {
            let source_name = symbol.name.strip_prefix("__builtin_").unwrap_or(&symbol.name);
            let names = [&symbol.link_name, &symbol.name, source_name];
            if !names.into_iter().any(is_overridden) {
                models[id] = names.into_iter().find_map(|name| library.get(name));
            }
        }
    }
    models
}
