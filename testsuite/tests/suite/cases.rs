//! The annotated programs of `testsuite/cases`: their stated answers at -O0, the order of the
//! analyses, real runs without and with types, and a run with feedback.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use lfcpa_testsuite::{
    ANALYSES, Answers, NO_ANALYSIS, Run, Scratch, containment_failures, context_failures, entries,
    gcc_links_with, plugin_flag, testsuite_path, verify,
};
use rayon::prelude::*;

use crate::annotations::expectations;

const FLAGS: [&str; 3] = ["-w", "-pthread", NO_ANALYSIS];
/// At -O2 GCC folds much of a small program away, so types are also tried without it.
const RUN_LEVELS: [&str; 3] = ["-O0", "-O0 -fstrict-aliasing", "-O2"];
const LIBRARIES: [&str; 3] = ["-latomic", "-lstdc++", "-lz"];

/// How the part of a case that has IR is built.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Executable,
    SharedLibrary,
    /// One file, compiled without LTO. Only a link can be traced, so it is not run.
    TranslationUnit,
}

type Checked<T> = Result<T, String>;

#[test]
fn core() {
    check_folder("core", Form::Executable);
}

#[test]
fn real_c() {
    check_folder("real-c", Form::Executable);
}

#[test]
fn language() {
    check_folder("language", Form::Executable);
}

#[test]
fn library() {
    check_folder("library", Form::Executable);
}

#[test]
fn precision() {
    check_folder("precision", Form::Executable);
}

#[test]
fn flow() {
    check_folder("flow", Form::Executable);
}

#[test]
fn typed() {
    check_folder("typed", Form::Executable);
}

#[test]
fn typed_idioms() {
    check_folder("typed-idioms", Form::Executable);
}

#[test]
fn addresses() {
    check_folder("addresses", Form::Executable);
}

#[test]
fn pools() {
    check_folder("pools", Form::Executable);
}

#[test]
fn linking() {
    check_folder("linking", Form::Executable);
}

#[test]
fn newer_gcc() {
    check_folder("newer-gcc", Form::Executable);
}

#[test]
fn limits() {
    check_folder("limits", Form::Executable);
}

#[test]
fn cxx() {
    check_folder("cxx", Form::Executable);
}

#[test]
fn libraries_linked_to_a_foreign_main() {
    check_folder("libraries", Form::Executable);
}

#[test]
fn libraries_shared() {
    check_folder("libraries", Form::SharedLibrary);
}

#[test]
fn libraries_as_one_unit() {
    check_folder("libraries", Form::TranslationUnit);
}

