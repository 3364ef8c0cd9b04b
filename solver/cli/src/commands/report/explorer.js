// The report's source view. Only the lines on screen are in the document, so a file of any length
// opens at once. Data gets into the page as text nodes alone, never as HTML.
"use strict";

/**
 * @typedef {{objects: number, bounded: boolean, labels: number[], wholes: number[], more: number}} TargetSet
 * @typedef {[line: number, kind: number, expression: number, func: number, sets: (number | null)[]]} Mark
 * @typedef {{name: string, text: string | null, marks: Mark[]}} SourceFile
 * @typedef {{name: string, absent: string, explained_by: string | null}} Analysis
 * @typedef {{why: string, analyses: Analysis[], labels: string[], sets: TargetSet[], files: SourceFile[]}} Data
 */

/** In pixels; the style sheet agrees. */
const LINE_HEIGHT = 20;
/** How many lines are drawn beyond each edge of the screen. */
const MARGIN = 20;

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
function find(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page lacks #${id}`);
  return found;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @type {Data} */
const data = JSON.parse(find("data", HTMLScriptElement).text);
const fileChoice = find("file", HTMLSelectElement);
const colourChoice = find("colour", HTMLSelectElement);
const lineInput = find("line", HTMLInputElement);
const viewport = find("source", HTMLElement);
const canvas = find("lines", HTMLElement);
const panel = find("panel", HTMLElement);

/** @type {SourceFile} */
let file = { name: "", text: "", marks: [] };
/** @type {string[]} */
let lines = [];
/** An index into the file's marks. */
let selected = 0;

/**
 * @param {Mark} mark
 * @param {number} analysis
 * @returns {TargetSet | undefined}
 */
function setOf(mark, analysis) {
  return data.sets[mark[4][analysis] ?? -1];
}

/** @param {TargetSet | undefined} set */
function gradeOf(set) {
  if (!set || set.objects === 0) return "grade3";
  if (!set.bounded) return "grade2";
  return set.objects === 1 ? "grade0" : "grade1";
}

/**
 * The index of the first mark on the line or after it.
 * @param {number} line
 */
function firstMarkFrom(line) {
  const index = file.marks.findIndex((mark) => mark[0] >= line);
  return index < 0 ? file.marks.length : index;
}

/** @param {number} index */
function markButton(index) {
  const mark = file.marks[index];
  const grade = gradeOf(setOf(mark, colourChoice.selectedIndex));
  const kind = element("small", "", data.labels[mark[1]]);
  const button = element("button", `mark ${grade}`, kind, data.labels[mark[2]]);
  button.setAttribute("aria-pressed", String(index === selected));
  button.onclick = () => select(index);
  return button;
}

function drawLines() {
  const top = Math.floor(viewport.scrollTop / LINE_HEIGHT);
  const first = Math.max(1, top - MARGIN);
  const bottom = top + Math.ceil(viewport.clientHeight / LINE_HEIGHT) + MARGIN;
  const rows = [];
  let mark = firstMarkFrom(first);
  for (let line = first; line <= Math.min(bottom, lineCount()); line++) {
    const row = element("div", "line", element("b", "", String(line)), lines[line - 1] ?? "");
    row.classList.toggle("selected", file.marks[selected][0] === line);
    while (file.marks[mark]?.[0] === line) row.append(markButton(mark++));
    rows.push(row);
  }
  canvas.style.paddingTop = `${(first - 1) * LINE_HEIGHT}px`;
  canvas.replaceChildren(...rows);
}

/** A file that is missing, or has shrunk, still has a line for each mark. */
function lineCount() {
  return Math.max(lines.length, file.marks[file.marks.length - 1][0]);
}

/** @param {string} word */
function quoted(word) {
  return /^[\w@:./+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/**
 * Makes a click on the target show, below it, the command that explains it.
 * @param {HTMLElement} target
 * @param {string} object
 * @param {string} analysis
 */
function offerWhy(target, object, analysis) {
  const place = quoted(`${file.name}:${file.marks[selected][0]}`);
  const command = `${data.why} --analysis ${analysis} ${place} ${quoted(object)}`;
  target.classList.add("explained");
  target.title = "Click for the command that says why";
  target.onclick = () => {
    panel.querySelector(".why")?.remove();
    target.after(element("li", "why", command));
  };
}

/**
 * @param {Analysis} analysis
 * @param {TargetSet | undefined} set
 */
function answer(analysis, set) {
  const size = set ? `${set.objects} object${set.objects === 1 ? "" : "s"}` : analysis.absent;
  const heading = element("h3", "", analysis.name, element("span", gradeOf(set), size));
  const targets = (set?.labels ?? []).map((label) => element("li", "", data.labels[label]));
  for (const [index, whole] of (set?.wholes ?? []).entries()) {
    if (analysis.explained_by) offerWhy(targets[index], data.labels[whole], analysis.explained_by);
  }
  if (set?.more) targets.push(element("li", "more", `and ${set.more} more`));
  return element("div", "answer", heading, element("ul", "", ...targets));
}

/** @param {number} index */
function select(index) {
  selected = Math.min(Math.max(index, 0), file.marks.length - 1);
  const mark = file.marks[selected];
  const [line, kind, expression, func] = mark;
  panel.replaceChildren(
    element("h2", "", `${data.labels[kind]} `, element("code", "", data.labels[expression])),
    element("p", "note", `${file.name}:${line} in ${data.labels[func]}`),
    ...data.analyses.map((analysis, column) => answer(analysis, setOf(mark, column))),
  );
  drawLines();
}

/**
 * Scrolls only if the line is off the screen.
 * @param {number} line
 */
function reveal(line) {
  const top = (line - 1) * LINE_HEIGHT - viewport.scrollTop;
  if (top < 0 || top + 2 * LINE_HEIGHT > viewport.clientHeight) {
    viewport.scrollTop += top - viewport.clientHeight / 2;
  }
}

/** @param {number} index */
function jumpTo(index) {
  reveal(file.marks[index]?.[0] ?? file.marks[selected][0]);
  select(index);
  const right = canvas.querySelector("[aria-pressed=true]")?.getBoundingClientRect().right ?? 0;
  const edge = viewport.getBoundingClientRect().left + viewport.clientWidth;
  viewport.scrollLeft += right + LINE_HEIGHT - edge;
}

/** @param {number} line */
function goToLine(line) {
  reveal(line);
  select(firstMarkFrom(line));
}

/** @param {number} index */
function openFile(index) {
  fileChoice.selectedIndex = index;
  file = data.files[index];
  lines = file.text?.split("\n") ?? [];
  canvas.style.height = `${lineCount() * LINE_HEIGHT}px`;
  selected = 0;
  jumpTo(0);
}

/** An address that ends in `#FILE:LINE` opens there. */
function followAddress() {
  const [, name, line] = /^#(.*):(\d+)$/.exec(location.hash) ?? [];
  const index = data.files.findIndex((it) => it.name === name || encodeURI(it.name) === name);
  openFile(Math.max(index, 0));
  if (index >= 0) goToLine(Number(line));
}

if (data.files.length === 0) {
  panel.replaceChildren("The program has no dereference.");
} else {
  for (const { name, text } of data.files) {
    fileChoice.add(new Option(text === null ? `${name} (not found)` : name));
  }
  for (const { name } of data.analyses) colourChoice.add(new Option(name));
  fileChoice.onchange = () => openFile(fileChoice.selectedIndex);
  lineInput.onchange = () => goToLine(lineInput.valueAsNumber || 1);
  find("previous", HTMLElement).onclick = () => jumpTo(selected - 1);
  find("next", HTMLElement).onclick = () => jumpTo(selected + 1);
  colourChoice.onchange = viewport.onscroll = window.onresize = drawLines;
  window.onhashchange = followAddress;
  followAddress();
}
