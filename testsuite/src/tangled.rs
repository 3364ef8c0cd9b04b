//! Seeded C programs that are rich in heap, in calls through pointers and in pointers that do alias.
//! They have no undefined behaviour, and print a checksum of what they read.

use fastrand::Rng;

const PRELUDE: &str = include_str!("tangled.c.in");
/// The model file that names the prelude's arenas.
pub const MODELS: &str = "lfcpa-models 1\ncarve(arena, size): return new(size)\n";

/// The choices for each `$NAME` in a template. Those that lead back to a name come last, and are
/// left out when the text is nested deeply.
const GRAMMAR: &[(&str, &[&str], &[&str])] = &[
    ("$K", &["0", "0", "1", "2"], &[]),
    ("$G", &["g0", "g1", "g2", "g3"], &[]),
    ("$M", &["a", "b"], &[]),
    ("$N", &["n", "n", "m", "m", "n->next", "newest", "(&root)"], &[]),
    // A pointer to a buffer that lasts, and to any buffer.
    (
        "$L",
        &["p", "q", "r", "r", "n->$M", "$N->$M", "$G", "kept0", "kept1"],
        &["(s & 8 ? $L : $L)"],
    ),
    ("$P", &["$L", "$L", "$L", "brief", "own"], &[]),
    // One word, and a place that holds a pointer.
    ("$W", &["$P[$K]", "$P[$K]", "$P[$K]", "*x", "*y", "$N->value", "v0", "v1"], &[]),
    ("$A", &["$P + $K", "$P + $K", "$P + 60", "&$N->value", "&v1", "&v2"], &[]),
    ("$H", &["n->$M", "$N->$M", "kept0"], &[]),
    ("$S", &["plus", "reading", "writing", "counting", "steps[s & 3]"], &[]),
    (
        "$B",
        &[
            "buffer()",
            "calloc(1, sizeof g0)",
            "zeroed(sizeof g0)",
            "after_header()",
            "remembered()",
            "cached()",
            "from_pool()",
            "from_arena(&outer)",
            "from_arena(inner_arena())",
        ],
        &[],
    ),
    ("$X", &["i", "i", "i + 1", "100 - i", "2 * (i / 2)", "s & 63"], &[]),
    (
        "$ROUND",
        &[
            "*x += $P[$X];",
            "*y ^= *x + i;",
            "$P[$X] = *y + i;",
            "$P[i] += $P[$X];",
            "s += *x;",
            "((unsigned char *)$P)[i] ^= *x;",
            "if (*y < s + i) *y = s + i;",
            "$W += i;",
            "s = s * 3 + $W;",
        ],
        &["s += $N->step(i, $P);", "if (*x == i) break;", "$H = $L;"],
    ),
    (
        "$WALK",
        &["p[i] += *x;", "*y += q[i];", "q[$X] ^= i;", "n->a[i] = p[i] + n->value;", "*x ^= i;"],
        &[],
    ),
    ("$END", &["64", "100", "(*y & 31) + 64", "($N->value & 31) + 64", "n->size", "n->size"], &[]),
    (
        "$FOR",
        &[
            "for (unsigned i = 0; i < $END; i++)",
            "for (unsigned i = 14; i < $END; i++)",
            "for (int i = 1; i <= (int)($END); i += 2)",
            "for (long i = $END; i > 3; i--)",
            "for (size_t i = 0, end = $END; i != end; i++)",
        ],
        &[],
    ),
    (
        "$ACCESS",
        &[
            "$W = s;",
            "s = s * 31 + $W;",
            "x = $A; s += *x; $W += s; s = s * 31 + *x;",
            "y = $A; *y = 1; s += $W; *y = s;",
            "x = $A; y = $A; *x = s; *y = 5; s = s * 7 + *x;",
            "s += $P == $P;",
            "s += $P == &$G[0];",
            "memmove($P, $P + 1, 8);",
            "y = $A; s += *y; u = $N->step(s, $P); s = s * 5 + u + *y;",
            "x = $A; y = $A; $FOR { $ROUND $ROUND $ROUND }",
        ],
        &[
            "if (s & 16) { $ACCESS } else { $ACCESS }",
            "if (s & 32) { r = n->a; v1 = 1; s += *r; } else { $G[0] = 2; r = n->a; s += *r * 3; }",
        ],
    ),
    (
        "$MOVE",
        &[
            "r = $B;",
            "r = $B;",
            "r = $L;",
            "r = same($L);",
            "m = $N;",
            "{ unsigned *t = $B; $H = t; }",
            "$H = $L;",
            "set(&$H, $L);",
            "{ unsigned *t; hand_out(&t); r = t; }",
            "{ struct pair t = both($L); r = t.first; q = t.second; }",
            "m = new_node($L, $L);",
            "m = linked_node($L);",
            "$N->next = $N;",
            "$N->step = $S;",
            "$N->run = $TASK;",
            "*m = *$N;",
            "copy(&$H, &$H, sizeof r);",
            "{ union word t = {$L}; t.bits ^= 1; s += t.bits & 1; t.bits ^= 1; r = t.pointer; }",
            "r = (unsigned *)(((uintptr_t)$L | 2) & ~(uintptr_t)3);",
        ],
        &["if (s & 4) { $MOVE } else { $MOVE }"],
    ),
    ("$COPY", &["copy", "copy_bytes", "memcpy"], &[]),
    ("$ROOM", &["zeroed(sizeof room)", "&room", "&room.waiting"], &[]),
    // A pointer goes through memory that has two names, or two types.
    (
        "$DETOUR",
        &[
            "{ struct bag t = {6}; t.many[5] = $L; t.many[6] = $L; r = items(&t)[5 + (s & 1)]; }",
            "{ struct bag *t = zeroed(sizeof *t); t->count = 7; items(t)[6] = $L; r = t->many[6]; release(t); }",
            "{ void *t = zeroed(sizeof(union object)); set_text(t, $L); r = get_list(t); release(t); }",
            "{ struct file *f = zeroed(sizeof *f); struct socket *t = zeroed(sizeof *t); *owner_of(f) = $L; *peer_of(t) = $L; r = either_end(f, t, s & 1); }",
            "{ struct file f; struct socket t; f.owner = $L; t.peer = $L; r = *owner_of(&f); q = *peer_of(&t); }",
            "{ struct frame *t = zeroed(sizeof *t); open_frame(t); t->arguments[3] = $L; t->locals[0] = $L; r = element(t->end, -1); q = *t->base; }",
            "{ struct frame t; t.arguments[2] = $L; t.locals[1] = $L; r = element(end_of_arguments(&t), -2); q = element(locals_of(&t), 1); }",
            "{ void *t = $ROOM; s += place_waiting(t, s)->count; r = job_of(place_busy(t, $L)); }",
            "{ struct file *t = zeroed(sizeof *t + sizeof room); t->owner = $L; q = *owner_of(t); r = job_of(place_busy(t, $L)); }",
            "{ unsigned *t = from_arena(&outer); header_of(t)->friend = $L; r = header_of(t)->arena->last->friend; }",
            "{ unsigned *t = from_arena(inner_arena()); inner->last->friend = $L; r = header_of(t)->friend; q = (unsigned *)(inner->last + 1); }",
            "{ struct pair *t = carve(&outer, sizeof *t); t->first = $L; r = ((struct pair *)(outer.last + 1))->first; }",
            "{ struct pair *t = carve(&outer, sizeof *t); ((struct pair *)(outer.last + 1))->second = $L; r = t->second; q = page_of(t)->owner; }",
            "{ step *typed = $S; unsigned (*plain)(); $COPY(&plain, &typed, sizeof plain); u = plain(s, $P); s += u; }",
            "{ step *t = $S; unsigned char bytes[sizeof t]; $COPY(bytes, &t, sizeof t); $COPY(&$N->step, bytes, sizeof t); }",
        ],
        &[],
    ),
    ("$CALLEE", &["$TASK", "$TASK", "$N->run"], &[]),
    (
        "$CALL",
        &[
            "x = $A; *x += 1; u = $CALLEE($N, $L, $L, $P, depth - 1); s = s * 9 + u + *x;",
            "y = $A; *y = 3; u = $CALLEE($N, $L, $L, own, depth - 1); *y = s; s += u + own[0];",
            "{ unsigned *t = buffer(); *t = s; t = grown(t); u = $CALLEE($N, $L, $L, t, depth - 1); s += u + *t; release(t); }",
            "for (int j = 0; j < 2; j++) { unsigned *t = from_pool(); t[1] = s; u = $CALLEE($N, $L, $L, t, depth - 2); s += u + *t; *t = 9; to_pool(t); }",
        ],
        &[],
    ),
    // At the ends of what the loops cover.
    ("$EDGE", &["$A", "p + 63", "p + 64", "q + 99", "q + 100", "p + 24", "q + 36", "q + 37"], &[]),
    ("$KIND", &["APART", "APART", "CALLED", "", "inline"], &[]),
];

