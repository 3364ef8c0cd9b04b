//! Reads frames and calls off objdump's listing of Arm code, by following the stack pointer along every path.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Bound::{Excluded, Unbounded};

use lfcpa_protocol::machine::{MachineCall, MachineCode, MachineFunction, Name};

const CONDITIONS: &str = "eq ne cs hs cc lo mi pl vs vc hi ls ge lt gt le";
/// A path that gets to one instruction ever deeper this often is a loop that pushes.
const MOST_VISITS: u32 = 16;

/// The program's memory, as aligned words.
pub struct Data {
    /// Each with its address.
    pub words: Vec<(u64, u32)>,
    /// The tables of constructors and destructors, by the function that calls them.
    pub called_by: HashMap<&'static str, Vec<u32>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Control {
    Next,
    Jump(u64),
    Call(u64),
    /// Through a register.
    CallAny,
    JumpAny,
    /// Through a table, to some place in the same function.
    Switch,
    Return,
    /// It is data, or traps.
    Stop,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Instruction {
    control: Control,
    is_conditional: bool,
    /// How many bytes it takes from the stack. `None` if that is not constant.
    growth: Option<i64>,
    /// The low half of an address, if it loads one.
    low_half: Option<u16>,
}

#[derive(Default)]
pub struct Listing {
    symbols: BTreeMap<u64, String>,
    instructions: BTreeMap<u64, Instruction>,
}

impl Listing {
    pub fn parse(text: &str) -> Self {
        let mut listing = Self::default();
        for line in text.lines() {
            let address = |text: &str| u64::from_str_radix(text.trim(), 16).ok();
            if let Some((start, name)) = line.strip_suffix(">:").and_then(|it| it.split_once(" <"))
            {
                listing.symbols.extend(address(start).map(|start| (start, name.to_owned())));
            } else if let Some((start, rest)) = line.split_once(":\t") {
                listing.instructions.extend(address(start).map(|start| (start, decode(rest))));
            }
        }
        listing
    }

    fn name_at(&self, address: u64) -> Name {
        match self.symbols.range(..=address).next_back() {
            Some((&start, name)) if start == address => name.clone().into(),
            Some((start, name)) => format!("{name}+{:#x}", address - start).into(),
            None => format!("{address:#x}").into(),
        }
    }

    /// From the start of the symbol that has the address to the next one.
    fn extent_at(&self, address: u64) -> std::ops::Range<u64> {
        let start = self.symbols.range(..=address).next_back().map_or(address, |it| *it.0);
        start
            ..self.symbols.range((Excluded(address), Unbounded)).next().map_or(u64::MAX, |it| *it.0)
    }

