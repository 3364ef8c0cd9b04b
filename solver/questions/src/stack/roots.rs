//! The functions that start on a stack, or on top of whatever runs.

use std::collections::{BTreeMap, BTreeSet};

use lfcpa_protocol::ir;
use lfcpa_solver::{CallKind, FunctionOrigin, Model, Solution};
use serde::Serialize;

/// Where a function is several of these, the first counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum RootKind {
    Reset,
    Main,
    Interrupt,
    Signal,
    Thread,
    /// A constructor, or a function that runs at exit.
    Startup,
    /// Code without IR may call it.
    Exported,
    Named,
}

impl RootKind {
    pub fn is_handler(self) -> bool {
        matches!(self, Self::Interrupt | Self::Signal)
    }
}

pub(super) fn find(model: &Model, solution: &Solution) -> BTreeMap<ir::SymbolId, RootKind> {
    let program = model.program;
    let mut pending = Vec::new();
    for (frame, kind, callees) in solution.calls.calls() {
        let kind = match (kind, frame.site) {
            (CallKind::Spawn, Some(site)) if signal_installer(model, site).is_some() => {
                RootKind::Signal
            }
            (CallKind::Spawn, _) if program.is_firmware() => RootKind::Interrupt,
            (CallKind::Spawn, _) => {
                let origin = model.function_origin(frame.caller);
                let is_installer = matches!(origin, FunctionOrigin::Symbol(it) if frame.site.is_none() && installs_signals(&program.symbols[it]));
                if is_installer { RootKind::Signal } else { RootKind::Thread }
            }
            _ if model.function_origin(frame.caller) == FunctionOrigin::Startup => {
                RootKind::Startup
            }
            _ => continue,
        };
        pending.extend(callees.iter().map(|&callee| (callee, kind)));
    }
    let listed = model.vector_handlers.iter().map(|&symbol| (symbol, RootKind::Interrupt));
    let (mut roots, mut seen) = (BTreeMap::from_iter(listed), BTreeSet::new());
    while let Some((function, kind)) = pending.pop() {
        if !seen.insert((function, kind)) {
            continue;
        }
        let Some(body) = model.body_of(function) else {
            let kind = if kind == RootKind::Startup { RootKind::Exported } else { kind };
            let calls = solution.calls.calls().filter(|it| it.0.caller == function);
            pending.extend(calls.flat_map(|it| it.2).map(|&callee| (callee, kind)));
            continue;
        };
        let is_marked =
            program.control.as_ref().is_some_and(|it| it.bodies[body].is_interrupt_handler);
        let symbol = program.bodies[body].symbol;
        let kind = match &*program.symbols[symbol].link_name {
            _ if Some(body) == model.reset_handler => RootKind::Reset,
            _ if is_marked => RootKind::Interrupt,
            "main" | "_start" => RootKind::Main,
            _ if program.entries.contains(&body) => RootKind::Exported,
            _ if kind == RootKind::Interrupt && !program.bodies[body].parameters.is_empty() => {
                RootKind::Exported
            }
            _ => kind,
        };
        roots.entry(symbol).and_modify(|known| *known = kind.min(*known)).or_insert(kind);
    }
    roots
}

/// The function that the call names, if that installs a signal handler.
pub fn signal_installer(model: &Model, site: ir::CallId) -> Option<ir::SymbolId> {
    let ir::Callee::Direct(symbol) = model.call(site).callee else { return None };
    installs_signals(&model.program.symbols[symbol]).then_some(symbol)
}

fn installs_signals(symbol: &ir::Symbol) -> bool {
    ["signal", "sigaction", "sigset"].iter().any(|part| symbol.link_name.contains(part))
}