const DEEPEST: usize = 3;
const SPINS: usize = 5;
const LOCALS: &str = "unsigned own[WORDS] = {3}, *r = p, *x = own, *y = brief, s = depth, u;\n  \
    struct node *m = n;";

struct Generator {
    random: Rng,
    tasks: usize,
    /// The choices that this program has for each name. Few make for small points-to sets.
    choices: Vec<(&'static str, Vec<(&'static str, bool)>)>,
}

pub fn program(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    let mut some_of =
        |&(name, plain, nesting): &(&'static str, &[&'static str], &[&'static str])| {
            let mut choices = Vec::from_iter(plain.iter().map(|&text| (text, false)));
            random.shuffle(&mut choices);
            choices.truncate(random.usize(choices.len().min(3)..=choices.len()));
            choices.extend(nesting.iter().filter(|_| random.bool()).map(|&text| (text, true)));
            (name, choices)
        };
    let choices = GRAMMAR.iter().map(&mut some_of).collect();
    Generator { tasks: random.usize(2..7), random, choices }.program()
}

impl Generator {
    fn program(&mut self) -> String {
        let mut source = String::from(PRELUDE);
        source.extend((0..self.tasks).map(|task| format!("static task task{task};\n")));
        let (moves, detours) = (self.random.usize(1..4), self.random.usize(0..3));
        for task in 0..self.tasks {
            let mut lines =
                [vec!["$MOVE"; moves], vec!["$ACCESS"; 6], vec!["if (depth > 0) { $CALL }"; 2]]
                    .concat();
            lines.extend(vec!["$DETOUR s += *r + *q;"; detours]);
            self.random.shuffle(&mut lines);
            source += &format!(
                "$KIND static unsigned task{task}(struct node *n, unsigned *p, unsigned *q, unsigned *brief, int depth) {{\n  \
                 {LOCALS}\n  {}\n  return s + own[0] + own[1];\n}}\n",
                lines.join("\n  ")
            );
        }
        let mut spins = String::new();
        for spin in 0..SPINS {
            source += &format!(
                "APART static unsigned spin{spin}(struct node *n, unsigned *p, unsigned *q, unsigned *a, unsigned *b) {{\n  \
                 unsigned *brief = q, depth = 1;\n  {LOCALS}\n  x = a; y = b;\n  \
                 $FOR {{ $WALK $WALK $ROUND }}\n  return s + own[0];\n}}\n"
            );
            // Mostly with pointers that are apart, so that a profile asks for a guard.
            spins += &format!(
                "  for (int i = 0; i < 30; i++) s += spin{spin}(n, p, q, &apart[0], &apart[1]);\n{}",
                format!(
                    "  u = spin{spin}($N, p, q, $EDGE, $EDGE); s = s * 3 + u + p[0] + q[99];\n"
                )
                .repeat(4)
            );
        }
        source += &format!(
            "int main(int depth, char **arguments) {{\n  unsigned frame[WORDS] = {{5}}, apart[2] = {{1, 2}}, *brief = $G, *p = $B, *q = frame;\n  \
             struct node *n = new_node($B, buffer());\n  {LOCALS}\n  depth += 3;\n  \
             for (int round = 0; round < 12; round++) {{\n    $MOVE\n    $CALL\n    $MOVE\n    $CALL\n  }}\n{spins}  \
             for (int i = 0; i < WORDS; i++)\n    s = s * 3 + p[i] + g0[i] + g1[i] + g2[i] + g3[i] + frame[i] + n->a[i] + m->b[i];\n  \
             printf(\"%u %u %u %u\\n\", s, v0, v1, v2);\n}}\n"
        );
        self.expand(&source, 0)
    }

    fn expand(&mut self, template: &str, depth: usize) -> String {
        let mut parts = template.split('$');
        let mut text = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let (name, rest) =
                part.split_at(part.find(|c: char| !c.is_ascii_uppercase()).unwrap_or(part.len()));
            if name == "TASK" {
                text += &format!("task{}", self.random.usize(..self.tasks));
            } else {
                let (_, choices) =
                    self.choices.iter().find(|(known, _)| &known[1..] == name).unwrap();
                let allowed =
                    Vec::from_iter(choices.iter().filter(|(_, nests)| !nests || depth < DEEPEST));
                let choice = allowed[self.random.usize(..allowed.len())].0;
                text += &self.expand(choice, depth + 1);
            }
            text += rest;
        }
        text
    }
}