    /// Adds all functions that GCC has not compiled itself. `aliases` has the address of every symbol.
    pub fn add_to(&self, code: &mut MachineCode, data: &Data, aliases: &HashMap<Name, u64>) {
        let mut counts = HashMap::<_, usize>::new();
        self.symbols.values().for_each(|name| *counts.entry(name.as_bytes()).or_default() += 1);
        // Where two functions have one name, either may be the library's.
        let compiled =
            code.functions.iter().filter(|it| counts.get(&it.name[..]).is_none_or(|&it| it == 1));
        let compiled = HashMap::<_, _>::from_iter(
            compiled.filter_map(|it| Some((*aliases.get(&it.name)?, it.name.clone()))),
        );
        let name_at =
            |address: u64| compiled.get(&address).cloned().unwrap_or_else(|| self.name_at(address));
        let is_code = |address: &u64| {
            self.instructions.get(address).is_some_and(|it| it.control != Control::Stop)
        };
        let foreign = BTreeSet::from_iter(
            self.symbols.keys().copied().filter(|it| is_code(it) && !compiled.contains_key(it)),
        );
        let addressed = |word: u32| {
            Some(u64::from(word & !1)).filter(|it| word & 1 == 1 && foreign.contains(it))
        };
        let mut addressed_in = HashMap::<_, BTreeSet<_>>::new();
        for (place, function) in
            data.words.iter().filter_map(|&(place, word)| Some((place, addressed(word)?)))
        {
            let start = self.extent_at(place).start;
            let is_in_code =
                foreign.contains(&start) && self.instructions.range(place..).next().is_some();
            addressed_in.entry(is_in_code.then_some(start)).or_default().insert(function);
        }
        code.addressed_by_data =
            addressed_in.get(&None).into_iter().flatten().map(|&it| name_at(it)).collect();
        let (mut pending, mut done) = (Vec::from_iter(foreign.iter().copied()), HashSet::new());
        while let Some(start) = pending.pop() {
            if compiled.contains_key(&start) || !done.insert(start) {
                continue;
            }
            let (mut walk, name) = (self.walk(start), name_at(start));
            if let Some(table) =
                data.called_by.iter().find(|it| it.0.as_bytes() == name).map(|it| it.1)
            {
                walk.calls.retain(|it| it.0.is_some());
                walk.calls.extend(table.iter().map(|&word| (Some(u64::from(word & !1)), false)));
            }
            pending.extend(walk.calls.iter().filter_map(|it| it.0));
            let in_pools =
                walk.symbols.iter().filter_map(|&it| addressed_in.get(&Some(it))).flatten();
            let in_halves =
                foreign.iter().filter(|&&it| walk.low_halves.contains(&(it as u16 | 1)));
            let call = |&(callee, is_tail): &(Option<u64>, _)| MachineCall {
                callee: callee.map(name_at),
                is_tail,
                ..MachineCall::default()
            };
            code.functions.push(MachineFunction {
                name,
                bytes: walk.deepest as u64,
                is_dynamic: walk.is_dynamic,
                has_assembly: false,
                is_disassembled: true,
                calls: walk.calls.iter().map(call).collect(),
                addressed: in_pools.chain(in_halves).map(|&it| name_at(it)).collect(),
            });
        }
        // GCC may call a function by another name than the one that objdump prints.
        for callee in code
            .functions
            .iter_mut()
            .flat_map(|it| &mut it.calls)
            .filter_map(|it| it.callee.as_mut())
        {
            if let Some(&address) =
                aliases.get(callee).filter(|_| !counts.contains_key(&callee[..]))
            {
                *callee = name_at(address);
            }
        }
    }

