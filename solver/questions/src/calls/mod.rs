//! The calls that the source makes.

mod graph;
mod paths;

use lfcpa_protocol::ir;
use lfcpa_solver::{CallKind, Frame, FunctionId, FunctionOrigin, Model, Solution};

pub use self::graph::{Edge, FunctionGraph};
pub use self::paths::Paths;
use crate::Names;
use crate::operands::library_callee;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Function {
    /// One of the program's or of a library.
    Symbol(ir::SymbolId),
    /// One that the model makes up, such as the code that starts `main`.
    MadeUp(FunctionId),
}

impl Function {
    pub fn of(model: &Model, function: FunctionId) -> Self {
        match model.function_origin(function) {
            FunctionOrigin::Symbol(symbol) => Self::Symbol(symbol),
            _ => Self::MadeUp(function),
        }
    }

    pub fn name<'a>(self, names: &'a Names) -> &'a str {
        match self {
            Self::Symbol(symbol) => names.symbol(symbol),
            Self::MadeUp(function) => names.function(function),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Callees<'a> {
    Listed(&'a [FunctionId]),
    Library(Function),
}

impl Callees<'_> {
    pub fn iter(self, model: &Model) -> impl Iterator<Item = Function> {
        let (listed, library) = match self {
            Self::Listed(listed) => (listed, None),
            Self::Library(function) => (&[][..], Some(function)),
        };
        listed.iter().map(|&function| Function::of(model, function)).chain(library)
    }
}

/// It has at least one callee.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub caller: Function,
    pub site: Option<ir::CallId>,
    pub kind: CallKind,
    pub callees: Callees<'a>,
}

pub fn kind_name(kind: CallKind) -> &'static str {
    match kind {
        CallKind::Direct => "direct",
        CallKind::Indirect => "indirect",
        CallKind::Callback | CallKind::Spawn => "callback",
    }
}

/// The solution's calls, and those of library functions, which the model has replaced by their
/// effects. A library function that runs unknown code becomes the caller of that. A site may make several.
pub fn calls<'a>(model: &Model, solution: &'a Solution) -> impl Iterator<Item = Call<'a>> {
    let library_function =
        |site: ir::CallId| library_callee(model.program, model.call(site)).map(Function::Symbol);
    let named = move |(Frame { caller, site }, kind, callees): (_, _, &'a [FunctionId])| {
        let is_unknown = model.function_origin(*callees.first()?) == FunctionOrigin::UnknownCode;
        let call = Call {
            caller: Function::of(model, caller),
            site,
            kind,
            callees: Callees::Listed(callees),
        };
        let library =
            site.filter(|_| is_unknown && kind == CallKind::Direct).and_then(library_function);
        Some(library.map_or(call, |caller| Call { caller, site: None, ..call }))
    };
    let running = model.calls.iter().filter(|(_, site)| solution.contexts[site.point.body] > 0);
    let of_library = running.filter_map(move |(id, site)| {
        let caller = Function::Symbol(model.program.bodies[site.point.body].symbol);
        let callees = Callees::Library(library_function(id)?);
        Some(Call { caller, site: Some(id), kind: CallKind::Direct, callees })
    });
    solution.calls.calls().filter_map(named).chain(of_library)
}
