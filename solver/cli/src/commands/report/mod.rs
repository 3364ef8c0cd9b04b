//! `lfcpa report`: one HTML file that needs no network.

mod charts;
mod data;
mod page;
mod program;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use itertools::chain;
use lfcpa_protocol::file::write_atomically;
use lfcpa_questions::{Frozen, Names, lookup};
use maud::Markup;

use self::data::{Blocks, Commands, Data, Files};
use self::program::Contents;
use super::analyze::{advice, losses};
use super::batch::results::Results;
use crate::analyzer::Analyzer;
use crate::comparison::{Details, Study};
use crate::entries;
use crate::input::InputArgs;
use crate::method::{Method, Tuning};
use crate::output::{note, to_stdout};
use crate::sources::Sources;

const EXAMPLES: &str = "\
Examples:
  lfcpa report prog.lfcpa                         writes prog.html
  lfcpa report prog.lfcpa --trace traces/ --analysis lfcpa,gcc -o report.html
  lfcpa report git.lfcpa --function cmd_add       with the pairs per block of one function
  lfcpa batch suite.toml --format json > suite.json
  lfcpa report suite.json                         a file named *.json is taken as a batch

The report of a program holds a copy of its source files.";

/// A program with more basic blocks has pairs only for the functions that the user names.
const MOST_BLOCKS: usize = 100_000;

/// Write an HTML page with rankings, the source, each dereference's targets, and plots
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// The file to write, or `-` for standard output [default: the input, ending in .html]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Show only these; the first has the pairs per block and the losses; may be repeated
    #[arg(long = "analysis", value_name = "NAME", value_delimiter = ',')]
    analyses: Vec<Method>,
    /// Add the targets of the runs in this trace, or folder of traces
    #[arg(long = "trace", value_name = "TRACE", num_args = 1..)]
    traces: Vec<PathBuf>,
    /// Hold the pairs per block of this function only; may be repeated [default: all, unless the
    /// program is large]
    #[arg(long = "function", value_name = "NAME")]
    functions: Vec<String>,
    /// Look for source files here first; may be repeated
    #[arg(long = "source", value_name = "FOLDER")]
    source_folders: Vec<PathBuf>,
    #[command(flatten)]
    tuning: Tuning,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = &args.input.snapshot;
    let title = input.file_stem().unwrap_or_default().to_string_lossy();
    let output = args.output.clone().unwrap_or_else(|| input.with_extension("html"));
    args.input.refuse_as_output(&output)?;
    let page = if input.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
    {
        page::of_batch(&title, &Results::read(input)?)
    } else {
        program_page(&title, &args)?
    };
    let page = page.into_string();
    if output.as_os_str() == "-" {
        to_stdout(|out| out.write_all(page.as_bytes()))?;
        return Ok(ExitCode::SUCCESS);
    }
    write_atomically(&output, page.as_bytes())?;
    if args.output.is_none() {
        to_stdout(|out| writeln!(out, "Wrote {}", output.display()))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn program_page(title: &str, args: &Args) -> Result<Markup> {
    let methods = Method::these_or_all(&args.analyses);
    ensure!(
        methods != [Method::Gcc] || args.functions.is_empty(),
        "GCC has no answers per block; leave out --function"
    );
    let input = args.input.read_for(&args.traces)?;
    let analyzer = Analyzer::new(&input, args.tuning.options());
    let names = Names::new(&analyzer.model);
    let (program, files) = (names.model.program, Files::new(&names));
    let bodies = lookup::bodies(&names, &args.functions)?;
    let block_count: usize = program.bodies.values().map(|body| body.blocks.len()).sum();
    let has_pairs = !args.functions.is_empty() || block_count <= MOST_BLOCKS;
    let observed = input.observe(&args.traces, names.model)?;

    let (mut first, mut lost, mut blocks) = (Method::Gcc, Vec::new(), None);
    let study = Study::with_details(&analyzer, &methods, |Details { method, losses, facts }| {
        let (result, file) = (Frozen::of_points(&names, facts), |file| files.number(Some(file)));
        blocks = has_pairs.then(|| Blocks::new(method.name(), &result, &bodies, file));
        (first, lost) = (method, losses);
    });
    if !has_pairs {
        note("the program is large, so the page has pairs per block only for each --function");
    }
    let comparison = study.comparison(&observed);
    let precision = comparison.analyses.iter().find(|row| row.analysis == first.name());
    let solved = study.answered().find(|&(method, _)| method == first && first != Method::Gcc);
    let advice = solved.zip(precision.and_then(|row| row.compared.as_ref()));
    let advice = advice.map(|((_, it), precision)| advice::find(&names, &it.solution, precision));

    let mut sources = Sources::new(&input.snapshot, &args.input.snapshot, &args.source_folders);
    let texts = files.texts(&mut sources);
    sources.warn();
    let commands = Commands { why: args.command("why"), report: args.own_command() };
    let data =
        Data::new((&names, &files), &study, &observed, losses::rows(&names, &lost), commands);
    let contents = Contents {
        comparison: &comparison,
        assumption: entries::assumption(program),
        first: (first != Method::Gcc).then(|| first.name()),
        advice: &advice.unwrap_or_default(),
        data: &data,
        texts: &texts,
        blocks: blocks.as_ref(),
    };
    program::of_program(title, &contents)
}

impl Args {
    /// The start of a shell command that gets the same answers.
    fn command(&self, name: &str) -> String {
        let folders = self.source_folders.iter().map(|it| option("source", &it.to_string_lossy()));
        self.input.command(name) + &self.tuning.chosen() + &String::from_iter(folders)
    }

    /// The one that writes this page again.
    fn own_command(&self) -> String {
        let output = self.output.iter().filter(|it| it.as_os_str() != "-");
        let options = chain!(
            self.analyses.iter().map(|it| option("analysis", it.name())),
            self.traces.iter().map(|it| option("trace", &it.to_string_lossy())),
            output.map(|it| option("output", &it.to_string_lossy())),
            self.functions.iter().map(|it| option("function", it)),
        );
        self.command("report") + &String::from_iter(options)
    }
}

fn option(name: &str, value: &str) -> String {
    format!(" --{name} {}", shell_words::quote(value))
}