    fn walk(&self, start: u64) -> Walk {
        let (mut walk, mut pending) = (Walk::default(), vec![(start, 0)]);
        let (mut visits, mut switches) = (HashMap::<u64, (i64, u32)>::new(), Vec::new());
        let next_case = |visits: &HashMap<_, _>, switches: &[(u64, i64)]| {
            switches.iter().find_map(|&(at, depth)| {
                let mut cases = self.instructions.range(self.extent_at(at));
                cases
                    .find(|it| it.1.control != Control::Stop && !visits.contains_key(it.0))
                    .map(|it| (*it.0, depth))
            })
        };
        while let Some((at, depth)) = pending.pop().or_else(|| next_case(&visits, &switches)) {
            let (known, count) = visits.entry(at).or_insert((i64::MIN, 0));
            if depth <= *known {
                continue;
            }
            (*known, *count) = (depth, *count + 1);
            let Some(instruction) = self.instructions.get(&at).filter(|_| *count <= MOST_VISITS)
            else {
                walk.is_dynamic = true;
                continue;
            };
            let after = depth + instruction.growth.unwrap_or(0);
            walk.is_dynamic |= instruction.growth.is_none();
            walk.deepest = walk.deepest.max(after);
            walk.symbols.insert(self.extent_at(at).start);
            walk.low_halves.extend(instruction.low_half);
            let next = self.instructions.range((Excluded(at), Unbounded)).next().map(|it| *it.0);
            pending.extend(next.filter(|_| instruction.is_conditional).map(|it| (it, depth)));
            let is_symbol = |address: &u64| self.symbols.contains_key(address);
            match instruction.control {
                Control::Next => pending.extend(next.map(|it| (it, after))),
                Control::Jump(to) if to != start && after == 0 && is_symbol(&to) => {
                    _ = walk.calls.insert((Some(to), true))
                }
                Control::Jump(to) => pending.push((to, after)),
                Control::Call(to) if self.name_at(to).starts_with(b"__gnu_thumb1_case_") => {
                    walk.calls.insert((Some(to), false));
                    switches.push((at, after));
                }
                Control::Call(_) | Control::CallAny => {
                    let callee =
                        if let Control::Call(to) = instruction.control { Some(to) } else { None };
                    walk.calls.insert((callee, false));
                    // A call that is last in its function does not return.
                    pending.extend(next.filter(|it| !is_symbol(it)).map(|it| (it, after)));
                }
                Control::JumpAny => _ = walk.calls.insert((None, after == 0)),
                Control::Switch => switches.push((at, after)),
                Control::Return | Control::Stop => {}
            }
        }
        // The cases of a function were all walked at the depth of its first switch.
        let is_deeper = |&(at, depth): &(u64, i64)| {
            switches
                .iter()
                .find(|it| self.extent_at(at).contains(&it.0))
                .is_some_and(|it| it.1 < depth)
        };
        walk.is_dynamic |= switches.iter().any(is_deeper);
        walk
    }
}

#[derive(Default)]
struct Walk {
    deepest: i64,
    is_dynamic: bool,
    /// Each callee, if it is known, and whether that is a tail call.
    calls: BTreeSet<(Option<u64>, bool)>,
    /// The starts of the symbols that it has passed through.
    symbols: BTreeSet<u64>,
    low_halves: HashSet<u16>,
}

/// `text` is a mnemonic, its operands and a comment, with tabs between them.
fn decode(text: &str) -> Instruction {
    let mut fields = text.split('\t');
    let (full, operands) =
        (fields.next().unwrap_or_default().trim(), fields.next().unwrap_or_default().trim());
    let full = full.split('.').next().unwrap_or_default();
    let is = |names: &str| {
        names.split(' ').any(|name| {
            full.strip_prefix(name).is_some_and(|rest| rest.is_empty() || is_condition(rest))
        })
    };
    let first = operands.split(',').next().unwrap_or_default();
    let target = || u64::from_str_radix(operands.rsplit_once(" <")?.0.rsplit(' ').next()?, 16).ok();
    let number = operands
        .rsplit_once('#')
        .and_then(|it| it.1.trim_end_matches([']', '!']).parse::<i64>().ok());
    let is_push = is("push vpush") || is("stmdb stmfd vstmdb") && first == "sp!";
    let is_pop = is("pop vpop") || is("ldm ldmia ldmfd vldmia") && first == "sp!";
    let growth = match () {
        () if is_push => bytes_of_list(operands),
        () if is_pop => bytes_of_list(operands).map(|it| -it),
        () if operands.contains("[sp], ")
            || operands.contains("[sp, ") && operands.ends_with('!') =>
        {
            number.map(|it| -it)
        }
        () if first == "sp"
            && ["sp, #", "sp, sp, #"].iter().any(|it| operands.starts_with(it))
            && is("sub subw add addw") =>
        {
            number.map(|it| if full.starts_with("sub") { it } else { -it })
        }
        () if first == "sp!"
            || first == "sp" && !is("cmp str")
            || is("msr") && first.ends_with("SP") =>
        {
            None
        }
        () => Some(0),
    };
    let loads_pc = first == "pc" || operands.ends_with("pc}");
    let control = match () {
        () if full.is_empty()
            || is("udf")
            || !full.starts_with(|it: char| it.is_ascii_lowercase()) =>
        {
            Control::Stop
        }
        () if is("b cbz cbnz") => target().map_or(Control::JumpAny, Control::Jump),
        () if is("bl blx") => target().map_or(Control::CallAny, Control::Call),
        () if is("bx") && first == "lr" || operands == "pc, lr" => Control::Return,
        () if loads_pc && growth.is_some_and(|it| it < 0) => Control::Return,
        () if is("tbb tbh") || first == "pc" && (operands.contains("lsl #2") || is("mov add")) => {
            Control::Switch
        }
        () if is("bx") || loads_pc => Control::JumpAny,
        () => Control::Next,
    };
    let is_plain = "b bl blx bx mov mls vmls teq svc".split(' ').any(|it| it == full);
    let is_conditional = full.starts_with("cb")
        || !is_plain && full.get(full.len().saturating_sub(2)..).is_some_and(is_condition);
    Instruction {
        control,
        is_conditional,
        growth,
        low_half: number.filter(|_| is("movw")).map(|it| it as u16),
    }
}

fn is_condition(text: &str) -> bool {
    CONDITIONS.split(' ').any(|condition| condition == text)
}

/// Of `{r4, r5, lr}` or `{d8-d9}`.
fn bytes_of_list(operands: &str) -> Option<i64> {
    let bytes = |item: &str| {
        let size = if item.starts_with('d') { 8 } else { 4 };
        let Some((first, last)) = item.split_once('-') else { return Some(size) };
        let [first, last] = [first, last].map(|it| it.get(1..)?.parse::<i64>().ok());
        Some(size * (last? - first? + 1))
    };
    operands.split_once('{')?.1.split_once('}')?.0.split(", ").map(bytes).sum()
}

#[cfg(test)]
mod tests {
    use super::{Control, Listing, decode};

