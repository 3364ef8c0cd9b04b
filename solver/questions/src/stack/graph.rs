//! The calls that the machine code makes, with those through pointers filled in.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use anyhow::Result;
use indexmap::IndexMap;
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_protocol::machine::MachineCode;
use lfcpa_solver::{CallKind, FunctionId, FunctionOrigin, Model, Solution};

use super::{Bounds, Cause};
use crate::lookup::not_found;
use crate::names::{Names, demangled, printable};

#[derive(Clone)]
pub(super) struct Call {
    pub callee: u32,
    pub is_tail: bool,
    pub is_indirect: bool,
    pub file: String,
    pub line: u32,
}

#[derive(Default)]
pub(super) struct Node {
    pub name: String,
    pub bytes: u64,
    pub calls: Vec<Call>,
    /// What keeps `bytes` or `calls` from being all.
    pub gaps: BTreeSet<Cause>,
    pub most_activations: Option<u16>,
    /// The calls through pointers, whose callees are yet to be found.
    open_calls: Vec<Call>,
    has_frame: bool,
    is_disassembled: bool,
    /// The user has given its depth.
    is_stated: bool,
    addressed: Vec<u32>,
}

/// By the linker's name.
pub(super) struct StackGraph(pub IndexMap<String, Node>);

/// Its site, its kind and its callees.
type SolvedCall<'a> = (Option<ir::CallId>, CallKind, &'a [FunctionId]);

/// Who may be called by whom, in the solution.
struct Targets<'a> {
    model: &'a Model<'a>,
    /// The calls of each function that return to it.
    calls: HashMap<FunctionId, Vec<SolvedCall<'a>>>,
}

impl<'a> Targets<'a> {
    fn of(
        &self,
        caller: FunctionId,
    ) -> impl Iterator<Item = (Option<ir::CallId>, CallKind, FunctionId)> {
        let calls = self.calls.get(&caller).into_iter().flatten();
        calls.flat_map(|&(site, kind, callees)| callees.iter().map(move |&it| (site, kind, it)))
    }

