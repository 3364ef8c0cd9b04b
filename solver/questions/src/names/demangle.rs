//! C++ names as the source spells them.

use cpp_demangle::{DemangleOptions, Symbol};

/// `Square::area`, or with the signature `Square::area() const`. `None` unless the name is mangled.
pub fn demangled(link_name: &str, with_signature: bool) -> Option<String> {
    // GCC's suffixes, as in `.isra.0`, are no part of the mangling.
    let (mangled, suffix) = link_name.split_at(link_name.find('.').unwrap_or(link_name.len()));
    let symbol = Symbol::new(mangled).ok().filter(|_| mangled.starts_with("_Z"))?;
    let options = DemangleOptions::new().no_return_type();
    let options = if with_signature { options } else { options.no_params() };
    let name = symbol.demangle_with_options(&options).ok()?;
    let vtable = name.strip_prefix("{vtable(").and_then(|it| it.strip_suffix(")}"));
    let suffix = if with_signature { suffix } else { "" };
    let name = vtable.map_or(name.clone(), |class| format!("vtable for {class}"));
    Some(name.replace(STRING, "std::string").replace("std::string >", "std::string>") + suffix)
}

const STRING: &str =
    "std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator<char> >";

/// `std::vector<...>::push_back`. An operator keeps its own `<`.
pub fn without_template_arguments(name: &str) -> String {
    let (scope, operator) = name.split_at(name.rfind("operator").unwrap_or(name.len()));
    let (mut short, mut depth) = (String::new(), 0_usize);
    for character in scope.chars() {
        match character {
            '<' if depth == 0 => short += "<...",
            '>' if depth == 1 => short.push('>'),
            other if depth == 0 => short.push(other),
            _ => {}
        }
        depth =
            (depth + usize::from(character == '<')).saturating_sub(usize::from(character == '>'));
    }
    if depth == 0 { short + operator } else { name.into() }
}