/// `LFCPA_CASE` keeps only the cases whose path contains it.
fn check_folder(folder: &str, form: Form) {
    let mut cases = entries(&testsuite_path("cases").join(folder));
    assert!(!cases.is_empty());
    if let Ok(wanted) = std::env::var("LFCPA_CASE") {
        cases.retain(|case| case.to_string_lossy().contains(&wanted));
    }
    let check = |path: &PathBuf| {
        let sources = if path.is_dir() { entries(path) } else { vec![path.clone()] };
        let failures = Case { sources, form }.failures().unwrap_or_else(|error| vec![error]);
        let name = path.file_name().unwrap().display();
        failures.iter().map(|failure| format!("{folder}/{name}: {failure}")).collect::<Vec<_>>()
    };
    let failures: Vec<_> = cases.par_iter().flat_map(check).collect();
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

/// Cases branch on their argument count, so each runs without and with an argument.
fn run(scratch: &Scratch) -> Checked<()> {
    fs::create_dir(scratch.join("traces")).unwrap();
    for arguments in [&[][..], &["argument"]] {
        let mut run = scratch.command("timeout");
        run.args(["60", "./case"]).args(arguments);
        run.env("LFCPA_TRACE_DIR", scratch.join("traces")).try_exit_with(0)?;
    }
    Ok(())
}

struct Case {
    sources: Vec<PathBuf>,
    form: Form,
}

impl Case {
    fn failures(&self) -> Checked<Vec<String>> {
        let expected: Vec<_> = self.sources.iter().flat_map(|file| expectations(file)).collect();
        if expected.is_empty() {
            return Err("it states no answer".into());
        }
        if self.is_narrow() && !gcc_links_with("-m32") {
            return Ok(Vec::new());
        }
        let scratch = Scratch::new();
        let snapshot = self.build(&scratch, &["-O0"])?;
        let answers = ANALYSES.map(|analysis| Ok((analysis, Answers::of(&snapshot, analysis)?)));
        let answers: BTreeMap<_, _> = answers.into_iter().collect::<Checked<_>>()?;
        let mut failures = containment_failures(&answers);
        failures.extend(context_failures(&snapshot));
        failures.extend(expected.iter().filter_map(|each| each.check(&answers[each.analysis])));
        for level in RUN_LEVELS.into_iter().filter(|_| self.form != Form::TranslationUnit) {
            failures.extend(self.verify_runs(level).err().map(|error| format!("{level}: {error}")));
        }
        if self.form != Form::TranslationUnit {
            failures
                .extend(self.run_with_feedback().err().map(|error| format!("feedback: {error}")));
        }
        Ok(failures)
    }

    fn run_with_feedback(&self) -> Checked<()> {
        let scratch = Scratch::new();
        self.build(&scratch, &["--feedback", "-O2", "-fchecking"])?;
        run(&scratch)
    }

    fn verify_runs(&self, level: &str) -> Checked<()> {
        let scratch = Scratch::new();
        let snapshot =
            self.build(&scratch, &Vec::from_iter(["--trace"].into_iter().chain(level.split(' '))))?;
        run(&scratch)?;
        if let Some(failure) = context_failures(&snapshot).pop() {
            return Err(failure);
        }
        if self.is_narrow() {
            return Ok(());
        }
        let traces = scratch.list("traces");
        verify(&snapshot, &traces, &ANALYSES.join(","))
    }

    /// The words of its `// flags:` lines.
    fn flags(&self) -> Vec<String> {
        let texts: Vec<_> =
            self.sources.iter().map(|file| fs::read_to_string(file).unwrap()).collect();
        let lines = texts
            .iter()
            .flat_map(|text| text.lines())
            .filter_map(|it| it.strip_prefix("// flags:"));
        lines.flat_map(str::split_whitespace).map(String::from).collect()
    }

    /// It has no libraries and no traces.
    fn is_narrow(&self) -> bool {
        self.flags().contains(&"-m32".into())
    }

    /// Builds the program `case`, and returns the snapshot.
    fn build(&self, scratch: &Scratch, flags: &[&str]) -> Checked<PathBuf> {
        let is_opaque = |file: &&PathBuf| file.to_string_lossy().ends_with(".opaque.c");
        let is_script =
            |file: &&PathBuf| file.extension().is_some_and(|it| it == "ld" || it == "models");
        let (scripts, sources): (Vec<_>, Vec<_>) = self.sources.iter().partition(is_script);
        for script in scripts {
            scratch.write(script.file_name().unwrap(), fs::read(script).unwrap());
        }
        let (opaque, analysed): (Vec<_>, Vec<_>) = sources.into_iter().partition(is_opaque);
        let mut objects = Vec::new();
        for source in opaque {
            scratch.gcc().arg("-c").arg(source).try_exit_with(0)?;
            objects.push(Path::new(source.file_name().unwrap()).with_extension("o"));
        }
        let mut cc = scratch.lfcpa();
        cc.arg("cc").args(flags).args(FLAGS).args(&analysed).args(self.flags());
        match self.form {
            Form::Executable => {
                let libraries = if self.is_narrow() { &[][..] } else { &LIBRARIES };
                cc.args(objects).args(libraries).args(["-o", "case"]).try_exit_with(0)?;
                Ok(scratch.join("case.lfcpa"))
            }
            Form::SharedLibrary => {
                cc.args(["-shared", "-fPIC", "-o", "part.so"]).try_exit_with(0)?;
                scratch.gcc().args(objects).args(["./part.so", "-o", "case"]).try_exit_with(0)?;
                Ok(scratch.join("part.so.lfcpa"))
            }
            Form::TranslationUnit => {
                let mut gcc = scratch.gcc();
                gcc.arg(plugin_flag()).args(flags).args(FLAGS);
                gcc.args(analysed).args(["-c", "-o", "part.o"]).try_exit_with(0)?;
                Ok(scratch.join("part.lfcpa"))
            }
        }
    }
}
