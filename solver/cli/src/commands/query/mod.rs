//! `lfcpa query`: questions about a line, an object or a function, in the source's terms.

mod text;

use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use lfcpa_protocol::ir::{BodyId, DerefId};
use lfcpa_questions::line::{Line, LineSpec};
use lfcpa_questions::query::{self, Expression, Part, answer};
use lfcpa_questions::{Frozen, Names, lookup};
use lfcpa_solver::{Model, Scope, Solution};
use serde::Serialize;

use self::text::Text;
use crate::analyzer::{Analyzer, Answer, NO_DEREFERENCE};
use crate::input::InputArgs;
use crate::method::{Method, Tuning};
use crate::output::{Format, SCHEMA, to_stdout, write_json};
use crate::sources::Sources;
use crate::types_applied::TypesApplied;

/// How many items a list shows without `--all`.
const SHORT_LIST: usize = 12;

const EXAMPLES: &str = "\
Examples:
  lfcpa query prog.lfcpa a.c:12                  the dereferences and live pointers of that line
  lfcpa query prog.lfcpa a.c:12 's->strm'        what that pointer may and must point to
  lfcpa query prog.lfcpa a.c:12 p --contexts     the same for each calling context
  lfcpa query prog.lfcpa a.c:12 --alias b.c:40   may their loads and stores overlap?
  lfcpa query prog.lfcpa --writers table         the statements that may write `table`
  lfcpa query prog.lfcpa --readers pair.right    those that may read that member
  lfcpa query prog.lfcpa --effects parse         all that a call of `parse` may read and write

The exit status is 1 if the answer is empty: no target, no alias, no writer or reader, or no effect.";

/// Ask what the pointers of a line point to, whether two lines alias, what touches an object, or
/// what a function touches
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// A line of the source; any unique end of its path will do, and `:COLUMN` may follow
    #[arg(value_name = "FILE:LINE", required_unless_present = "touches")]
    line: Option<LineSpec>,
    /// A variable, perhaps with members: p, *p, s->strm, job.link.next, table[2], table[]
    variable: Option<Expression>,
    /// Answer for each calling context, with its call string
    #[arg(long)]
    contexts: bool,
    /// Say whether the line's loads and stores may overlap those of this line
    #[arg(long, value_name = "FILE:LINE", conflicts_with_all = ["variable", "contexts"])]
    alias: Option<LineSpec>,
    #[command(flatten)]
    touches: Touches,
    /// Where a budget has left the line's dereferences in doubt, solve again for them alone
    #[arg(long, conflicts_with = "touches")]
    exact: bool,
    /// Do not shorten long lists
    #[arg(long)]
    all: bool,
    /// The analysis that answers
    #[arg(long, value_name = "NAME", default_value = "lfcpa")]
    analysis: Method,
    /// The form of the output
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    tuning: Tuning,
}

#[derive(clap::Args)]
#[group(id = "touches", multiple = false, conflicts_with_all = ["line", "contexts", "alias"])]
struct Touches {
    /// List the statements that may write this object or member
    #[arg(long, value_name = "OBJECT")]
    writers: Option<String>,
    /// List the statements that may read this object or member
    #[arg(long, value_name = "OBJECT")]
    readers: Option<String>,
    /// List what this function and its callees may read and write
    #[arg(long, value_name = "FUNCTION")]
    effects: Option<String>,
}

#[derive(Serialize)]
struct Document<'a> {
    schema: u32,
    analysis: &'static str,
    types: TypesApplied,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    entries: Vec<&'a str>,
    exact: bool,
    #[serde(flatten)]
    answer: answer::Answer<'a>,
}

enum Question {
    Pointers(Line),
    Alias(Line, Line),
    /// And whether it is about writes.
    Accessors(Vec<Part>, bool),
    Effects(Vec<BodyId>),
}

