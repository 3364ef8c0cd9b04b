//! Decides which functions without a body follow a model.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;

use crate::library::{FunctionModel, Library};

/// With one of these, any function of stdio.h may call the program and hand it its arguments.
const STREAM_HOOKS: [&str; 3] =
    ["fopencookie", "register_printf_specifier", "register_printf_function"];

pub(super) fn choose<'l>(
    program: &ir::Program,
    library: &'l Library,
) -> SecondaryMap<ir::SymbolId, Option<&'l FunctionModel>> {
    let link_names = || program.symbols.values().map(|symbol| symbol.link_name.as_str());
    let has_stream_hooks = link_names().any(|name| STREAM_HOOKS.contains(&name));
    // The linker's `--wrap` sends their calls to the program, where unknown code can reach.
    let wrapped: FxHashSet<_> =
        link_names().filter_map(|name| name.strip_prefix("__wrap_")).collect();
    let is_overridden =
        |name: &str| wrapped.contains(name) || has_stream_hooks && library.is_stream_function(name);

    let mut models = SecondaryMap::new();
    for (id, symbol) in &program.symbols {
        if let ir::SymbolKind::Function(ir::Function { body: None, resolver: None, .. }) =
            symbol.kind
        {
            let source_name = symbol.name.strip_prefix("__builtin_").unwrap_or(&symbol.name);
            let names = [&symbol.link_name, &symbol.name, source_name];
            if !names.into_iter().any(is_overridden) {
                models[id] = names.into_iter().find_map(|name| library.get(name));
            }
        }
    }
    models
}
