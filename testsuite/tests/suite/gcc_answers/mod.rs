//! Our reading of GCC's points-to sets agrees with GCC.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::process::Command;

use lfcpa_protocol::gcc::{Answers, Origin};
use lfcpa_protocol::{Snapshot, ir};
use lfcpa_solver::library::Library;
use lfcpa_solver::{DerefKind, Model, ObjectId, Solution, Types, gcc_solution};
use lfcpa_testsuite::feedback::WHOLE_PROGRAM;
use lfcpa_testsuite::{
    NO_ANALYSIS, Run, Scratch, corpus, plugin_flag, plugin_headers, testsuite_path,
};

/// A load or store through a register.
struct Access {
    function: String,
    version: u32,
    register: String,
    is_store: bool,
    objects: BTreeSet<ObjectId>,
}

fn accesses(model: &Model, solution: &Solution) -> Vec<Access> {
    let access = |(id, deref): (ir::DerefId, &lfcpa_solver::Deref)| {
        let is_store = deref.kind == DerefKind::Store;
        let ir::Base::Pointer(register) = model.accessed(id)?.base else { return None };
        let body = &model.program.bodies[deref.point.body];
        Some(Access {
            function: model.program.symbols[body.symbol].link_name.clone(),
            version: body.registers[register].version,
            register: model.register_name(deref.point.body, register),
            is_store,
            objects: solution.targets(id).iter().map(|location| location.object).collect(),
        })
    };
    model.derefs.iter().filter_map(access).collect()
}

fn with_answers<T>(snapshot: &Snapshot, read: impl FnOnce(&Model, Vec<Access>) -> T) -> T {
    let library = Library::standard();
    let model = Model::build(&snapshot.program, &library, Types::Auto);
    read(&model, accesses(&model, &gcc_solution(&model, &snapshot.gcc).unwrap()))
}

const SMALL: &str = "#include <stdlib.h>
#define APART __attribute__((noinline)) static
int a, b, c, *kept;
APART void two(int *p) { *p = 1; }
APART int *wrap(void) { return malloc(4); }
APART void block(int *p) { *p = 2; }
APART void aligned(int *p) { *p = 2; }
APART void recur(int *p, int n) { int mine; *p = n; if (n) recur(&mine, n - 1); }
APART void any(int *p) { *p = 3; }
int main(int count, char **arguments) {
  int local, row[4], *volatile inside = row + count;
  void *out;
  two(&a), two(&local), block(wrap()), block(wrap()), recur(&b, count);
  if (!posix_memalign(&out, 16, 16)) aligned(out);
  kept = &c;
  any(kept), any((int *)arguments);
  *inside = 4;
  return **arguments;
}
";

#[test]
fn sets_agree_with_gccs_dump() {
    let scratch = Scratch::new();
    let flags = ["-Og", "-w", NO_ANALYSIS, "-fdump-ipa-pta2-details-alias=dump"];
    let snapshot = Snapshot::read(&scratch.compile("p", SMALL, &flags)).unwrap();
    assert_eq!(snapshot.gcc.origin, Origin::Interprocedural);
    assert!(snapshot.gcc.pass_nanoseconds.is_some());
    let dump = scratch.read("dump");
    let compared = with_answers(&snapshot, |model, accesses| {
        let mut compared = 0;
        for access in accesses.iter().filter(|access| access.function != "main") {
            let prefix = format!("{}.arg0 = {{ ", access.function);
            let line =
                dump.lines().rev().find_map(|line| line.strip_prefix(&prefix)).expect(&prefix);
            let ours = access.objects.iter().map(|&object| model.object_name(object));
            let ours: BTreeSet<_> =
                ours.map(|name| name.split('@').next().unwrap().to_owned()).collect();
            let theirs = line.split(" }").next().unwrap().split(' ').filter(|&name| name != "NULL");
            let theirs = theirs.map(|name| if name.starts_with("HEAP") { "heap" } else { name });
            let mut theirs: BTreeSet<_> = theirs.map(String::from).collect();
            if theirs.remove("NONLOCAL") | theirs.remove("ESCAPED") {
                assert!(ours.contains("unknown") && ours.is_superset(&theirs), "{line}: {ours:?}");
            } else {
                assert_eq!(ours, theirs, "{} in {}", access.register, access.function);
            }
            compared += 1;
        }
        compared
    });
    assert_eq!(compared, 5);
}

