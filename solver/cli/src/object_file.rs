//! Questions on relocatable object files.

use object::{Object, ObjectKind, ObjectSection, ObjectSymbol, ReadRef, SymbolKind};

/// Whether it has machine code alone, which GCC cannot analyse.
pub fn lacks_ir<'a>(file: &object::File<'a, impl ReadRef<'a>>) -> bool {
    let holds_ir = |name: &[u8]| name.starts_with(b".gnu.lto_");
    file.kind() == ObjectKind::Relocatable
        && !file.sections().any(|section| section.name_bytes().is_ok_and(holds_ir))
}

pub fn weak_functions(bytes: &[u8]) -> Vec<String> {
    let Ok(file) = object::File::parse(bytes) else { return Vec::new() };
    let weak = file.symbols().filter(|it| it.is_weak() && it.kind() == SymbolKind::Text);
    weak.flat_map(|symbol| symbol.name().map(String::from)).collect()
}
