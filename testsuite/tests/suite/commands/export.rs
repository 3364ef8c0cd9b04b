//! `lfcpa export`, read with Debian's `sqlite3` and with the Datalog engine gringo.

use std::collections::BTreeSet;
use std::fs;

use lfcpa_testsuite::{ANALYSES, NO_ANALYSIS, Run, lfcpa_path, testsuite_path};

use super::pairs::{of_database, of_json, of_rows};
use super::{Program, assert_has, items};

#[test]
fn every_analysis_exports_its_dereferences_and_calls_and_every_id_leads_somewhere() {
    let program = Program::jobs(&["-Og"]);
    for analysis in ANALYSES.into_iter().chain(["gcc"]) {
        program.text(&format!("export --analysis {analysis}"));
        let sql = |query| program.sql("jobs.db", query);
        let rows = |query| BTreeSet::from_iter(sql(query).lines().map(String::from));
        assert_eq!(sql("PRAGMA integrity_check; PRAGMA foreign_key_check"), "ok\n");
        assert_eq!(sql("SELECT value FROM meta WHERE key = 'analysis'").trim(), analysis);

        let document = program.json(&format!("analyze --analysis {analysis}"));
        let reached = items(&document["derefs"]).flat_map(|deref| {
            let set = items(&document["sets"][deref["set"].as_u64().unwrap() as usize]);
            let labels =
                set.map(|it| &document["locations"][it.as_u64().unwrap() as usize]["label"]);
            labels.map(move |label| {
                format!("{}\t{}\t{}\t{label}", deref["line"], deref["column"], deref["kind"])
                    .replace('"', "")
            })
        });
        let found = rows(
            "SELECT line, col, kind, member_name FROM dereferences JOIN set_locations USING (set_id) \
             JOIN locations ON locations.id = location_id",
        );
        assert!(!found.is_empty() && found == reached.collect(), "{analysis}: {found:?}");

        let graph = program.json(&format!("callgraph --analysis {analysis}"));
        let edges = items(&graph["calls"]).flat_map(|call| {
            items(&call["callees"]).map(move |it| {
                format!("{}\t{}\t{it}", call["caller"], call["line"]).replace('"', "")
            })
        });
        let found = rows(
            "SELECT a.name, calls.line, b.name FROM call_edges JOIN calls ON calls.id = call_id \
             JOIN functions a ON a.id = calls.caller_id JOIN functions b ON b.id = callee_id",
        );
        assert_eq!(found, edges.collect(), "{analysis}");
    }
}

#[test]
fn blocks_have_their_edges_and_contexts_their_callers() {
    let source = "int x, y;\nvoid set(int *p) { *p = 1; }\nvoid via(int *p) { set(p); }\n\
                  int main(int n, char **v) {\nif (n > 1)\nset(&x);\nelse\nvia(&y);\n}\n";
    let program = Program::new("a", source, &["-O0"]);
    program.text("export");
    let edges = "SELECT a.line, b.line FROM edges JOIN blocks a ON a.id = source_id \
                 JOIN blocks b ON b.id = target_id WHERE b.line IN (6, 8) AND a.number = 2 ORDER BY 2";
    assert_eq!(
        program.sql("a.db", edges).lines().map(|it| &it[it.len() - 1..]).collect::<String>(),
        "68"
    );
    let callers = "SELECT c.line, outer_context.line FROM contexts c JOIN functions f ON f.id = c.function_id \
                   JOIN contexts outer_context ON outer_context.id = c.caller_id WHERE name = 'set' ORDER BY 1";
    assert_eq!(program.sql("a.db", callers), "3\t8\n6\t0\n");
}

#[test]
fn the_pairs_of_one_function_need_no_scan() {
    let program = Program::jobs(&["-O0"]);
    program.text("export");
    let plan =
        program.sql("jobs.db", "EXPLAIN QUERY PLAN SELECT * FROM pairs WHERE function = 'main'");
    assert!(
        plan.contains("SEARCH") && !plan.contains("SCAN") && !plan.contains("AUTOMATIC"),
        "{plan}"
    );
}

/// Each field as Soufflé takes it, and the rules as they stand.
fn as_gringo_program(program: &Program, folder: &str) -> String {
    let (schema, mut text) = (program.scratch.read(format!("{folder}/schema.dl")), String::new());
    for line in schema.lines().filter(|it| !it.starts_with("//") && !it.starts_with(".input")) {
        let Some((name, columns)) = line.strip_prefix(".decl ").and_then(|it| it.split_once('('))
        else {
            text += &format!("{line}\n");
            continue;
        };
        if !schema.contains(&format!(".input {name}\n")) {
            continue;
        }
        for row in program.scratch.read(format!("{folder}/{name}.facts")).lines() {
            assert_eq!(row.split('\t').count(), columns.split(',').count(), "{name}: {row}");
            let fields =
                row.split('\t').zip(columns.split(',')).map(|(field, column)| {
                    match column.contains(": symbol") {
                        true => format!("\"{}\"", field.replace('\\', "\\\\").replace('"', "\\\"")),
                        false => field.parse::<i32>().unwrap().to_string(),
                    }
                });
            text += &format!("{name}({}).\n", Vec::from_iter(fields).join(","));
        }
    }
    text
}

