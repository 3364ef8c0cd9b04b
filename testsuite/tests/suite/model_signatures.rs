//! Every standard model names a real function and takes as many arguments as that function.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;

use lfcpa_solver::library::{STANDARD_ACCESSES, STANDARD_FILES, definitions};
use lfcpa_testsuite::{Run, Scratch, gcc, gcc_major, plugin_headers};
use rayon::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Arity {
    named: usize,
    variadic: bool,
}

type Models = Vec<(String, Arity)>;

/// glibc's headers redirect a function to these spellings, and declare it only by its plain name.
const REDIRECTIONS: [&str; 2] = ["__isoc99_", "__isoc23_"];

#[test]
fn standard_models_match_the_system() {
    let sections =
        STANDARD_FILES.iter().map(|it| it.1).chain([STANDARD_ACCESSES]).flat_map(sections);
    let problems = problems(sections.collect());
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

#[test]
fn wrong_models_are_noticed() {
    let wrong = "lfcpa-models 1\n[stdio.h]\nfputs(a):\nprintf(a):\nfputz(a):\nputs(a):\n\
                 [built-in]\n__builtin_expect(a):\n[internal-fn.def]\n.VA_ARGS(a):\n\
                 [libc.so.6]\n__cxa_atexid(a):\n[libstdc++.so.6]\n_Znwm(a, b):";
    let names: BTreeSet<_> = problems(sections(wrong))
        .iter()
        .map(|problem| problem.split(' ').next().unwrap().to_owned())
        .collect();
    let expected =
        [".VA_ARGS", "_Znwm", "__builtin_expect", "__cxa_atexid", "fputs", "fputz", "printf"];
    assert_eq!(names, BTreeSet::from(expected.map(String::from)));
}

/// The models below each `[header]` line. Only lfcpa's own, such as `.exit`, are below none.
fn sections(file: &str) -> Vec<(&str, Models)> {
    let mut sections = BTreeMap::<_, Models>::new();
    for definition in definitions(file).unwrap() {
        let model = definition.parse().unwrap();
        let arity = Arity { named: model.parameters, variadic: model.variadic };
        let Some(header) = definition.header else {
            assert!(definition.names.iter().all(|name| name.starts_with('.')));
            continue;
        };
        let models = definition.names.into_iter().map(|name| (name, arity));
        sections.entry(header).or_default().extend(models);
    }
    sections.into_iter().collect()
}

fn problems(sections: Vec<(&str, Models)>) -> Vec<String> {
    let check = |(header, models): &(&str, Models)| match *header {
        "internal-fn.def" => check_internal(models),
        "built-in" => check_declared("", models),
        library if library.contains(".so") => check_exported(library, models),
        header => check_declared(&format!("#include <{header}>"), models),
    };
    sections.par_iter().flat_map(check).collect()
}

/// Has GCC declare a function of each model's type and print its prototype.
fn check_declared(include: &str, models: &Models) -> Vec<String> {
    let mut source = format!("{include}\n");
    for (number, (name, _)) in models.iter().enumerate() {
        let plain = REDIRECTIONS.iter().find_map(|prefix| name.strip_prefix(prefix));
        writeln!(source, "__typeof__({}) probe_{number};", plain.unwrap_or(name)).unwrap();
    }
    let scratch = Scratch::new();
    // GCC deletes the file of prototypes after an error, so unknown names are taken out first.
    let compile = |source: &str| {
        scratch.write("probe.c", source);
        let flags = ["-D_GNU_SOURCE", "-D_FORTIFY_SOURCE=2", "-O2", "-w", "-fsyntax-only"];
        scratch.gcc().args(flags).args(["-aux-info", "prototypes", "probe.c"]).finish().stderr
    };
    let errors = compile(&source);
    let accepted = |(index, line)| {
        (!errors.contains(&format!("probe.c:{}:", index + 1))).then(|| format!("{line}\n"))
    };
    assert_eq!(compile(&source.lines().enumerate().filter_map(accepted).collect::<String>()), "");
    let prototypes = scratch.read("prototypes");
    let check = |(number, (name, arity)): (usize, &(String, Arity))| {
        let declared = prototypes.split_once(&format!("probe_{number} ("));
        match declared.map(|(_, parameters)| arity_of(parameters)) {
            Some(declared) => mismatch(name, *arity, declared),
            None if is_too_new(name) => None,
            None => Some(format!("{name} is not declared after `{include}`")),
        }
    };
    models.iter().enumerate().filter_map(check).collect()
}

/// Internal functions have no prototype, so only their names can be checked.
fn check_internal(models: &Models) -> Vec<String> {
    let list = fs::read_to_string(plugin_headers().join("internal-fn.def")).unwrap();
    let names = models.iter().map(|(name, _)| name);
    names
        .filter(|name| !list.contains(&format!("_FN ({},", &name[1..])) && !is_too_new(name))
        .map(|name| format!("{name} is not an internal function"))
        .collect()
}

/// For functions that no header declares. A mangled name tells its parameters, except `this`.
fn check_exported(library: &str, models: &Models) -> Vec<String> {
    let scratch = Scratch::new();
    let path = gcc().arg(format!("-print-file-name={library}")).succeed().stdout;
    let symbols = scratch.command("nm").args(["-D", "--defined-only", path.trim_end()]).succeed();
    let check = |(name, arity): &(String, Arity)| {
        if !symbols.stdout.contains(&format!(" {name}@")) {
            return (!is_too_new(name)).then(|| format!("{name} is not in {library}"));
        }
        let demangled = scratch.command("c++filt").arg(name).succeed().stdout;
        let mut declared = arity_of(demangled.split_once('(')?.1);
        // A name does not tell whether a member is static, and one line may stand for several overloads.
        let with_this = declared.named + usize::from(name.starts_with("_ZN"));
        if arity.variadic && arity.named <= with_this {
            return None;
        }
        declared.named = arity.named.clamp(declared.named, with_this);
        mismatch(name, *arity, declared)
    };
    models.iter().filter_map(check).collect()
}

/// Whether the function came with a later GCC or glibc than the one under test.
fn is_too_new(name: &str) -> bool {
    if name.starts_with("arc4random") {
        let scratch = Scratch::new();
        scratch.write("probe.c", "#include <features.h>\n__GLIBC_MINOR__\n");
        let minor = scratch.gcc().args(["-E", "-P", "probe.c"]).succeed().stdout;
        return minor.trim().parse::<u32>().unwrap() < 36;
    }
    let since = match name {
        "__builtin_dynamic_object_size" | ".DEFERRED_INIT" => 12,
        _ if name.ends_with("_FETCH_CMP_0") => 12,
        _ if name.contains("_M_replace_cold") => 13,
        "__builtin_stack_address" => 14,
        ".ACCESS_WITH_SIZE" => 15,
        "__builtin_observable_checkpoint" => 16,
        _ => return false,
    };
    gcc_major() < since
}

fn mismatch(name: &str, modelled: Arity, declared: Arity) -> Option<String> {
    (modelled != declared).then(|| format!("{name} has {declared:?}, and its model {modelled:?}"))
}

/// `text` starts after the opening parenthesis of a parameter list.
fn arity_of(text: &str) -> Arity {
    let mut parameters = vec![String::new()];
    let mut depth = 0;
    for character in text.chars() {
        match character {
            ')' if depth == 0 => break,
            ',' if depth == 0 => parameters.push(String::new()),
            _ => parameters.last_mut().unwrap().push(character),
        }
        depth += i32::from("(<".contains(character)) - i32::from(")>".contains(character));
    }
    let parameters = || parameters.iter().map(|parameter| parameter.trim());
    Arity {
        named: parameters().filter(|parameter| !["", "void", "..."].contains(parameter)).count(),
        variadic: parameters().any(|parameter| parameter == "..."),
    }
}
