import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { after, test } from "node:test";

import { Reader, launch } from "./browser.mjs";

const { deepEqual, equal, match, ok } = assert;
const folder = fs.mkdtempSync(path.join(tmpdir(), "lfcpa-report-"));
const browser = await launch();
const options = {
  cwd: folder,
  encoding: "utf8",
  stdio: "pipe",
  env: {
    ...process.env,
    PATH: `${path.dirname(path.resolve(process.env.LFCPA_BIN))}:${process.env.PATH}`,
    LFCPA_CACHE_DIR: path.join(folder, "cache"),
    LFCPA_TRACE_DIR: "traces",
  },
};
const shell = (command) => execFileSync("sh", ["-ec", command], options);

function write(name, contents) {
  fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
  fs.writeFileSync(path.join(folder, name), contents);
}

/** Each page that the test opens must stay free of errors. */
function scenario(title, steps) {
  test(title, async () => {
    const readers = [];
    await steps(async (name, address, size) => {
      readers.push(await Reader.open(browser, path.join(folder, name), address, size));
      return readers.at(-1);
    });
    for (const { faults, page } of readers) {
      deepEqual(faults, []);
      await page.close();
    }
  });
}

after(async () => {
  await browser.close();
  fs.rmSync(folder, { recursive: true });
});

const names = (prefix, count) => Array.from({ length: count }, (_, at) => `${prefix}${at}`);
write("src/jobs.c", fs.readFileSync(new URL("../fixtures/questions/jobs.c", import.meta.url)));
write(
  "src/wide.c",
  `int ${names("v", 300)}, *all[] = {${names("&v", 300)}}; volatile int at;
  ${names("f", 7)
    .map((it) => `void ${it}(void) {}`)
    .join(" ")}
  void (*table[])(void) = {${names("f", 7)}}; int *absent(int *) __attribute__((weak));
  __attribute__((constructor)) void wide(void) { int *one = &v0;
    *one = 1;
    *all[at] = 2;${"\n".repeat(300)}
    table[at]();
    if (absent) *absent(0) = 3;
  }`,
);
shell(`lfcpa cc --trace -O0 src/jobs.c src/wide.c -o jobs; ./jobs || true
  lfcpa report jobs.lfcpa --trace traces --analysis lfcpa,andersen,steensgaard,gcc`);
const { derefs } = JSON.parse(shell("lfcpa analyze jobs.lfcpa --format json"));
const PLACE = "#answers > .note";

scenario("the largest set and the widest call are a click away", async (open) => {
  const reader = await open("jobs.html");
  ok(await reader.isInSight("#largest tbody tr"));
  ok(await reader.isInSight("#widest tbody tr"));
  await reader.click("#largest tbody td:last-child");
  deepEqual(await reader.texts(".selected b"), ["6"]);
  deepEqual(await reader.texts(".answer[open] summary"), ["lfcpa300 objects, 1 reached"]);
  await reader.goBack();
  await reader.click("#widest tbody a");
  deepEqual(await reader.texts(PLACE), ["wide.c:307 in wide; ran 1 time"]);
  ok(await reader.isInSight(".mark[aria-pressed=true]"));
});

scenario("rankings sort, and the losses have their cures and lines", async (open) => {
  const reader = await open("jobs.html");
  deepEqual(await reader.texts("#files a"), ["wide.c", "jobs.c"]);
  await reader.click("#files th button", "dereferences");
  deepEqual(await reader.texts("#files a"), ["jobs.c", "wide.c"]);
  await reader.click("#files th button", "dereferences");
  deepEqual(await reader.texts("#files a"), ["wide.c", "jobs.c"]);
  equal((await reader.texts("#functions a")).length, 10);
  await reader.click("#functions .more");
  equal((await reader.texts("#functions a")).length, 14);
  match((await reader.texts("#losses tbody tr")).join(), /absent is unknown codeGive it a model/);
  await reader.click("#losses tbody tr", "absent is");
  match((await reader.texts("#answers"))[0], /wide.c:308 .*Here absent is unknown code/);
});

scenario("search and the filter narrow the rankings and the steps", async (open) => {
  const reader = await open("jobs.html");
  await reader.search("v299");
  deepEqual(await reader.texts("#largest a"), ["wide.c:6"]);
  await reader.click("#largest a");
  equal((await reader.texts(".target"))[0], "v299");
  await reader.search("COUNT");
  await reader.press("Enter");
  deepEqual(await reader.texts("#largest a, #functions a"), ["jobs.c:17", "count"]);
  await reader.choose("#by", "file");
  deepEqual(await reader.texts("#matches"), [`0 of ${derefs.length} dereferences`]);
  await reader.search("wide");
  deepEqual(await reader.texts("#files a"), ["wide.c"]);
  await reader.search("");
  await reader.choose("#kind", "call");
  deepEqual(await reader.texts("#largest a, #widest a"), ["wide.c:307", "jobs.c:23"]);
  await reader.click("#widest a", "jobs.c");
  await reader.click("#next");
  equal(await reader.address(), "#wide.c:307?by=file&kind=call");
});