/// The fields of each atom of the relation that gringo derives.
fn derived(program: &Program, text: &str, relation: &str) -> Vec<Vec<String>> {
    program.scratch.write("query.lp", text);
    let atoms = program.scratch.command("gringo").args(["--text", "query.lp"]).succeed().stdout;
    let fields = |atom: &str| {
        let fields = atom.strip_prefix(relation)?.strip_prefix('(')?.strip_suffix(").")?;
        let fields: Vec<serde_json::Value> = serde_json::from_str(&format!("[{fields}]")).unwrap();
        Some(fields.iter().map(|it| it.as_str().map_or(it.to_string(), Into::into)).collect())
    };
    atoms.lines().filter_map(fields).collect()
}

#[test]
fn a_datalog_engine_derives_the_same_pairs_whatever_the_names() {
    let program = Program::jobs(&["-O0"]);
    let source = format!("#line 1 \"a\\tb\\n'c\\\"[d.c\"\n{}", program.scratch.read("jobs.c"));
    program.scratch.compile("jobs", &source, &["-O0"]);
    let expected = of_json(&program.json("analyze --blocks"));
    assert!(expected.values().flatten().any(|pair| pair.1.starts_with("heap@a\\tb\\n'c\"[d.c:")));
    program.text("export --format facts -o out");
    let rows = derived(&program, &as_gringo_program(&program, "out"), "pairs");
    assert_eq!(of_rows(rows.iter().map(|row| row.iter().map(String::as_str).collect())), expected);
    program.text("export");
    assert_eq!(of_database(&program, "jobs.db"), expected);
    assert_has(&program.sql("jobs.db", "SELECT path FROM files"), "a\tb\n'c\"[d.c");
}

#[test]
fn the_manuals_rule_finds_what_its_sql_finds() {
    let page = fs::read_to_string(testsuite_path("../docs/export.md")).unwrap();
    let rule = page.split("```datalog\n").nth(1).unwrap().split("```").next().unwrap();
    let rule =
        String::from_iter(rule.split_inclusive('\n').filter(|it| !it.starts_with(['.', '#'])));
    let program = Program::jobs(&["-O0"]);
    program.text("export --format facts");
    let found = derived(&program, &(as_gringo_program(&program, "jobs.facts") + &rule), "writes");
    let of_failed = found.iter().filter(|it| it[1] == "failed").map(|it| it[0].as_str());
    assert_eq!(BTreeSet::from_iter(of_failed), ["count", "fail", "main", "succeed"].into());
}

#[test]
fn an_export_appears_whole_or_not_at_all_and_is_the_same_every_time() {
    let program = Program::jobs(&["-O0", NO_ANALYSIS]);
    let read = |name| fs::read(program.scratch.join(name)).unwrap();
    let [cold, cached] = [(); 2].map(|()| (program.text("export"), read("jobs.db")));
    assert!(cold == cached && cold.0 == "Wrote ./jobs.db\n");
    program.text("export --format facts -o out");
    program.scratch.write("out/mine.dl", "mine");
    program.scratch.write("out/meta.facts", "old");
    let before = [".", "out"].map(|it| program.scratch.list(it));
    for arguments in ["", "--format facts -o out", "--format facts -o new"] {
        let script = format!("ulimit -f 1; exec \"$0\" export jobs.lfcpa {arguments}");
        let mut limited = program.scratch.command("sh");
        assert_has(
            &limited.args(["-c", &script]).arg(lfcpa_path()).exit_with(2).stderr,
            "cannot write",
        );
    }
    assert_eq!([".", "out"].map(|it| program.scratch.list(it)), before);
    assert!(read("jobs.db") == cold.1 && read("out/meta.facts") == b"old");
    program.text("export --format facts -o out");
    assert!(read("out/mine.dl") == b"mine" && read("out/meta.facts") != b"old");

    assert_has(&program.error("export -o jobs.lfcpa"), "would be overwritten");
    assert_has(&program.error("export -o missing/a.db"), "cannot write missing/a.db: No such");
    assert_has(&program.error("export -o out"), "cannot write out: ");
    assert_has(&program.error("export --format facts -o jobs.c"), "jobs.c is not a folder");
}

#[test]
fn the_journal_of_an_earlier_database_goes_even_behind_a_link() {
    let program = Program::jobs(&["-O0"]);
    program.text("export");
    program.scratch.write("jobs.db-wal", "stale");
    std::os::unix::fs::symlink("jobs.db", program.scratch.join("link.db")).unwrap();
    program.text("export -o link.db");
    assert!(!program.scratch.join("jobs.db-wal").exists());
}

/// A query that was written for an export of version 1 must work on today's.
#[test]
fn the_tables_and_views_of_version_1_keep_their_columns() {
    let program = Program::jobs(&["-O0"]);
    program.text("export");
    program.text("export --format facts");
    let fixture = testsuite_path("fixtures/export-1");
    fs::copy(fixture.join("jobs.db"), program.scratch.join("old.db")).unwrap();
    let columns =
        "SELECT s.name, c.cid, c.name, c.type FROM sqlite_schema s, pragma_table_info(s.name) c";
    let (old, new) = (program.sql("old.db", columns), program.sql("jobs.db", columns));
    assert!(
        old.contains("pairs\t5\tmust")
            && old.lines().all(|it| new.lines().any(|other| other == it))
    );
    assert!(!of_database(&program, "old.db").is_empty());
    let declared = program.scratch.read("jobs.facts/schema.dl");
    for line in fs::read_to_string(fixture.join("schema.dl"))
        .unwrap()
        .lines()
        .filter(|it| it.starts_with('.'))
    {
        assert_has(&declared, line);
    }
}
