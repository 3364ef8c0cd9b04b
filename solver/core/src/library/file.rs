//! The outline of a model file: its version line, headers, and the names of each model.

use super::parser::parse_model;
use super::syntax::FunctionModel;
use super::tokens::{Parsed, Tokens};

const MAGIC: &str = "lfcpa-models";
const VERSION: &str = "1";

/// How many names one pattern such as `read{,64}` may stand for.
pub const MAX_EXPANSION: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct ModelError {
    /// Counts from 1.
    pub line: usize,
    pub cause: String,
}

/// One model of a file, with its names read and the rest still text.
#[derive(Clone)]
pub struct Definition<'a> {
    /// From the last `[header]` line above it.
    pub header: Option<&'a str>,
    pub names: Vec<String>,
    file: &'a str,
    after_names: Tokens<'a>,
}

impl Definition<'_> {
    pub fn parse(&self) -> Result<FunctionModel, ModelError> {
        let mut tokens = self.after_names;
        parse_model(&mut tokens).map_err(|cause| {
            let text = self.after_names.rest();
            let at = if tokens.rest().is_empty() { last_line(text) } else { tokens.rest() };
            error_at(self.file, at, cause)
        })
    }
}

/// Splits `file` into its models.
pub fn definitions(file: &str) -> Result<Vec<Definition<'_>>, ModelError> {
    let mut entries = entries(file);
    let first = entries.next().unwrap_or(file);
    check_version(first).map_err(|cause| error_at(file, first, cause))?;
    let mut header = None;
    let mut definitions = Vec::new();
    for entry in entries {
        if entry.starts_with('[') {
            header = Some(parse_header(entry).map_err(|cause| error_at(file, entry, cause))?);
            continue;
        }
        let mut tokens = Tokens::new(entry);
        let names = names(&mut tokens).map_err(|cause| error_at(file, entry, cause))?;
        definitions.push(Definition { header, names, file, after_names: tokens });
    }
    Ok(definitions)
}

/// Each line that starts in the first column, with the lines that continue it.
fn entries(file: &str) -> impl Iterator<Item = &str> {
    let mut rest = Tokens::new(file).rest();
    std::iter::from_fn(move || {
        let starts_entry = |&start: &usize| {
            rest[start..].starts_with(|first: char| !first.is_whitespace() && first != '#')
        };
        let mut line_starts = rest.match_indices('\n').map(|(end, _)| end + 1);
        let (entry, after) = rest.split_at(line_starts.find(starts_entry).unwrap_or(rest.len()));
        rest = after;
        (!entry.is_empty()).then_some(entry)
    })
}

fn without_comment(line: &str) -> &str {
    line.split_once('#').map_or(line, |(text, _)| text)
}

/// The last line of `text` that holds a token.
fn last_line(text: &str) -> &str {
    text.lines().rfind(|line| !without_comment(line).trim().is_empty()).unwrap_or(text)
}

fn check_version(entry: &str) -> Parsed<()> {
    let words: Vec<_> = entry.lines().flat_map(|l| without_comment(l).split_whitespace()).collect();
    match words[..] {
        [MAGIC, VERSION] => Ok(()),
        [MAGIC, version] => {
            Err(format!("the format version is {version}, and this lfcpa reads version {VERSION}"))
        }
        [MAGIC, VERSION, ..] => Err("the first model must start in the first column".into()),
        _ => Err(format!("a model file starts with the line `{MAGIC} {VERSION}`")),
    }
}

fn parse_header(entry: &str) -> Parsed<&str> {
    match entry[1..].split_once(']') {
        Some((header, after)) if !header.contains('\n') && Tokens::new(after).rest().is_empty() => {
            Ok(header)
        }
        _ => Err("a header line is `[name.h]` alone, and models start in the first column".into()),
    }
}

fn names(tokens: &mut Tokens) -> Parsed<Vec<String>> {
    let mut names = Vec::new();
    loop {
        names.extend(expand(tokens.name_pattern()?)?);
        if !tokens.eat(",") {
            return Ok(names);
        }
    }
}

/// The names that a pattern with balanced, unnested braces stands for.
fn expand(pattern: &str) -> Parsed<Vec<String>> {
    let mut names = vec![String::new()];
    for choices in pattern.split(['{', '}']) {
        if names.len() * choices.split(',').count() > MAX_EXPANSION {
            return Err(format!("`{pattern}` stands for more than {MAX_EXPANSION} names"));
        }
        names = names
            .iter()
            .flat_map(|start| choices.split(',').map(move |choice| [start, choice].concat()))
            .collect();
    }
    Ok(names)
}

/// `at` is a slice of `file`.
fn error_at(file: &str, at: &str, cause: String) -> ModelError {
    let before = &file[..at.as_ptr().addr() - file.as_ptr().addr()];
    ModelError { line: before.matches('\n').count() + 1, cause }
}