impl Question {
    /// Comes before the solve, so that a typing error costs no waiting.
    fn of(args: &Args, names: &Names) -> Result<Self> {
        let has_contexts = args.analysis.is_flow_sensitive();
        ensure!(has_contexts || !args.contexts, "only lfcpa and fcpa have calling contexts");
        let has_variables = args.analysis != Method::Gcc;
        ensure!(has_variables || args.variable.is_none(), "GCC answers only for dereferences");
        let Touches { writers, readers, effects } = &args.touches;
        if let Some(function) = effects {
            return Ok(Self::Effects(lookup::bodies(names, std::slice::from_ref(function))?));
        }
        Ok(match (writers.as_ref().or(readers.as_ref()), &args.line, &args.alias) {
            (Some(part), ..) => Self::Accessors(Part::find(names, part)?, writers.is_some()),
            (None, Some(line), None) => {
                let line = line.find(names)?;
                args.variable
                    .iter()
                    .try_for_each(|it| query::check_variable(names.model, &line, it))?;
                Self::Pointers(line)
            }
            (None, Some(line), Some(other)) => {
                Self::Alias(line.find_accesses(names)?, other.find_accesses(names)?)
            }
            (None, None, _) => bail!("name a line, or pass --writers, --readers or --effects"),
        })
    }

    fn derefs(&self, model: &Model) -> Vec<DerefId> {
        match self {
            Self::Pointers(line) => line.derefs(model),
            Self::Alias(first, second) => [first.derefs(model), second.derefs(model)].concat(),
            Self::Accessors(..) | Self::Effects(_) => Vec::new(),
        }
    }
}

/// For a result that is not exact throughout.
fn caveat(solution: &Solution, derefs: &[DerefId], is_sharpened: bool) -> &'static str {
    match (derefs.is_empty(), solution.is_exact_at(derefs), is_sharpened) {
        (false, true, _) => {
            "The budget ran out, but the sets of these dereferences are exact. More pointers may be listed as live (see --budget)."
        }
        (false, false, false) => {
            "The budget ran out, so sets may be larger than need be (see --exact)."
        }
        _ => "The budget ran out, so sets may be larger than need be (see --budget).",
    }
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = args.input.read()?;
    Sources::new(&input.snapshot, &args.input.snapshot, &[]).warn_of_changes();
    let analyzer = Analyzer::for_method(&input, args.tuning.options(), args.analysis);
    let names = Names::new(&analyzer.model);
    let question = Question::of(&args, &names)?;
    let derefs = question.derefs(names.model);
    ensure!(!args.exact || !derefs.is_empty(), "{NO_DEREFERENCE}");
    let mut answer = match args.analysis {
        Method::Solver(analysis) if args.exact => {
            Answer::of(analyzer.solve_exactly_at(analysis, &derefs))
        }
        method => analyzer.answer(method).map_err(|cause| args.input.error(cause))?,
    };
    let limit = if args.all || args.format == Format::Json { usize::MAX } else { SHORT_LIST };
    let (result, answer) = match question {
        Question::Pointers(line) => {
            let scope = Scope { bodies: &line.bodies(), contexts: args.contexts, bypassing: true };
            let result = analyzer.freeze(&names, answer, scope);
            let found =
                query::pointers(&result, &line, args.variable.as_ref(), args.contexts, limit)?;
            (result, found)
        }
        Question::Alias(first, second) => {
            let result = Frozen::of_derefs(&names, answer.into_solution());
            let found = query::alias(&result, [&first, &second]);
            (result, found)
        }
        Question::Accessors(parts, writes) => {
            let accesses = analyzer.accesses(&mut answer, None);
            let result = Frozen::of_derefs(&names, answer.into_solution());
            let found = query::accessors(&result, &accesses, &parts, writes);
            (result, found)
        }
        Question::Effects(bodies) => {
            let below = |body| (body, analyzer.accesses(&mut answer, Some(body)));
            let accesses = Vec::from_iter(bodies.into_iter().map(below));
            let result = Frozen::of_derefs(&names, answer.into_solution());
            let found = query::effects(&result, &accesses);
            (result, found)
        }
    };
    let (solution, types) = (result.solution(), TypesApplied::of(names.model));
    let exact = solution.is_exact() || args.exact && solution.is_exact_at(&derefs);
    let document = Document {
        schema: SCHEMA,
        analysis: args.analysis.name(),
        types,
        entries: names.entries(),
        exact,
        answer,
    };
    to_stdout(|out| match args.format {
        Format::Text => {
            let text = Text { result: &result, is_about_variable: args.variable.is_some(), limit };
            text.write(out, &document.answer)?;
            if !solution.is_exact() {
                writeln!(out, "{}", caveat(solution, &derefs, args.exact))?;
            }
            types.write_last_line(out)
        }
        Format::Json => write_json(out, &document),
    })?;
    Ok(if document.answer.is_empty() { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
