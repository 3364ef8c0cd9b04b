// The page's data, as the Rust modules in `data` write and describe it.

/**
 * @typedef {{cores: string[], sets: [core: number | null, others: string][]}} SharedSets
 * @typedef {[file: number, line: number, column: number, kind: number, expression: number,
 *   func: number, block: number]} Mark
 * @typedef {{name: string, exact: boolean, absent: string, has_chains: boolean, sets: number[],
 *   runs: [mark: number, reached: number, missed: number][]}} Analysis
 * @typedef {{objects: string[], unreal: number[], object_of: number[], suffix_of: string[],
 *   sets: SharedSets, sizes: number[], bounded: number[]}} Targets
 * @typedef {{place: [file: number, line: number] | null, function: string | null, what: string,
 *   cure: string, derefs: number}} Loss
 * @typedef {{commands: {why: string, report: string}, files: {name: string, path: string}[],
 *   functions: [name: string, file: number, line: number][], labels: string[], marks: Mark[],
 *   analyses: Analysis[], targets: Targets, counts: number[] | null, losses: Loss[]}} Data
 */

/** The fields of a mark. */
const [FILE, LINE, COLUMN, KIND, EXPRESSION, FUNCTION, BLOCK] = /** @type {const} */ ([
  0, 1, 2, 3, 4, 5, 6,
]);

/** Each colour of a mark, with the smallest size that has it. */
const GRADES = /** @type {const} */ ([
  [0, "none"],
  [1, "1"],
  [2, "2-4"],
  [5, "5-19"],
  [20, "20-99"],
  [100, "100-999"],
  [1000, "1000+"],
]);

/** @param {string} id */
function readJson(id) {
  return JSON.parse(find(id, HTMLScriptElement).text);
}

/** @type {Data} */
const data = readJson("data");

/** @param {string} steps As `data/sets.rs` writes them. */
function expand(steps) {
  const members = [];
  for (let [at, member, shift] = [0, 0, 0]; at < steps.length; at++) {
    const digit = steps.charCodeAt(at) - 63;
    member += (digit & 31) << shift;
    shift = digit < 32 ? 0 : shift + 5;
    if (digit < 32) members.push(member);
  }
  return members;
}

/**
 * In order.
 * @param {SharedSets} shared
 * @param {number} set
 */
function membersOf(shared, set) {
  const [core, others] = shared.sets[set];
  const members = expand(others).concat(core === null ? [] : expand(shared.cores[core]));
  return members.sort((a, b) => a - b);
}

/**
 * For each set, whether a member passes the test. A core is searched once.
 * @param {SharedSets} shared
 * @param {(member: number) => boolean} test
 */
function setsWith(shared, test) {
  const cores = shared.cores.map((core) => expand(core).some(test));
  return shared.sets.map(([core, others]) => cores[core ?? -1] || expand(others).some(test));
}

/** @param {number} target */
function targetName(target) {
  const { objects, object_of, suffix_of } = data.targets;
  return objects[object_of[target]] + suffix_of[target];
}

/** @param {number} target */
function isReal(target) {
  return !data.targets.unreal.includes(data.targets.object_of[target]);
}

/**
 * How many objects a mark reaches.
 * @param {Analysis} analysis
 * @param {number} mark
 */
function sizeAt(analysis, mark) {
  const set = analysis.sets[mark];
  return set < 0 ? 0 : data.targets.sizes[set];
}

/**
 * Whether a mark may reach `unknown`.
 * @param {Analysis} analysis
 * @param {number} mark
 */
function isUnbounded(analysis, mark) {
  return data.targets.bounded[analysis.sets[mark]] === 0;
}

/** @param {number} size */
function gradeOf(size) {
  return `grade${GRADES.filter(([least]) => size >= least).length - 1}`;
}

/**
 * The classes that colour a mark.
 * @param {Analysis} analysis
 * @param {number} mark
 */
function colourAt(analysis, mark) {
  return gradeOf(sizeAt(analysis, mark)) + (isUnbounded(analysis, mark) ? " unbounded" : "");
}

/**
 * The first of `count` indices that is not before what is sought.
 * @param {number} count
 * @param {(index: number) => boolean} isBefore
 */
function partitionPoint(count, isBefore) {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isBefore(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The first mark on the line or after it, which may be in a later file.
 * @param {number} file
 * @param {number} line
 */
function firstMarkFrom(file, line) {
  const { marks } = data;
  return partitionPoint(
    marks.length,
    (at) => (marks[at][FILE] - file || marks[at][LINE] - line) < 0,
  );
}

/**
 * @param {number} file
 * @param {number} line
 */
function marksOn(file, line) {
  const first = firstMarkFrom(file, line);
  return Array.from({ length: firstMarkFrom(file, line + 1) - first }, (_, at) => first + at);
}

/**
 * The sets of what real runs reached at a mark, and of what the analysis lacks of that.
 * @param {Analysis} analysis
 * @param {number} mark
 */
function runAt({ runs }, mark) {
  const run = runs[partitionPoint(runs.length, (at) => runs[at][0] < mark)];
  return run?.[0] === mark ? { reached: run[1], missed: run[2] } : undefined;
}
