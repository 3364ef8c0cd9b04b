use std::fs;
use std::os::unix::fs::MetadataExt;

use lfcpa_testsuite::{Run, Scratch};
use serde_json::{Value, json};

use super::{Program, assert_has, items};

/// Opens the page in Chromium, and returns the result of the body of a JavaScript function.
/// `texts(selector)` gives the text of each matching element.
fn in_browser(scratch: &Scratch, page: &str, fragment: &str, script: &str) -> Value {
    let probe = format!(
        "<script>
         const texts = (selector) =>
             [...document.querySelectorAll(selector)].map((it) => it.textContent);
         const result = JSON.stringify((() => {{ {script} }})());
         document.title = 'RESULT' + [...new TextEncoder().encode(result)].join() + 'RESULT';
         </script>"
    );
    let path = scratch.write("probed.html", scratch.read(page) + &probe);
    let mut browser = scratch.command("chromium");
    browser.args(["--headless", "--disable-gpu", "--window-size=1280,1400"]);
    // Chromium's sandbox does not start under root.
    let is_root = fs::metadata(&path).unwrap().uid() == 0;
    browser.args(is_root.then_some("--no-sandbox"));
    browser.args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]);
    browser.args(["--user-data-dir=profile", "--enable-logging=stderr", "--dump-dom"]);
    let finished = browser.arg(format!("file://{}{fragment}", path.display())).succeed();
    assert!(!finished.stderr.contains(":CONSOLE"), "{}", finished.stderr);
    let bytes = finished.stdout.split("RESULT").nth(1).unwrap().split(',');
    serde_json::from_slice(&Vec::from_iter(bytes.map(|byte| byte.parse::<u8>().unwrap()))).unwrap()
}

#[test]
fn a_click_shows_the_targets_of_each_analysis_and_of_real_runs() {
    let program = Program::jobs(&["--trace", "-O0"]);
    program.trace();
    let written = program.text("report --analysis lfcpa,steensgaard,gcc --trace traces");
    assert_eq!(written, "Wrote ./jobs.html\n");
    let script = "
        const marks = texts('.mark');
        document.querySelectorAll('.mark')[marks.findIndex((it) => it.startsWith('call'))].click();
        const answers = [...document.querySelectorAll('.answer')].map((answer) =>
            [...answer.querySelectorAll('h3, li')].map((it) => it.textContent));
        return {marks, answers, panel: texts('#panel > :not(div)'), plots: texts('svg'),
                points: texts('circle').length, notes: texts('.tables .note')};";
    let found = in_browser(&program.scratch, "jobs.html", "", script);
    let marks: Vec<_> = items(&found["marks"]).map(|mark| mark.as_str().unwrap()).collect();
    // Line 23 loads `queue->first` twice, which is one mark.
    assert_eq!(marks.len() + 1, items(&program.json("analyze")["derefs"]).count());
    assert_eq!(marks[..2], ["loadjob->result", "store*job->result"]);
    assert_eq!(found["panel"], json!(["call queue->first->run()", "jobs.c:23 in start"]));
    assert_eq!(found["answers"][0], json!(["lfcpa2 objects", "succeed", "fail"]));
    assert!(items(&found["answers"][1]).any(|target| target == "spare"));
    assert_eq!(found["answers"][2], json!(["real runs1 object", "fail"]));
    assert_eq!((items(&found["plots"]).count(), &found["points"]), (3, &json!(2)));
    assert_has(&found["notes"].to_string(), "GCC does no points-to analysis at -O0");
}

#[test]
fn a_click_on_a_target_gives_the_command_that_explains_it() {
    let program = Program::jobs(&["-O0"]);
    program.text("report --analysis lfcpa");
    let script = "document.querySelector('.explained').click(); return texts('.why')[0];";
    let command = in_browser(&program.scratch, "jobs.html", "#jobs.c:17", script);
    assert_eq!(command, "lfcpa why ./jobs.lfcpa --analysis lfcpa jobs.c:17 done");
    let words = command.as_str().unwrap().split(' ').skip(1);
    assert_has(&program.scratch.lfcpa().args(words).succeed().stdout, "takes the address of done");
}

