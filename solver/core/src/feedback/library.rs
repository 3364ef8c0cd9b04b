//! The functions without IR that feedback trusts. A call of any other is unknown code.
//!
//! GCC itself knows that these touch only what their arguments point to, and `errno`. It takes the
//! rest of the C library for unknown code too, so a program may replace any of that.

use lfcpa_protocol::ir;

use crate::library::{AccessKind, Library, Value, standard_accesses};

const COPYING: &str = "memcpy memmove mempcpy";
const COPYING_TEXT: &str = "strcpy stpcpy strncpy stpncpy strcat strncat";
const WRITING: &str = "memset bzero free realloc";
const SEARCHING: &str = "memcmp bcmp memchr strlen strnlen strcmp strncmp strchr strrchr strstr \
    strspn strcspn strpbrk";
const OTHERS: &str = "malloc calloc aligned_alloc alloca alloca_with_align prefetch \
    sqrt pow exp log log2 log10 fmod sin cos tan asin acos atan2 ldexp \
    sqrtf powf expf logf log2f log10f fmodf sinf cosf tanf asinf acosf atan2f ldexpf";

/// Also knows a built-in, and the version for `_FORTIFY_SOURCE`.
fn has_name(lists: &[&str], name: &str) -> bool {
    let name = name.strip_prefix("__builtin_").unwrap_or(name);
    let name = name.strip_prefix("__").and_then(|it| it.strip_suffix("_chk")).unwrap_or(name);
    lists.iter().flat_map(|names| names.split_ascii_whitespace()).any(|known| known == name)
}

fn is_among(lists: &[&str], function: &ir::Symbol) -> bool {
    has_name(lists, &function.link_name)
}

/// GCC may turn a call of one into a call of another, so whoever replaces one ends the trust in all.
pub fn is_trusted_name(name: &str) -> bool {
    has_name(&[COPYING, COPYING_TEXT, WRITING, SEARCHING, OTHERS], name)
}

/// Whether its standard model holds. Only the link of a program shows who defines a function, and
/// nobody defines one that GCC expands itself.
pub(crate) fn is_trusted(
    program: &ir::Program,
    (library, is_c_library_plain): (&Library, bool),
    id: ir::SymbolId,
) -> bool {
    let function = &program.symbols[id];
    let is_expanded = ["__builtin_", "."].iter().any(|it| function.link_name.starts_with(it));
    let is_of_c_library = program.unit.scope == ir::Scope::Executable
        && is_c_library_plain
        && program.symbol_traits(id).is_some_and(|traits| traits.is_system);
    (is_expanded || is_of_c_library && is_trusted_name(&function.link_name))
        && !library.is_added(&function.link_name)
        && !library.is_added(&function.name)
}

pub(crate) fn looks_at_bytes(function: &ir::Symbol) -> bool {
    is_among(&[COPYING_TEXT, SEARCHING], function)
}

pub(super) fn copies(function: &ir::Symbol) -> bool {
    is_among(&[COPYING, COPYING_TEXT, "bcopy"], function)
}

/// Whether it may write through each argument, if it is one of the above. It may read through all.
pub(super) fn written_arguments(function: &ir::Symbol) -> Option<impl Fn(usize) -> bool + use<>> {
    let stated = standard_accesses(&function.link_name);
    let stated = if stated.is_empty() { standard_accesses(&function.name) } else { stated };
    is_trusted_name(&function.link_name).then_some(move |index| {
        let mut writes = stated.iter().filter(|access| access.kind != AccessKind::Read);
        stated.is_empty()
            || writes.any(|it| it.pointer.contains(&|it| *it == Value::Parameter(index)))
    })
}