scenario("each announced dereference has a mark, and Next goes through all", async (open) => {
  const [reader, seen] = [await open("jobs.html", "#jobs.c"), new Set()];
  match((await reader.texts("header p"))[0], new RegExp(` ${derefs.length} dereferences`));
  await reader.tabTo("#skip");
  await reader.press("Enter");
  await reader.page.focus("#next");
  while (!(await reader.page.$("#next[aria-disabled=true]"))) {
    await reader.page.keyboard.press("Enter");
    seen.add(await reader.address());
  }
  equal(seen.size, derefs.length);
  equal(await reader.focused(), "Next");
});

scenario("a mark has the colour of its size", async (open) => {
  const reader = await open("jobs.html", "#wide.c:5");
  const colours = (all) => all.map((it) => getComputedStyle(it).borderColor);
  await reader.click("#previous");
  const few = await reader.page.$$eval(".mark:not([aria-pressed=true])", colours);
  await reader.page.evaluate(() => (location.hash = "#wide.c:1"));
  await reader.settle();
  const [one, many] = await reader.page.$$eval(".mark", colours);
  ok(few.includes(one) && !few.includes(many));
  equal(new Set(few).size, 3);
});

scenario("real runs are marked in the static set, and the notation has a key", async (open) => {
  const reader = await open("jobs.html", "#jobs.c:23?kind=call");
  await reader.click(".mark", "call");
  deepEqual(await reader.texts(".targets li"), ["\u2713fail", "succeed"]);
  await reader.choose("#analysis", "steensgaard");
  const targets = await reader.texts(".targets li");
  ok(targets[0] === "\u2713fail" && targets.length > 2);
  await reader.click("#open-key");
  const key = await reader.texts("dt");
  ok(["heap@a.c:4+8../16", "unknown", "string"].every((it) => key.includes(it)));
});

scenario("a target that a run reached and the set lacks is shown as missed", async (open) => {
  write(
    "lie.c",
    `#include <string.h>\nchar text[] = "ab";\nint main(int n, char **v) { return !*strchr(text, 96 + n); }`,
  );
  write("lie.models", "lfcpa-models 1\nstrchr(text, letter): return new");
  shell(`lfcpa cc --trace -O0 lie.c -o lie; LFCPA_TRACE_DIR=lies ./lie
    lfcpa report lie.lfcpa --trace lies --models lie.models --analysis lfcpa`);
  const reader = await open("lie.html", "#lie.c:3");
  deepEqual(await reader.texts(".missed"), ["text[0] was reached, but the set lacks it"]);
});

scenario("the pairs per block are those of the JSON", async (open) => {
  const reader = await open("jobs.html", "#jobs.c:44");
  await reader.click("#show-blocks");
  equal((await reader.texts(".block[open]")).length, 1);
  const shown = await reader.page.$$eval(".block", (blocks) =>
    blocks.map((block) => {
      if (!block.open) block.querySelector("summary").click();
      for (let more; (more = block.querySelector(".more:not([hidden])"));) more.click();
      const pairs = (row) =>
        [...row.querySelectorAll("b, .pointees span")].map((it) => it.textContent);
      return [...block.querySelectorAll("li")].map((row) => pairs(row).sort().join()).sort();
    }),
  );
  const { functions } = JSON.parse(
    shell("lfcpa analyze jobs.lfcpa --blocks --function main --format json"),
  );
  const rows = (block) => [...block.entry, ...block.within, ...block.exit];
  const expected = functions[0].blocks.map((block) =>
    [...rows(block).map((it) => [it.pointer, ...it.may].sort().join())].sort(),
  );
  ok(expected.flat().length > 20);
  deepEqual(shown, expected);
});

scenario("--function limits the pairs, and the page says how to get others", async (open) => {
  const options = "--analysis lfcpa --trace traces --output one.html --function count";
  const command = `lfcpa report jobs.lfcpa ${options}`;
  shell(command);
  const reader = await open("one.html", "#jobs.c:17?show=blocks");
  match((await reader.texts(".pairs li")).join(), /counter.* \u2192 donefailed/);
  await reader.click(".mark", "queue->first");
  await reader.click("#answers > button");
  deepEqual(await reader.texts("#command"), [`${command} --function start`]);
});

