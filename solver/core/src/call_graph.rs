//! The calls of a result.

use lfcpa_protocol::ir;
use serde::{Deserialize, Serialize};

use crate::model::FunctionId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallEdge {
    pub caller: FunctionId,
    pub site: Option<ir::CallId>,
    pub callee: FunctionId,
    pub kind: CallKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum CallKind {
    Direct,
    Indirect,
    /// Through a pointer, by the library function that the site calls or by unknown code.
    Callback,
    /// A callback that may run at any later time: a thread, or a signal or interrupt handler.
    Spawn,
}

/// A run of [`CallGraph::callees`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Callees(usize, usize);

/// Calls with the same targets share one list: a coarse analysis gives thousands of each.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CallGraph {
    calls: Vec<(FunctionId, Option<ir::CallId>, CallKind, Callees)>,
    callees: Vec<FunctionId>,
}

impl CallGraph {
    pub(crate) fn list(&mut self, callees: impl IntoIterator<Item = FunctionId>) -> Callees {
        let start = self.callees.len();
        self.callees.extend(callees);
        Callees(start, self.callees.len())
    }

    pub(crate) fn add(
        &mut self,
        caller: FunctionId,
        site: Option<ir::CallId>,
        kind: CallKind,
        callees: Callees,
    ) {
        self.calls.push((caller, site, kind, callees));
    }

    /// Each call with all its callees. A site may make several.
    pub fn calls(&self) -> impl Iterator<Item = (Frame, CallKind, &[FunctionId])> {
        let calls = self.calls.iter();
        calls.map(|&(caller, site, kind, Callees(start, end))| {
            (Frame { caller, site }, kind, &self.callees[start..end])
        })
    }

    /// A site that makes several calls may repeat an edge.
    pub fn edges(&self) -> impl Iterator<Item = CallEdge> {
        self.calls().flat_map(|(Frame { caller, site }, kind, callees)| {
            callees.iter().map(move |&callee| CallEdge { caller, site, callee, kind })
        })
    }
}

/// One call of a call string.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    pub caller: FunctionId,
    pub site: Option<ir::CallId>,
}
