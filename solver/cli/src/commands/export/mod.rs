//! `lfcpa export`: the whole result, for SQL and Datalog.

mod datalog;
mod sqlite;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use lfcpa_questions::export::schema::Table;
use lfcpa_questions::export::{self, Sink, Value};
use lfcpa_questions::{Frozen, Names};
use lfcpa_solver::Scope;

use self::datalog::Folder;
use self::sqlite::Database;
use crate::analyzer::Analyzer;
use crate::input::InputArgs;
use crate::libraries;
use crate::method::{Method, Tuning};
use crate::output::{note, to_stdout};
use crate::progress::with_spinner;
use crate::types_applied::TypesApplied;

const EXAMPLES: &str = "\
Examples:
  lfcpa export prog.lfcpa                               writes prog.db
  sqlite3 prog.db \"SELECT * FROM pairs WHERE function = 'main'\"
  lfcpa export prog.lfcpa --analysis andersen -o andersen.db
  lfcpa export prog.lfcpa --format facts -o facts       for souffle -F facts";

/// Write the pairs of every basic block, the sets and the calls as a database
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// The file or folder to write [default: the input, ending in .db or .facts]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// The analysis to run
    #[arg(long, value_name = "NAME", default_value = "lfcpa")]
    analysis: Method,
    /// The form of the output
    #[arg(long, value_enum, default_value_t = Format::Sqlite)]
    format: Format,
    #[command(flatten)]
    tuning: Tuning,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// One SQLite database
    Sqlite,
    /// A folder of tab-separated files, with their declarations for Soufflé
    Facts,
}

/// Where the tables go. Nothing appears there until it is finished.
trait Destination: Sink {
    fn finish(self: Box<Self>) -> Result<()>;
}

pub fn run(args: Args) -> Result<ExitCode> {
    let extension = match args.format {
        Format::Sqlite => "db",
        Format::Facts => "facts",
    };
    let output =
        args.output.clone().unwrap_or_else(|| args.input.snapshot.with_extension(extension));
    ensure!(output.as_os_str() != "-", "an export cannot go to standard output; name a file");
    args.input.refuse_as_output(&output)?;
    let input = args.input.read()?;
    let mut destination: Box<dyn Destination> = match args.format {
        Format::Sqlite => Box::new(Database::new(&output)?),
        Format::Facts => Box::new(Folder::new(&output)?),
    };
    let analyzer = Analyzer::for_method(&input, args.tuning.options(), args.analysis);
    let names = Names::new(&analyzer.model);
    let mut answer = analyzer.answer(args.analysis).map_err(|cause| args.input.error(cause))?;
    let accesses = analyzer.accesses(&mut answer, None);
    let bodies = Vec::from_iter(names.model.program.bodies.keys());
    let result = analyzer.freeze(&names, answer, Scope::blocks_of(&bodies));
    let mut meta = meta(&args, &result);
    meta.insert("build", input.snapshot.build.to_string());
    meta.insert("libraries", libraries::joined(&input.snapshot).join("\n"));
    meta.insert("entries", names.entries().join("\n"));
    meta.insert("models", input.models.texts.join("\n"));
    with_spinner("export", |remark| {
        export::write(
            &result,
            &accesses,
            meta,
            &mut Counting { sink: &mut *destination, remark, table: "", rows: 0 },
        )?;
        remark("saving".into());
        destination.finish()
    })?;
    if !result.solution().is_exact() {
        note("the budget ran out, so the result is approximate; the table `meta` says where");
    }
    if args.output.is_none() {
        to_stdout(|out| writeln!(out, "Wrote {}", output.display()))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn meta(args: &Args, result: &Frozen) -> BTreeMap<&'static str, String> {
    let (model, approximation) = (result.model(), &result.solution().approximation);
    let flag = |is_set: bool| u8::from(is_set).to_string();
    let has_exact_pairs = model.program.bodies.keys().all(|body| result.has_exact_pairs(body));
    let types = format!("--types={}", args.input.types.choice.name());
    BTreeMap::from([
        ("lfcpa", env!("CARGO_PKG_VERSION").into()),
        ("gcc", model.program.unit.gcc_version.clone()),
        ("analysis", args.analysis.name().into()),
        ("options", [args.tuning.arguments(), vec![types]].concat().join(" ")),
        ("types", TypesApplied::of(model).name().into()),
        ("exact", flag(result.solution().is_exact())),
        ("exact_pairs", flag(has_exact_pairs)),
        ("gave_up", flag(approximation.gave_up)),
        ("merged_functions", approximation.merged_functions.len().to_string()),
        ("weakened_locations", approximation.weakened_locations.to_string()),
        ("crowded_derefs", approximation.crowded_derefs.to_string()),
        ("doubtful_derefs", approximation.doubtful_derefs.len().to_string()),
        ("unmodelled_functions", model.unmodelled.len().to_string()),
        ("opaque_statements", model.opaque_statements.values().sum::<usize>().to_string()),
    ])
}

/// Tells how far the writing has come.
struct Counting<'a> {
    sink: &'a mut dyn Sink,
    remark: &'a dyn Fn(String),
    table: &'static str,
    rows: u64,
}

impl Sink for Counting<'_> {
    fn table(&mut self, table: &'static Table) -> Result<()> {
        (self.table, self.rows) = (table.name, 0);
        (self.remark)(table.name.into());
        self.sink.table(table)
    }

    fn row(&mut self, values: &[Value]) -> Result<()> {
        self.rows += 1;
        if self.rows.is_multiple_of(10_000) {
            (self.remark)(format!("{}, {} rows", self.table, self.rows));
        }
        self.sink.row(values)
    }
}
