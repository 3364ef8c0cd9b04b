//! The library functions that touch only what their arguments point to, and `errno`.
//!
//! A library model says where pointers go, and not which bytes change. So a call of any other
//! function without IR may touch anything. That includes all that synchronise threads.

use lfcpa_protocol::ir;

/// These write through their first argument.
const COPYING: &str = "memcpy memmove mempcpy strcpy stpcpy strncpy stpncpy strcat strncat";
/// So do these. To free a block is to write it.
const WRITING: &str = "memset bzero free realloc";
const READING: &str = "memcmp bcmp memchr strlen strnlen strcmp strncmp strchr strrchr strstr \
    strspn strcspn strpbrk malloc calloc aligned_alloc alloca alloca_with_align prefetch \
    sqrt pow exp log log2 log10 fmod sin cos tan asin acos atan2 ldexp \
    sqrtf powf expf logf log2f log10f fmodf sinf cosf tanf asinf acosf atan2f ldexpf";

/// Also knows a built-in, and the version for `_FORTIFY_SOURCE`.
fn is_among(names: &str, function: &ir::Symbol) -> bool {
    let name = function.name.strip_prefix("__builtin_").unwrap_or(&function.name);
    let name = name.strip_prefix("__").and_then(|it| it.strip_suffix("_chk")).unwrap_or(name);
    names.split_ascii_whitespace().any(|known| known == name)
}

pub(super) fn copies(function: &ir::Symbol) -> bool {
    is_among(COPYING, function) || is_among("bcopy", function)
}

/// How many of its first arguments it writes through, if it is such a function. It may read
/// through all.
pub(super) fn written_arguments(function: &ir::Symbol) -> Option<usize> {
    if is_among(COPYING, function) || is_among(WRITING, function) {
        return Some(1);
    }
    is_among(READING, function).then_some(0)
}