    fn link_name(&self, function: FunctionId) -> Option<&'a str> {
        let FunctionOrigin::Symbol(symbol) = self.model.function_origin(function) else {
            return None;
        };
        Some(&self.model.program.symbols[symbol].link_name)
    }

    /// The function if it has a body, and else the first bodies that its calls lead to.
    fn bodies_from(&self, function: FunctionId) -> BTreeSet<FunctionId> {
        let (mut pending, mut seen) = (vec![function], BTreeSet::new());
        while let Some(function) = pending.pop() {
            if seen.insert(function) && self.model.body_of(function).is_none() {
                pending.extend(self.of(function).map(|it| it.2));
            }
        }
        seen.retain(|&it| {
            self.model.body_of(it).is_some_and(|it| Some(it) != self.model.reset_handler)
        });
        seen
    }

    /// By the library function that may call them.
    fn callbacks(&self) -> BTreeMap<&'a str, BTreeSet<&'a str>> {
        let mut entered = BTreeSet::new();
        for (site, kind, callee) in self.calls.keys().flat_map(|&caller| self.of(caller)) {
            let library = match site.map(|site| &self.model.call(site).callee) {
                Some(&ir::Callee::Direct(symbol)) => {
                    let symbol = &self.model.program.symbols[symbol];
                    symbol.body().is_none().then_some(&*symbol.link_name)
                }
                _ if kind == CallKind::Indirect && self.model.body_of(callee).is_none() => {
                    self.link_name(callee)
                }
                _ => None,
            };
            entered.extend(library.map(|library| (library, callee)));
        }
        let (mut callbacks, mut known) = (BTreeMap::<_, BTreeSet<_>>::new(), HashMap::new());
        for (library, first) in entered {
            let bodies = known.entry(first).or_insert_with(|| self.bodies_from(first));
            let names = bodies.iter().filter_map(|&it| self.link_name(it));
            callbacks.entry(library).or_default().extend(names);
        }
        callbacks
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

impl StackGraph {
    pub fn new(
        names: &Names,
        solution: &Solution,
        code: &MachineCode,
        bounds: &Bounds,
    ) -> Result<Self> {
        let (model, mut graph) = (names.model, Self(IndexMap::new()));
        let mut targets = Targets { model, calls: HashMap::new() };
        for (frame, kind, callees) in solution.calls.calls().filter(|it| it.1 != CallKind::Spawn) {
            targets.calls.entry(frame.caller).or_default().push((frame.site, kind, callees));
        }
        graph.add_machine_code(code);
        let bodies = model
            .program
            .bodies
            .iter()
            .map(|(id, it)| (&*model.program.symbols[it.symbol].link_name, id));
        let bodies = bodies.into_group_map();
        for index in 0..graph.0.len() {
            let bodies = bodies.get(graph.0.get_index(index).map_or("", |it| it.0));
            graph.fill_in(index, bodies.map_or(&[], Vec::as_slice), &targets);
        }
        for (id, symbol) in model.program.symbols.iter().filter(|it| it.1.body().is_some()) {
            let index = graph.node(&symbol.link_name);
            graph.0[index as usize].name = names.symbol(id).into();
        }
        for &handler in &model.vector_handlers {
            graph.node(&model.program.symbols[handler].link_name);
        }
        graph.apply(bounds, names)?;
        graph.add_callbacks(&targets.callbacks(), code);
        for node in graph.0.values_mut().filter(|node| !node.has_frame) {
            node.gaps.insert(Cause::UnknownFrame);
        }
        Ok(graph)
    }

    pub fn node(&mut self, link_name: &str) -> u32 {
        let entry = self.0.entry(link_name.to_owned());
        let index = entry.index() as u32;
        let name = || printable(&demangled(link_name, false).unwrap_or(link_name.into()));
        entry.or_insert_with(|| Node { name: name(), ..Node::default() });
        index
    }

    /// Functions that share a name become one.
    fn add_machine_code(&mut self, code: &MachineCode) {
        for function in &code.functions {
            let index = self.node(&text(&function.name)) as usize;
            for call in &function.calls {
                let callee = call.callee.as_ref().map(|name| self.node(&text(name)));
                let (is_tail, file, line) = (call.is_tail, text(&call.file), call.line);
                let call = Call {
                    callee: callee.unwrap_or(0),
                    is_tail,
                    is_indirect: callee.is_none(),
                    file,
                    line,
                };
                let node = &mut self.0[index];
                if call.is_indirect { &mut node.open_calls } else { &mut node.calls }.push(call);
            }
            let addressed =
                function.addressed.iter().map(|name| self.node(&text(name))).collect_vec();
            let node = &mut self.0[index];
            node.addressed.extend(addressed);
            (node.bytes, node.has_frame) = (node.bytes.max(function.bytes), true);
            node.is_disassembled |= function.is_disassembled;
            node.gaps.extend(function.is_dynamic.then_some(Cause::DynamicFrame));
            node.gaps.extend(function.has_assembly.then_some(Cause::Assembly));
        }
    }

    /// GCC may have joined, copied or moved calls, so each stands for all that the bodies make through pointers.
    fn fill_in(&mut self, index: usize, bodies: &[ir::BodyId], targets: &Targets) {
        let (model, open) = (targets.model, self.0[index].open_calls.clone());
        if open.is_empty() {
            return;
        }
        if bodies.is_empty() && !self.0[index].is_disassembled {
            self.0[index].gaps.insert(Cause::UnknownTarget);
        }
        let is_tail = open.iter().all(|call| call.is_tail);
        let calls = bodies.iter().flat_map(|&body| targets.of(model.function_of(body)));
        for (site, _, callee) in calls.filter(|it| it.1 == CallKind::Indirect).unique_by(|it| it.2)
        {
            let Some(callee) = targets.link_name(callee).map(|name| self.node(name)) else {
                self.0[index].gaps.insert(Cause::UnknownTarget);
                continue;
            };
            let at = site.and_then(|site| model.position(model.calls[site].point));
            let (file, line) =
                at.map_or((String::new(), 0), |at| (model.file_name(at.file).into(), at.line));
            self.0[index].calls.push(Call { callee, is_tail, is_indirect: true, file, line });
        }
    }

    /// A name of the source stands for GCC's clones of the function too.
    pub fn named(&self, names: &Names, wanted: &str) -> Result<Vec<usize>> {
        let symbols = &names.model.program.symbols;
        let meant = symbols.keys().filter(|&it| names.is_name_of(it, wanted));
        let meant = HashSet::<&str>::from_iter(meant.map(|it| &*symbols[it].link_name));
        let is_meant = |(link_name, node): (&String, &Node)| {
            meant.contains(&**link_name)
                || node.name == wanted
                || link_name.split('.').next() == Some(wanted)
        };
        let found = self.0.iter().positions(is_meant).collect_vec();
        if found.is_empty() {
            let missing =
                format!("the machine code has no function `{wanted}`; GCC may have inlined it");
            return Err(not_found(missing, wanted, self.0.values().map(|node| &*node.name)));
        }
        Ok(found)
    }

    fn apply(&mut self, bounds: &Bounds, names: &Names) -> Result<()> {
        for (name, &bytes) in &bounds.frame {
            for index in self.named(names, name)? {
                let node = &mut self.0[index];
                (node.bytes, node.has_frame) = (node.bytes.max(bytes.into()), true);
                node.gaps.retain(|&it| it == Cause::UnknownTarget);
            }
        }
        for (name, &bytes) in bounds.depth.iter().rev() {
            let without_frame = || self.0.values().positions(|node| !node.has_frame).collect();
            for index in if name == "*" { without_frame() } else { self.named(names, name)? } {
                let node = &mut self.0[index];
                *node = Node {
                    name: node.name.clone(),
                    bytes: bytes.into(),
                    has_frame: true,
                    is_stated: true,
                    ..Node::default()
                };
            }
        }
        for (name, &most) in &bounds.recursion {
            self.named(names, name)?
                .into_iter()
                .for_each(|it| self.0[it].most_activations = Some(most));
        }
        Ok(())
    }

    /// A call through a pointer in a library may reach the callbacks that it got, and any function of a
    /// library whose address is taken by data or by code that can run.
    fn add_callbacks(&mut self, callbacks: &BTreeMap<&str, BTreeSet<&str>>, code: &MachineCode) {
        let in_data =
            code.addressed_by_data.iter().map(|name| self.node(&text(name))).collect_vec();
        let compiled = self.0.values().positions(|node| !node.is_disassembled).map(|it| it as u32);
        let running = self.reached(compiled.chain(in_data.iter().copied()), |_| true);
        let addressed =
            running.iter().flat_map(|&it| &self.0[it as usize].addressed).chain(&in_data);
        let addressed = BTreeSet::from_iter(addressed.copied());
        let has_open_call = |node: &Node| node.is_disassembled && !node.open_calls.is_empty();
        let mut added = BTreeSet::new();
        for caller in self.0.values().positions(has_open_call) {
            added.extend(addressed.iter().map(|&callee| (caller as u32, callee)));
        }
        for (library, functions) in callbacks {
            let Some(start) = self.0.get_index_of(*library).map(|it| it as u32) else { continue };
            let mut callers = self.reached([start], |node| node.is_disassembled);
            if callers.iter().any(|&it| has_open_call(&self.0[it as usize])) {
                callers
                    .extend(self.reached(addressed.iter().copied(), |node| node.is_disassembled));
            }
            callers.retain(|&it| {
                let node = &self.0[it as usize];
                has_open_call(node) || node.is_stated || it == start && !node.is_disassembled
            });
            let callees = functions.iter().map(|name| self.node(name)).collect_vec();
            added.extend(callers.into_iter().cartesian_product(callees));
        }
        for (caller, callee) in added {
            let call =
                Call { callee, is_tail: false, is_indirect: true, file: String::new(), line: 0 };
            self.0[caller as usize].calls.push(call);
        }
    }

    /// By calls and taken addresses, going on from the nodes that `passes` picks.
    fn reached(
        &self,
        roots: impl IntoIterator<Item = u32>,
        passes: impl Fn(&Node) -> bool,
    ) -> BTreeSet<u32> {
        let (mut pending, mut seen) = (Vec::from_iter(roots), BTreeSet::new());
        while let Some(index) = pending.pop() {
            let node = &self.0[index as usize];
            if seen.insert(index) && passes(node) {
                pending.extend(
                    node.calls.iter().map(|call| call.callee).chain(node.addressed.iter().copied()),
                );
            }
        }
        seen
    }
}