/// Compares every pair of a store and another access in one function.
#[track_caller]
fn assert_same_verdicts(scratch: &Scratch, snapshot: &str, origin: Origin) {
    let text = scratch.read("verdicts");
    let verdicts: BTreeMap<_, _> = text.lines().filter_map(|line| line.rsplit_once(' ')).collect();
    let snapshot = Snapshot::read(&scratch.join(snapshot)).unwrap();
    assert_eq!(snapshot.gcc.origin, origin);
    let mut seen = BTreeSet::new();
    with_answers(&snapshot, |_, mut accesses| {
        accesses.sort_by_key(|it| (it.function.clone(), it.version, it.is_store));
        accesses.dedup_by_key(|it| (it.function.clone(), it.version, it.is_store));
        for function in accesses.chunk_by(|a, b| a.function == b.function) {
            for store in function.iter().filter(|access| access.is_store) {
                for other in function.iter().filter(|other| other.version != store.version) {
                    let pair = format!("{} {} {}", store.function, store.version, other.version);
                    let overlap = !store.objects.is_disjoint(&other.objects);
                    assert_eq!(overlap, verdicts[&*pair] == "1", "{pair}");
                    seen.insert(overlap);
                }
            }
        }
    });
    assert_eq!(seen.len(), 2, "both verdicts occur");
}

#[test]
fn overlap_agrees_with_gccs_own_test_on_bzip2() {
    let scratch = Scratch::new();
    let mut build = scratch.command("g++");
    build.args(["-std=gnu++17", "-shared", "-fPIC", "-fno-rtti", "-o", "oracle.so"]);
    build.arg("-isystem").arg(plugin_headers());
    build.arg("-I").arg(testsuite_path("../gcc-plugin/plugin"));
    build.arg(testsuite_path("tests/suite/gcc_answers/oracle.cc")).succeed();
    for level in ["-Og", "-O2"] {
        // The second plugin sees only the sets of the compilation itself.
        let flags =
            ["cc", level, "-w", "-fipa-pta", "-fplugin=./oracle.so", NO_ANALYSIS, "-o", "p"];
        scratch.lfcpa().args(flags).args(corpus::bzip2_sources()).succeed();
        assert_same_verdicts(&scratch, "p.lfcpa", Origin::Interprocedural);
    }
    let flags =
        ["-O2", "-w", "-c", "-fno-ipa-pta", plugin_flag(), NO_ANALYSIS, "-fplugin=./oracle.so"];
    scratch.gcc().args(flags).arg(&corpus::bzip2_sources()[2]).succeed();
    assert_same_verdicts(&scratch, "bzlib.lfcpa", Origin::PerFunction);
}

#[test]
fn the_sets_of_gccs_pass_reach_the_snapshot_and_not_the_code() {
    let scratch = Scratch::new();
    let code_of = |mut cc: Command, flags: &[&str]| {
        cc.args(["-O2", "-w", "-o", "p"]).args(flags).args(corpus::bzip2_sources()).succeed();
        scratch.command("objcopy").args(["-Obinary", "-j.text", "p", "text"]).succeed();
        fs::read(scratch.join("text")).unwrap()
    };
    let [ours, asked] = [&[][..], &["-fipa-pta"]].map(|flags| {
        let mut cc = scratch.lfcpa();
        cc.args(["cc", NO_ANALYSIS]);
        let code = code_of(cc, flags);
        assert!(code == code_of(scratch.gcc(), &[&WHOLE_PROGRAM, flags].concat()), "{flags:?}");
        let answers = Snapshot::read(&scratch.join("p.lfcpa")).unwrap().gcc;
        assert!(answers.origin == Origin::Interprocedural && answers.pass_nanoseconds.is_some());
        (code, Answers { pass_nanoseconds: None, ..answers })
    });
    assert!(ours.0 != asked.0 && ours.1 == asked.1);
}

#[test]
fn every_kind_of_build_has_the_sets_of_gccs_pass() {
    let scratch = Scratch::new();
    for flag in ["--trace", "--feedback", "-fplugin-arg-lfcpa-oracle"] {
        let answers =
            Snapshot::read(&scratch.compile("p", SMALL, &["-O2", "-w", flag])).unwrap().gcc;
        assert!(answers.origin == Origin::Interprocedural && answers.pass_nanoseconds.is_some());
    }
}

#[test]
fn missing_answers_say_what_to_pass() {
    let scratch = Scratch::new();
    for (flags, advice) in
        [(&["-O0"][..], "-Og or higher"), (&["-Og", "-fno-ipa-pta"], "link with -fipa-pta")]
    {
        let snapshot = Snapshot::read(&scratch.compile("p", SMALL, flags)).unwrap();
        let library = Library::standard();
        let error =
            gcc_solution(&Model::build(&snapshot.program, &library, Types::Auto), &snapshot.gcc)
                .err()
                .unwrap();
        assert!(error.to_string().contains(advice), "{error}");
    }
}
