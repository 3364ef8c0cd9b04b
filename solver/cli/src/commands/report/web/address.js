// The address holds all that the page shows, so a link to it and the Back button show the same:
// `#figures`, `#FILE:LINE:COLUMN`, or nothing for the overview, and then `?name=value&...`.

/**
 * @typedef {{q: string, by: string, kind: string, analysis: string, show: string}} Choices
 * @typedef {{file: number, line: number, mark: number | undefined,
 *   block?: [func: number, number: number]}} Place
 * @typedef {{view: "overview" | "figures" | "source", place?: Place, choices: Choices,
 *   problem?: string}} State
 */

/** @type {(keyof Choices)[]} */
const CHOICES = ["q", "by", "kind", "analysis", "show"];

/**
 * @param {string} path
 * @param {Choices} choices
 * @param {Record<string, string>} others
 */
function addressOf(path, choices, others = {}) {
  const chosen = Object.entries({ ...others, ...choices }).filter(([, value]) => value);
  return `#${path}${chosen.length > 0 ? "?" : ""}${new URLSearchParams(chosen)}`;
}

/**
 * @param {number} file
 * @param {number} line
 */
function pathOf(file, line) {
  return `${data.files[file].name.split("/").map(encodeURIComponent).join("/")}:${line}`;
}

/**
 * A line's first mark needs no column. `n` tells the marks of one column apart, and `block` the
 * copies of inlined code.
 * @param {Place} place
 * @param {Choices} choices
 */
function addressOfPlace({ file, line, mark, block }, choices) {
  if (block) return addressOf(pathOf(file, line), choices, { block: block.join(".") });
  const marks = marksOn(file, line);
  if (mark === undefined || mark === marks[0]) return addressOf(pathOf(file, line), choices);
  const column = data.marks[mark][COLUMN];
  const rank = marks.filter((it) => data.marks[it][COLUMN] === column).indexOf(mark);
  const n = rank > 0 ? String(rank + 1) : "";
  return addressOf(`${pathOf(file, line)}:${column}`, choices, { n });
}

/**
 * @param {number} mark
 * @returns {Place}
 */
function placeOf(mark) {
  return { file: data.marks[mark][FILE], line: data.marks[mark][LINE], mark };
}

/**
 * Without `.` and `..`.
 * @param {string} path
 */
function componentsOf(path) {
  /** @type {string[]} */
  const components = [];
  for (const it of path.split("/")) {
    if (it === "..") components.pop();
    else if (it && it !== ".") components.push(it);
  }
  return components;
}

/**
 * As on the command line: the files whose path ends like the wanted one, or the other way round,
 * and that have most of it.
 * @param {string} wanted
 */
function filesNamed(wanted) {
  const all = data.files.map((_, file) => file);
  const ours = componentsOf(wanted).reverse();
  /** @param {number} file */
  const theirs = (file) => componentsOf(data.files[file].path).reverse();
  /** @type {((file: number) => boolean)[]} */
  const tests = [
    (file) => data.files[file].name === wanted,
    (file) => theirs(file).join("/") === ours.join("/"),
    (file) => ours.length > 0 && theirs(file).every((it, at) => it === (ours[at] ?? it)),
  ];
  const found = tests.map((test) => all.filter(test)).find((it) => it.length > 0) ?? [];
  const shared = found.map((file) => Math.min(ours.length, theirs(file).length));
  return found.filter((_, at) => shared[at] === Math.max(...shared));
}

/** @param {string} text */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/**
 * The mark at the column or nearest to it, or the line's first.
 * @param {number[]} marks
 * @param {number} column NaN for none
 * @param {number} rank From 1
 */
function markAt(marks, column, rank) {
  if (Number.isNaN(column)) return marks.at(0);
  const distances = marks.map((it) => Math.abs(data.marks[it][COLUMN] - column));
  const least = Math.min(...distances);
  const nearest = marks.filter((_, at) => distances[at] === least);
  return nearest[rank - 1] ?? nearest.at(0);
}

/** @returns {State} */
function readAddress() {
  const [, encoded, query] = /^#?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  const [path, given] = [decoded(encoded), new URLSearchParams(query)];
  const chosen = CHOICES.map((name) => [name, given.get(name) ?? ""]);
  const choices = /** @type {Choices} */ (Object.fromEntries(chosen));
  if (path === "" || path === "figures") return { view: path || "overview", choices };

  const [, name, line, column] = /^(.*?)(?::(\d+)(?::(\d+))?)?:?$/s.exec(path) ?? [];
  const files = filesNamed(name);
  if (files.length !== 1) {
    const names = files.map((it) => data.files[it].name).join(", ");
    const problem = names ? `${name} may be any of ${names}.` : `The report has no file ${name}.`;
    return { view: "overview", choices, problem };
  }
  const place = { file: files[0], line: Math.max(1, Number(line ?? 1)) };
  const [func, number] = (given.get("block") ?? "x").split(".").map(Number);
  /** @type {Place["block"]} */
  const block = data.functions[func] ? [func, number] : undefined;
  const marks = marksOn(place.file, place.line).filter(
    (it) => !block || (data.marks[it][FUNCTION] === func && data.marks[it][BLOCK] === number),
  );
  const mark = markAt(marks, Number(column), Number(given.get("n")));
  return { view: "source", place: { ...place, mark, block }, choices };
}

/**
 * @param {State} state
 */
function addressOfState({ view, place, choices }) {
  if (place) return addressOfPlace(place, choices);
  return addressOf(view === "figures" ? view : "", choices);
}
