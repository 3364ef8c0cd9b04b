//! C programs of any size, for the benchmark and for the tests of depth.

use std::fmt::Write;

/// How many parts the same function of the generated program calls.
const PARTS_PER_GROUP: usize = 32;

/// `_N` stands for the part's number, and `_M` for its neighbour's.
const PART: &str = include_str!("part.c.in");

/// The texts for 0 to `count - 1`, one after another.
pub fn each(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

/// Parts that each have their own list, tree, callbacks and heap, and show a neighbour one record.
pub fn loosely_coupled(parts: usize) -> String {
    let mut source = String::from("#include <stdlib.h>\n#include <string.h>\n");
    source += "struct record { struct record *left, *right; int *value; int key; };\n";
    for part in 0..parts {
        let neighbour = part ^ 1;
        let neighbour = if neighbour < parts { neighbour } else { part };
        source += &PART.replace("_N", &format!("_{part}")).replace("_M", &format!("_{neighbour}"));
    }
    let groups = parts.div_ceil(PARTS_PER_GROUP);
    for group in 0..groups {
        let members = group * PARTS_PER_GROUP..parts.min((group + 1) * PARTS_PER_GROUP);
        let calls: String = members.map(|part| format!("run_{part}(n); ")).collect();
        writeln!(source, "void group_{group}(int n) {{ {calls}}}").unwrap();
    }
    let calls: String = (0..groups).map(|group| format!("group_{group}(argc);\n")).collect();
    source + &format!("int main(int argc, char **argv) {{\n{calls}}}\n")
}

/// Passes `&x` down `depth` calls and back. The only store is through it, in the last line.
pub fn call_chain(depth: usize) -> String {
    let mut source = String::from("int x;\nint *f0(int *p) { return p; }\n");
    for level in 1..depth {
        writeln!(source, "int *f{level}(int *p) {{ return f{}(p); }}", level - 1).unwrap();
    }
    source + &format!("int main(void) {{ *f{}(&x) = 1; }}\n", depth - 1)
}

/// A `main` of at least `blocks` blocks in a row. The only store, in the last line, reaches `x`
/// and `y`.
pub fn long_function(blocks: usize) -> String {
    let branches = ["if (n++ & 1) p = &y;\n", "if (n++ & 2) g = p;\n"];
    let body: String = branches.into_iter().cycle().take(blocks.div_ceil(2)).collect();
    format!("int x, y, *g = &x;\nint main(int n, char **argv) {{\nint *p = &x;\n{body}*g = 1; }}\n")
}

/// A kind of program on which some command could take time in the square of the size.
pub struct Shape {
    pub name: &'static str,
    pub source: fn(usize) -> String,
    pub size: usize,
    pub command: &'static [&'static str],
}

pub const SHAPES: [Shape; 5] = [
    Shape { name: "fan", source: fan, size: 3000, command: &["report"] },
    Shape { name: "ifs", source: ifs, size: 6000, command: &["analyze"] },
    Shape { name: "straight", source: straight, size: 2000, command: &["analyze", "--blocks"] },
    Shape { name: "members", source: members, size: 3000, command: &["analyze", "--blocks"] },
    Shape { name: "types", source: types, size: 4000, command: &["analyze", "--types", "trust"] },
];

const PRELUDE: &str = "#include <stdlib.h>\n#define NI __attribute__((noinline))\nint target;\n";

/// One function with many contexts.
fn fan(callers: usize) -> String {
    let defined = each(callers, |i| format!("int g{i}; NI void f{i}(void) {{ leaf(&g{i}); }}\n"));
    let calls = each(callers, |i| format!("f{i}();\n"));
    format!("{PRELUDE}NI void leaf(int *p) {{ *p += 1; }}\n{defined}int main(void) {{ {calls} }}\n")
}

/// A set that grows from block to block.
fn ifs(branches: usize) -> String {
    let globals = each(branches, |i| format!("int g{i};\n"));
    let body = each(branches, |i| format!("if (opt({i})) p = &g{i}; *p += 1;\n"));
    let declared = "int *p;\nNI int opt(int i) { return rand() > i; }";
    format!("{PRELUDE}{globals}{declared}\nint main(void) {{ p = &target;\n{body} return *p; }}\n")
}

/// One block that builds a list.
fn straight(nodes: usize) -> String {
    let body = "t = malloc(sizeof *t); t->p = &target; t->next = h; h = t;\n".repeat(nodes);
    let walk = "int s = 0; for (t = h; t; t = t->next) s += *t->p; return s;";
    let node = "struct n { struct n *next; int *p; };";
    format!("{PRELUDE}{node}\nint main(void) {{ struct n *h = 0, *t;\n{body}{walk} }}\n")
}

/// A wide struct that is filled, copied and read.
fn members(count: usize) -> String {
    format!(
        "{PRELUDE}struct s {{ {} }} a, b;\n{}NI void init(struct s *s) {{ {} }}\n\
         NI int use(struct s *s) {{ int t = 0; {} return t; }}\n\
         int main(void) {{ init(&a); b = a; return use(&b); }}\n",
        each(count, |i| format!("int *m{i};\n")),
        each(count, |i| format!("int g{i};\n")),
        each(count, |i| format!("s->m{i} = &g{i};\n")),
        each(count, |i| format!("t += *s->m{i};\n")),
    )
}

/// Many structs with one header.
fn types(count: usize) -> String {
    let defined = each(count, |i| {
        format!(
            "struct t{i} {{ int *p; struct t{i} *next; char pad{i}[{}]; }};\n\
             NI int use{i}(struct t{i} *t) {{ t->p = &target, t->next = t; return *t->next->p; }}\n",
            i % 40 + 1
        )
    });
    let calls = each(count, |i| format!("use{i}(malloc(sizeof(struct t{i})));\n"));
    format!("{PRELUDE}{defined}int main(void) {{ {calls} }}\n")
}