scenario("figures say what they are of", async (open) => {
  const reader = await open("jobs.html", "#figures");
  const axes = await reader.page.$$eval("svg", (all) =>
    all.map((it) => it.querySelectorAll(".title").length),
  );
  deepEqual(axes, [2, 1, 1]);
  const times = (await reader.texts("th")).filter((it) => it.includes("time"));
  deepEqual(times, ["time to solve", "time with all pairs"]);
  match((await reader.texts(".tables .note")).join(), /GCC does no points-to analysis at -O0/);
});

scenario("an address opens its line, or says why not", async (open) => {
  const column = derefs.find((it) => it.kind === "store" && it.line === 44).column;
  for (const address of ["#jobs.c:23", "#src/jobs.c:23", "#/a/src/./jobs.c:23", "#jobs.c:23:5"]) {
    const reader = await open("jobs.html", address);
    deepEqual(await reader.texts(".selected b, #message"), ["23"], address);
  }
  const exact = await open("jobs.html", `#jobs.c:44:${column}`);
  match((await exact.texts("#answers h2"))[0], /^store/);
  for (const [address, message] of [
    ["#gone.c:23", "The report has no file gone.c."],
    ["#lib/jobs.c:23", "The report has no file lib/jobs.c."],
    ["#%E0%A4%A:1", "The report has no file %E0%A4%A."],
    ["#jobs.c:9000", "jobs.c has only 48 lines."],
  ]) {
    deepEqual(await (await open("jobs.html", address)).texts("#message"), [message]);
  }
});

scenario("the address follows, and Back returns with the controls", async (open) => {
  const reader = await open("jobs.html", "#jobs.c:17");
  const view = async (it) => [
    await it.texts("#answers, .selected"),
    await it.page.$$eval("#file, #line, #analysis", (all) => all.map((it) => it.value)),
  ];
  const first = await view(reader);
  await reader.click("#next");
  await reader.choose("#analysis", "andersen");
  const second = await view(reader);
  assert.notDeepEqual(first, second);
  deepEqual(await view(await open("jobs.html", await reader.address())), second);
  await reader.page.bringToFront();
  await reader.choose("#file", "wide.c");
  equal(await reader.address(), "#wide.c:5?analysis=andersen");
  await reader.goBack();
  deepEqual(await view(reader), second);
  await reader.goBack();
  deepEqual(await view(reader), first);
});

scenario("the command for why has the options, is in sight, and is copied", async (open) => {
  shell("lfcpa report jobs.lfcpa --budget 0.5 --no-fields --analysis andersen -o tuned.html");
  const reader = await open("tuned.html", "#wide.c:6", [800, 600]);
  await reader.click("#answers .more");
  await reader.click(".target", "v199");
  const command = "lfcpa why jobs.lfcpa --budget 0.5 --no-fields --analysis andersen wide.c:6 v199";
  deepEqual(await reader.texts("#command"), [command]);
  ok((await reader.isInSight("#command")) && (await reader.isInSight(".chosen")));
  match(shell(command), /v199/);
  await reader.click("#copy");
  await reader.page.focus("#query");
  await reader.page.keyboard.press("v", { commands: ["Paste"] });
  equal(await reader.page.$eval("#query", (it) => it.value), command);
});

scenario("Tab and Enter reach the rankings, each mark and each target", async (open) => {
  const reader = await open("jobs.html");
  await reader.tabTo("#widest a");
  equal(await reader.focused(), "wide.c:307");
  await reader.press("Enter", "Tab", "Tab");
  const targets = [];
  while (await reader.page.$(".target:focus")) {
    targets.push(await reader.focused());
    await reader.press("Tab");
  }
  deepEqual(targets.slice(0, 7), names("f", 7));
  await reader.goBack();
  equal(await reader.focused(), "wide.c:307");

  const other = await open("jobs.html", "#wide.c:5");
  await other.tabTo(".mark");
  const marks = [];
  while (await other.page.$(".mark:focus")) {
    marks.push(await other.focused());
    await other.press("Tab");
  }
  equal(marks.length, derefs.filter((it) => it.file.endsWith("wide.c")).length);
  equal(await other.focused(), "Previous");
  await other.press("Escape", "Tab");
  await other.page.$eval("#source", (it) => it.scrollTo(0, 5000));
  await other.press("Enter", "Tab", "Tab", "Enter");
  equal(await other.focused(), "Copy");
  match((await other.texts("#command"))[0], / wide.c:6 v0$/);
  await other.press("Escape");
  equal(await other.focused(), "v0");
});