    #[test]
    fn instructions_move_the_stack_pointer() {
        for (text, growth) in [
            ("push\t{r4, r5, lr}", Some(12)),
            ("stmdb\tsp!, {r4, r5, r6, r7, r8, r9, sl, fp, lr}", Some(36)),
            ("vpush\t{d8-d9}", Some(16)),
            ("sub.w\tsp, sp, #1128\t@ 0x468", Some(1128)),
            ("add\tsp, #8", Some(-8)),
            ("strd\tip, lr, [sp, #-16]!", Some(16)),
            ("ldr.w\tr4, [sp], #4", Some(-4)),
            ("str\tr0, [sp, #4]", Some(0)),
            ("sub.w\tsp, sp, r3", None),
            ("mov\tsp, r7", None),
        ] {
            assert_eq!(decode(text).growth, growth, "{text}");
        }
    }

    #[test]
    fn a_condition_is_not_taken_for_a_link() {
        assert_eq!(decode("bls.n\t1c <f+0x4>").control, Control::Jump(0x1c));
        assert_eq!(decode("blt.w\t1c <f+0x4>").control, Control::Jump(0x1c));
        assert_eq!(decode("bleq\t1c <f+0x4>").control, Control::Call(0x1c));
        assert!(decode("popeq\t{r4, pc}").is_conditional && !decode("bl\t1c <f>").is_conditional);
    }

    #[test]
    fn the_deepest_path_counts_and_a_loop_that_pushes_has_no_bound() {
        let walk = |lines: &[&str]| {
            let numbered =
                lines.iter().zip((0..).step_by(2)).map(|(it, at)| format!("{at:x}:\t{it}\n"));
            let walk = Listing::parse(&format!("0 <f>:\n{}", String::from_iter(numbered))).walk(0);
            (walk.deepest, walk.is_dynamic)
        };
        let two_paths =
            ["cbz\tr0, 6 <f+0x6>", "push\t{r4, lr}", "pop\t{r4, pc}", "sub\tsp, #24", "bx\tlr"];
        assert_eq!(walk(&two_paths), (24, false));
        assert!(walk(&["push\t{r0}", "bne.n\t0 <f>", "bx\tlr"]).1);
    }
}
