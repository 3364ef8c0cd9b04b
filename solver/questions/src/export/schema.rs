//! The tables and views of the export. `docs/export.md` describes them.

/// Later versions may add tables, views and columns at the end of a table. Anything else raises it.
pub const VERSION: u32 = 1;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Integer,
    Text,
    /// An integer, or nothing.
    Optional,
    /// The id of a row of this table.
    Id(&'static str),
    OptionalId(&'static str),
}

pub struct Table {
    pub name: &'static str,
    pub columns: &'static [(&'static str, Kind)],
    /// How many of the first columns tell its rows apart. Rows come in that order.
    pub key: usize,
    /// The further columns by which rows are looked up.
    pub indexed: &'static [&'static str],
}

use Kind::{Id, Integer, Optional, OptionalId, Text};

const ID: (&str, Kind) = ("id", Integer);
const FILE: (&str, Kind) = ("file_id", OptionalId("files"));
const LINE: (&str, Kind) = ("line", Integer);
const COLUMN: (&str, Kind) = ("col", Integer);

const fn table(
    name: &'static str,
    key: usize,
    indexed: &'static [&'static str],
    columns: &'static [(&'static str, Kind)],
) -> Table {
    Table { name, columns, key, indexed }
}

pub const META: Table = table("meta", 1, &[], &[("key", Text), ("value", Text)]);
pub const FILES: Table = table("files", 1, &[], &[ID, ("name", Text), ("path", Text)]);
pub const FUNCTIONS: Table = table(
    "functions",
    1,
    &["name"],
    &[
        ID,
        ("name", Text),
        ("link_name", Text),
        FILE,
        LINE,
        COLUMN,
        ("has_body", Integer),
        ("reachable", Integer),
        ("exact", Integer),
    ],
);
pub const CONTEXTS: Table = table(
    "contexts",
    1,
    &["function_id"],
    &[
        ID,
        ("function_id", Id("functions")),
        ("caller_id", OptionalId("contexts")),
        FILE,
        LINE,
        COLUMN,
        ("merged", Integer),
    ],
);
pub const BLOCKS: Table = table(
    "blocks",
    1,
    &["function_id"],
    &[
        ID,
        ("function_id", Id("functions")),
        ("number", Integer),
        FILE,
        LINE,
        COLUMN,
        ("reachable", Integer),
    ],
);
pub const EDGES: Table = table(
    "edges",
    3,
    &["target_id"],
    &[("source_id", Id("blocks")), ("target_id", Id("blocks")), ("abnormal", Integer)],
);
pub const OBJECTS: Table = table(
    "objects",
    1,
    &["name"],
    &[
        ID,
        ("name", Text),
        ("kind", Text),
        ("function_id", OptionalId("functions")),
        FILE,
        LINE,
        COLUMN,
    ],
);
pub const HANDOVERS: Table =
    table("handovers", 2, &[], &[("inner_id", Id("objects")), ("outer_id", Id("objects"))]);
pub const LOCATIONS: Table = table(
    "locations",
    1,
    &["object_id"],
    &[
        ID,
        ("object_id", Id("objects")),
        ("name", Text),
        ("member_name", Text),
        ("start", Integer),
        ("stop", Optional),
        ("stride", Integer),
        ("width", Integer),
    ],
);
pub const SETS: Table = table("sets", 1, &[], &[ID, ("size", Integer)]);
pub const SET_PARTS: Table =
    table("set_parts", 2, &["part_id"], &[("set_id", Id("sets")), ("part_id", Integer)]);
pub const PART_LOCATIONS: Table = table(
    "part_locations",
    2,
    &[],
    &[("part_id", Integer), ("location_id", Id("locations")), ("repeats", Integer)],
);
pub const POINTERS: Table = table(
    "pointers",
    1,
    &[],
    &[
        ID,
        ("name", Text),
        ("function_id", OptionalId("functions")),
        ("location_id", OptionalId("locations")),
    ],
);
pub const FACTS: Table = table(
    "facts",
    1,
    &[],
    &[ID, ("pointer_id", Id("pointers")), ("set_id", Id("sets")), ("must", Integer)],
);
pub const BLOCK_LISTS: Table = table(
    "block_lists",
    3,
    &[],
    &[("block_id", Id("blocks")), ("side", Text), ("list_id", Integer)],
);
pub const LIST_FACTS: Table =
    table("list_facts", 2, &[], &[("list_id", Integer), ("fact_id", Id("facts"))]);