scenario("a narrow window shows the source and the answers, each in full width", async (open) => {
  for (const width of [390, 640, 800]) {
    const reader = await open("jobs.html", "#jobs.c:17", [width, 740]);
    for (const part of ["#source", "#answers"]) {
      const box = await (await reader.page.$(part)).boundingBox();
      ok(
        box.width > width - 40 && box.height > 160 && box.y + box.height <= 740,
        `${part} at ${width}`,
      );
    }
    ok((await reader.isInSight(".selected span")) && (await reader.isInSight(".target")));
    const crowded = await open("jobs.html", "#jobs.c:44:99", [width, 740]);
    ok(await crowded.isInSight(".mark[aria-pressed=true]"));
    await crowded.tabTo(".mark");
    await crowded.focused();
    await reader.page.bringToFront();
    for (const view of ["overview", "figures", "source"]) {
      await reader.click(`#to-${view}`);
      equal(await reader.page.evaluate(() => document.documentElement.scrollWidth), width, view);
    }
  }
});

scenario("markup stays text, and Latin-1 is read", async (open) => {
  const name = "<img src=x onerror=alert(1)>&amp;?#%";
  const line = "int main(void) { *p = 1; } /* </script><!--<script> <b>caf\u00e9</b> */";
  write(`${name}.c`, Buffer.from(`int x, *p = &x;\r\n${line}\r\n`, "latin1"));
  shell(
    `lfcpa cc -O0 '${name}.c' -o a; mv a.lfcpa '${name}.lfcpa'; lfcpa report '${name}.lfcpa' -o a.html`,
  );
  const reader = await open("a.html");
  await reader.click("#largest a");
  await reader.click(".target");
  deepEqual(await reader.texts("h1, .selected span, img"), [name, line]);
  match(shell((await reader.texts("#command"))[0]), /p starts out pointing to x/);
});

scenario("inlined code keeps its function and its column, and an edit is named", async (open) => {
  const source = `int x, y, *volatile p = &x, *volatile q = &x;
    static inline int both(void) { return *p + *q; }
    __attribute__((noipa)) int one(void) { return both(); }
    __attribute__((noipa)) int two(void) { return both() + y; }
    int main(void) { return one() + two(); }`;
  write("twice.c", source);
  shell("lfcpa cc -O2 -g twice.c -o twice; lfcpa report twice.lfcpa --analysis lfcpa");
  for (const name of ["one", "two"]) {
    const reader = await open("twice.html", `#?q=${name}&by=function&show=blocks`);
    await reader.click("#functions a");
    await reader.click(".block[open] a");
    deepEqual(await reader.texts("#answers h2"), [`Blocks of ${name}`]);
  }
  const reader = await open("twice.html", "#twice.c:2:99");
  await reader.click(".target");
  match(shell((await reader.texts("#command"))[0]), /q starts out pointing to x/);

  write("twice.c", `\n${source}`);
  shell("lfcpa report twice.lfcpa --analysis gcc");
  const edited = await open("twice.html", "#twice.c:2?show=blocks");
  match((await edited.texts("#message"))[0], /twice.c has changed since the link/);
  match((await edited.texts("#answers"))[0], /GCC has no answers per block/);
});

scenario("a long file is drawn only where it is read", async (open) => {
  write(
    "long.c",
    `int x, *p = &x;\nint main(void) { *p = 1;${"\n".repeat(200_000)} return *p; }\n`,
  );
  shell("lfcpa cc -O0 long.c -o long; lfcpa report long.lfcpa");
  const reader = await open("long.html", "#long.c:200002");
  ok((await reader.texts(".line")).length < 200);
  deepEqual(await reader.texts(".selected span"), ["return *p; }"]);
  ok(await reader.isInSight(".selected span"));
});

scenario("a batch is plotted program by program", async (open) => {
  const entry = (name, snapshot) => `[[program]]\nname = '${name}'\nsnapshot = '${snapshot}'\n`;
  write("suite.toml", `format = 1\n${entry("one", "jobs.lfcpa")}${entry("lost", "<b>.lfcpa")}`);
  const batch = spawnSync("lfcpa", ["batch", "suite.toml", "--format", "json"], options).stdout;
  write("suite.json", batch);
  shell("lfcpa report suite.json");
  const reader = await open("suite.html", "", [390, 740]);
  deepEqual(await reader.texts("h2"), ["one", "lost"]);
  const share = JSON.parse(batch).programs[0].comparison.analyses[0].compared.disjoint_pairs;
  equal((await reader.texts("rect"))[0], `one, lfcpa: ${(100 * share).toFixed(1)}%`);
  equal((await reader.texts("svg .title")).length, 3);
  match((await reader.texts("article > p"))[0], /<b>\.lfcpa/);
  equal(await reader.page.evaluate(() => document.documentElement.scrollWidth), 390);
});
