//! The warnings for the user's models that apply to no call.

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_questions::names::printable;
use lfcpa_solver::library::Library;
use lfcpa_solver::{Disuse, unused_models};

use crate::output::{counted, some_of};

const SHOWN: usize = 8;

pub struct UnusedModels {
    /// One for each model that is meant for a function of this program.
    pub mistakes: Vec<String>,
    /// One for all that resemble no function, and so may be meant for another program.
    pub strangers: Option<String>,
}

impl UnusedModels {
    pub fn of(program: &ir::Program, library: &Library) -> Self {
        let unused = unused_models(program, library);
        let (mut mistakes, mut strangers) = (Vec::new(), Vec::new());
        for (&name, disuse) in &unused {
            // A line such as `read{,64}` lists spellings, of which a program has only some.
            let has_present_sibling = || {
                let mut siblings =
                    library.added().filter(|it| library.are_added_together(name, it));
                siblings.any(|sibling| unused.get(sibling) != Some(&Disuse::Absent))
            };
            match cause(program, library, name, disuse) {
                Some(cause) => {
                    mistakes.push(format!("the model of {name} applies to no call: {cause}"))
                }
                None if has_present_sibling() => {}
                None => strangers.push(name),
            }
        }
        let strangers = (!strangers.is_empty()).then(|| {
            format!(
                "the model of {} applies to no call: the program has no such function, or GCC has \
                 inlined or removed it",
                some_of(&strangers, SHOWN)
            )
        });
        Self { mistakes, strangers }
    }
}

/// `None` if no function has that name or one like it.
fn cause(program: &ir::Program, library: &Library, name: &str, disuse: &Disuse) -> Option<String> {
    let model = library.get(name)?;
    let more = if model.variadic { " and `...`" } else { "" };
    let parameters = counted(model.parameters, "parameter") + more;
    Some(match disuse {
        Disuse::Absent => {
            let meant = printable(nearest(program, library, name)?);
            format!("the program has no such function; did you mean {meant}?")
        }
        Disuse::Arguments(counts) => {
            let plural = if counts[..] == [1] { "" } else { "s" };
            let counts = counts.iter().join(" or ");
            format!("it has {parameters}, and the calls pass {counts} argument{plural}")
        }
        Disuse::Parameters(count) => format!("it has {parameters}, and the function has {count}"),
        Disuse::HasBody => {
            "the function has a body, which wins unless the model returns `new`".into()
        }
        Disuse::Reshaped => {
            "GCC has changed the function's parameters; declare it `__attribute__((noipa))`".into()
        }
        Disuse::LinkedAs(other) => {
            format!("the linker calls it {}, and that name's model wins", printable(other))
        }
        Disuse::Overridden => "the program replaces the function, as with --wrap".into(),
    })
}

/// The function without a model of the user's whose name is a slip of the hand away.
fn nearest<'p>(program: &'p ir::Program, library: &Library, name: &str) -> Option<&'p str> {
    let (wanted, most_edits) = (name.to_lowercase(), (name.len() / 4).clamp(1, 3));
    let functions = program.symbols.values().filter(|symbol| symbol.as_function().is_some());
    let names = functions.map(|symbol| symbol.name.as_str());
    names
        .filter(|other| other.len().abs_diff(name.len()) <= most_edits && !library.is_added(other))
        .map(|other| (strsim::osa_distance(&wanted, &other.to_lowercase()), other))
        .filter(|&(edits, _)| edits <= most_edits)
        .min()
        .map(|(_, other)| other)
}
