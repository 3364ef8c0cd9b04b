//! `lfcpa query`: questions about a line or an object, in the source's terms.

mod alias;
mod document;
mod evaluate;
mod expression;
mod members;
mod pointers;
mod variables;
mod writers;

use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use lfcpa_protocol::ir::DerefId;
use lfcpa_solver::{Analysis, Model, ObjectId, Solution};

use self::document::Document;
use self::expression::Expression;
use crate::analyzer::{Analyzer, Answer};
use crate::input::InputArgs;
use crate::line::{Line, LineSpec, NO_DEREFERENCE};
use crate::lookup;
use crate::method::{Method, Tuning};
use crate::names::{Expressions, Names};
use crate::output::{Format, SCHEMA, some_of, to_stdout, write_json};
use crate::types_applied::TypesApplied;

const EXAMPLES: &str = "\
Examples:
  lfcpa query prog.lfcpa a.c:12                  the dereferences and live pointers of that line
  lfcpa query prog.lfcpa a.c:12 's->strm'        what that pointer may and must point to
  lfcpa query prog.lfcpa a.c:12 p --contexts     the same for each calling context
  lfcpa query prog.lfcpa a.c:12 --alias b.c:40   may their loads and stores overlap?
  lfcpa query prog.lfcpa --writers table         the statements that may write `table`
  lfcpa query prog.lfcpa --writers heap@a.c:4

The exit status is 1 if the answer is empty: no target, no alias or no writer.";

/// Ask what the pointers of a line point to, whether two lines alias, or what writes an object
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// A line of the source; any unique end of its path will do, and `:COLUMN` may follow
    #[arg(value_name = "FILE:LINE", required_unless_present = "writers")]
    line: Option<LineSpec>,
    /// A variable, perhaps with members: p, *p, s->strm, job.link.next, table[2], table[]
    variable: Option<Expression>,
    /// Answer for each calling context, with its call string
    #[arg(long)]
    contexts: bool,
    /// Say whether the line's loads and stores may overlap those of this line
    #[arg(long, value_name = "FILE:LINE", conflicts_with_all = ["variable", "contexts"])]
    alias: Option<LineSpec>,
    /// List the statements that may write this object
    #[arg(long, value_name = "OBJECT", conflicts_with_all = ["line", "contexts", "alias"])]
    writers: Option<String>,
    /// Where a budget has left the line's dereferences in doubt, solve again for them alone
    #[arg(long, conflicts_with = "writers")]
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

/// An answer in the making. It is printed only once nothing can fail any more.
struct Reply<'a> {
    names: &'a Names<'a>,
    expressions: Expressions<'a>,
    solution: &'a Solution,
    /// Whether a pointer without facts is dead, rather than empty.
    has_liveness: bool,
    /// How many items a list shows.
    limit: usize,
    lines: Vec<String>,
    is_empty: bool,
}

impl Reply<'_> {
    const SHORT_LIST: usize = 12;

    fn say(&mut self, indent: usize, text: impl AsRef<str>) {
        self.lines.push("  ".repeat(indent) + text.as_ref());
    }

    fn list(&self, items: &[String]) -> String {
        some_of(items, self.limit)
    }
}

enum Question {
    Pointers(Line),
    Alias(Line, Line),
    Writers(Vec<ObjectId>),
}

impl Question {
    /// Comes before the solve, so that a typing error costs no waiting.
    fn of(args: &Args, names: &Names) -> Result<Self> {
        let has_contexts = args.analysis.is_flow_sensitive();
        ensure!(has_contexts || !args.contexts, "only lfcpa and fcpa have calling contexts");
        let has_variables = args.analysis != Method::Gcc;
        ensure!(has_variables || args.variable.is_none(), "GCC answers only for dereferences");
        Ok(match (&args.writers, &args.line, &args.alias) {
            (Some(object), ..) => Self::Writers(lookup::objects(names, object)?),
            (None, Some(line), None) => Self::Pointers(line.find(names)?),
            (None, Some(line), Some(other)) => {
                Self::Alias(line.find_accesses(names)?, other.find_accesses(names)?)
            }
            (None, None, _) => bail!("name a line, or pass --writers"),
        })
    }

    fn derefs(&self, model: &Model) -> Vec<DerefId> {
        match self {
            Self::Pointers(line) => line.derefs(model),
            Self::Alias(first, second) => [first.derefs(model), second.derefs(model)].concat(),
            Self::Writers(_) => Vec::new(),
        }
    }
}

/// For a result that is not exact throughout.
fn caveat(solution: &Solution, derefs: &[DerefId], is_sharpened: bool) -> &'static str {
    match (derefs.is_empty(), solution.is_exact_at(derefs), is_sharpened) {
        (false, true, _) => "The budget ran out, but the sets of these dereferences are exact.",
        (false, false, false) => {
            "The budget ran out, so sets may be larger than need be (see --exact)."
        }
        _ => "The budget ran out, so sets may be larger than need be (see --budget).",
    }
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = args.input.read()?;
    let shows_pointers = args.writers.is_none() && args.alias.is_none();
    let analyzer = Analyzer::new(&input, args.tuning.options()).in_every_context_if(shows_pointers);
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
    let is_exact = answer.solution.is_exact() || args.exact && answer.solution.is_exact_at(&derefs);
    let mut reply = Reply {
        names: &names,
        expressions: Expressions::new(names.model),
        solution: &answer.solution,
        has_liveness: args.analysis.is_flow_sensitive() && !answer.solution.approximation.gave_up,
        limit: if args.all || args.format == Format::Json { usize::MAX } else { Reply::SHORT_LIST },
        lines: Vec::new(),
        is_empty: true,
    };
    let found = match question {
        Question::Pointers(line) => {
            let inspector = answer.solved.as_mut().map(|solved| solved.inspect(names.model));
            pointers::answer(&mut reply, inspector, &line, args.variable.as_ref(), args.contexts)?
        }
        Question::Alias(first, second) => alias::answer(&mut reply, [&first, &second]),
        Question::Writers(objects) => {
            // L-FCPA does not follow a pointer that only a library function uses.
            let whole = answer.solved.take().filter(|solved| !solved.analysis.is_flow_sensitive());
            let mut whole = whole.unwrap_or_else(|| analyzer.solve(Analysis::Andersen).0);
            writers::answer(&mut reply, whole.inspect(names.model), &objects)
        }
    };
    if !answer.solution.is_exact() {
        reply.say(0, caveat(&answer.solution, &derefs, args.exact));
    }
    let document = Document {
        schema: SCHEMA,
        analysis: args.analysis.name(),
        types: TypesApplied::of(names.model),
        exact: is_exact,
        answer: found,
    };
    to_stdout(|out| match args.format {
        Format::Text => {
            reply.lines.iter().try_for_each(|line| writeln!(out, "{line}"))?;
            document.types.write_last_line(out)
        }
        Format::Json => write_json(out, &document),
    })?;
    Ok(if reply.is_empty { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