#[test]
fn markup_stays_text_and_latin_1_is_read() {
    const NAME: &str = "<img src=x onerror=alert(1)>&amp;";
    const COMMENT: &str = "/* </script><!--<script> <b>caf\u{e9}</b> */";
    let scratch = Scratch::new();
    let source = format!("int x, *p = &x;\r\nint main(void) {{ *p = 1; }} {COMMENT}\r\n");
    let latin_1 = Vec::from_iter(source.chars().map(|character| character as u8));
    let file = format!("{NAME}.c");
    scratch.write(&file, latin_1);
    scratch.lfcpa().args(["cc", "-O0", &file, "-o", "a"]).succeed();
    fs::rename(scratch.join("a.lfcpa"), scratch.join(format!("{NAME}.lfcpa"))).unwrap();
    scratch.lfcpa().args(["report", &format!("{NAME}.lfcpa"), "-o", "page.html"]).succeed();
    let script = "return [texts('h1'), texts('#file option'), texts('.line')[1], texts('img')];";
    let line = format!("2int main(void) {{ *p = 1; }} {COMMENT}store*p");
    assert_eq!(in_browser(&scratch, "page.html", "", script), json!([[NAME], [file], line, []]));
}

#[test]
fn a_long_file_is_drawn_only_where_it_is_read() {
    let filler = "\n".repeat(200_000);
    let source = format!("int x, *p = &x;\nint main(void) {{ *p = 1;{filler} return *p; }}\n");
    let program = Program::new("long", &source, &["-O0"]);
    program.text("report");
    let script = "return [texts('.line').length < 200, texts('.line.selected')];";
    let found = in_browser(&program.scratch, "long.html", "#long.c:200002", script);
    assert_eq!(found, json!([true, ["200002 return *p; }load*p"]]));
}

#[test]
fn moved_sources_are_missed_aloud_and_found_on_request() {
    let program = Program::jobs(&["-O0"]);
    fs::create_dir(program.scratch.join("moved")).unwrap();
    fs::rename(program.scratch.join("jobs.c"), program.scratch.join("moved/jobs.c")).unwrap();
    let has_source = || program.scratch.read("jobs.html").contains("A queue of jobs");
    assert_has(
        &program.command("report").succeed().stderr,
        "source not found (see --source): jobs.c",
    );
    assert!(!has_source());
    assert_eq!(program.command("report --source moved").succeed().stderr, "");
    assert!(has_source());
}

#[test]
fn a_batch_is_plotted_program_by_program() {
    let program = Program::jobs(&["-Og"]);
    let entry = |name, snapshot| format!("[[program]]\nname = '{name}'\nsnapshot = '{snapshot}'\n");
    let entries =
        [entry("one", "jobs.lfcpa"), entry("two", "jobs.lfcpa"), entry("lost", "<b>.lfcpa")];
    let scratch = &program.scratch;
    scratch.write("suite.toml", format!("format = 1\n{}", entries.concat()));
    let batch = scratch.lfcpa().args(["batch", "suite.toml", "--format", "json"]).exit_with(1);
    scratch.write("suite.json", &batch.stdout);
    scratch.lfcpa().args(["report", "suite.json"]).succeed();
    let script = "return [texts('h2'), texts('figure:first-child rect'), texts('article > p')];";
    let found = in_browser(scratch, "suite.html", "", script);
    assert_eq!(found[0], json!(["one", "two", "lost"]));
    let share = &batch.json::<Value>()["programs"][1]["comparison"]["analyses"][0]["compared"];
    let bar = format!("two, lfcpa: {:.1}%", 100.0 * share["disjoint_pairs"].as_f64().unwrap());
    assert_eq!((items(&found[1]).count(), &found[1][7]), (14, &json!(bar)));
    assert_has(&found[2].to_string(), "<b>.lfcpa");
}