pub const DEREFERENCES: Table = table(
    "dereferences",
    1,
    &["block_id"],
    &[
        ID,
        ("block_id", Id("blocks")),
        ("kind", Text),
        ("expression", Text),
        FILE,
        LINE,
        COLUMN,
        ("set_id", OptionalId("sets")),
    ],
);
pub const ACCESSES: Table = table(
    "accesses",
    1,
    &["block_id"],
    &[
        ID,
        ("block_id", Id("blocks")),
        ("kind", Text),
        ("way", Text),
        ("callee_id", OptionalId("functions")),
        FILE,
        LINE,
        COLUMN,
        ("set_id", Id("sets")),
        ("size", Integer),
    ],
);
pub const CALLS: Table = table(
    "calls",
    1,
    &["caller_id"],
    &[
        ID,
        ("caller_id", Id("functions")),
        ("block_id", OptionalId("blocks")),
        ("kind", Text),
        FILE,
        LINE,
        COLUMN,
        ("callees_id", Integer),
    ],
);
pub const CALLEES: Table =
    table("callees", 2, &[], &[("callees_id", Integer), ("function_id", Id("functions"))]);

/// A join that expands what the tables store once.
pub struct View {
    pub name: &'static str,
    pub columns: &'static [(&'static str, Kind)],
    /// `CROSS JOIN` keeps SQLite to the order from few rows to many.
    pub sql: &'static str,
    /// The same as a rule.
    pub datalog: &'static str,
}

pub const VIEWS: [View; 5] = [
    View {
        name: "set_locations",
        columns: &[("set_id", Id("sets")), ("location_id", Id("locations"))],
        sql: "SELECT set_id, location_id FROM set_parts JOIN part_locations USING (part_id)",
        datalog: "set_locations(Set, Location) :-
    set_parts(Set, Part), part_locations(Part, Location, _).",
    },
    View {
        name: "block_facts",
        columns: &[
            ("block_id", Id("blocks")),
            ("side", Text),
            ("pointer_id", Id("pointers")),
            ("set_id", Id("sets")),
            ("must", Integer),
        ],
        sql: "SELECT block_id, side, pointer_id, set_id, must FROM block_lists
  CROSS JOIN list_facts USING (list_id)
  CROSS JOIN facts ON facts.id = fact_id",
        datalog: "block_facts(Block, Side, Pointer, Set, Must) :-
    block_lists(Block, Side, List), list_facts(List, Fact), facts(Fact, Pointer, Set, Must).",
    },
    View {
        name: "call_edges",
        columns: &[
            ("call_id", Id("calls")),
            ("caller_id", Id("functions")),
            ("callee_id", Id("functions")),
        ],
        sql: "SELECT calls.id, caller_id, function_id FROM calls JOIN callees USING (callees_id)",
        datalog: "call_edges(Call, Caller, Callee) :-
    calls(Call, Caller, _, _, _, _, _, Callees), callees(Callees, Callee).",
    },
    View {
        name: "effects",
        columns: &[
            ("function_id", Id("functions")),
            ("kind", Text),
            ("location_id", Id("locations")),
            ("size", Integer),
        ],
        sql: "SELECT DISTINCT function_id, kind, location_id, size FROM blocks
  CROSS JOIN accesses ON block_id = blocks.id
  CROSS JOIN set_parts USING (set_id)
  CROSS JOIN part_locations USING (part_id)",
        datalog: "effects(Function, Kind, Location, Size) :-
    blocks(Block, Function, _, _, _, _, _), accesses(_, Block, Kind, _, _, _, _, _, Set, Size),
    set_locations(Set, Location).",
    },
    View {
        name: "pairs",
        columns: &[
            ("function", Text),
            ("block", Integer),
            ("side", Text),
            ("pointer", Text),
            ("target", Text),
            ("must", Integer),
        ],
        sql: "SELECT functions.name, blocks.number, side, pointers.name, locations.name, must
  FROM functions
  CROSS JOIN blocks ON blocks.function_id = functions.id
  CROSS JOIN block_facts ON block_id = blocks.id
  CROSS JOIN pointers ON pointers.id = pointer_id
  CROSS JOIN set_parts USING (set_id)
  CROSS JOIN part_locations USING (part_id)
  CROSS JOIN locations ON locations.id = part_locations.location_id
  WHERE NOT repeats",
        datalog: "pairs(Function, Number, Side, Pointer, Target, Must) :-
    functions(F, Function, _, _, _, _, _, _, _), blocks(B, F, Number, _, _, _, _),
    block_facts(B, Side, P, Set, Must), pointers(P, Pointer, _, _),
    set_parts(Set, Part), part_locations(Part, L, 0), locations(L, _, Target, _, _, _, _, _).",
    },
];
