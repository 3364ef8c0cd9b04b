// The live pointers and their pairs at each basic block of the selected function.

/**
 * @typedef {[number: number, place: [file: number, line: number] | null, successors: number[],
 *   sides: number[][]]} Block
 * @typedef {{analysis: string, functions: ({exact: boolean, blocks: Block[]} | null)[],
 *   lists: SharedSets, rows: [pointer: number, set: number, must: number][], pointers: string[],
 *   sets: SharedSets, targets: string[]}} Blocks
 */

const SIDES = ["entry", "within", "exit"];
const FIRST_POINTERS = 12;
const FIRST_POINTEES = 6;

/** @type {Blocks | null | undefined} */
let blockData;

/**
 * That of the block or the mark, or else the last that starts on the line or before it.
 * @param {Place} place
 */
function functionAt({ file, line, mark, block }) {
  if (block) return block[0];
  if (mark !== undefined) return data.marks[mark][FUNCTION];
  let found = -1;
  for (const [index, [, home, start]] of data.functions.entries()) {
    if (home === file && start <= line && start > (data.functions[found]?.[2] ?? 0)) found = index;
  }
  return found;
}

/**
 * @param {Blocks} blocks
 * @param {number} row
 */
function pairsOf(blocks, row) {
  const [pointer, set, must] = blocks.rows[row];
  const names = membersOf(blocks.sets, set).map((it) => blocks.targets[it]);
  /** @param {string} name */
  const saysLittle = (name) => Number(name === "null" || name === "undefined");
  names.sort((a, b) => saysLittle(a) - saysLittle(b));
  const list = element("span", "pointees");
  const more = appendSome(list, names, FIRST_POINTEES, (name) => element("span", "", name));
  const arrow = names.length === 0 ? " is live" : must ? " must \u2192 " : " \u2192 ";
  return element("li", "", element("b", "", blocks.pointers[pointer]), arrow, list, more);
}

/**
 * @param {Blocks} blocks
 * @param {number} func
 * @param {Block} block
 * @param {Choices} choices
 */
function sidesOf(blocks, func, [number, place, , sides], choices) {
  const parts = sides.flatMap((lists, side) => {
    const rows = lists.flatMap((list) => membersOf(blocks.lists, list));
    if (rows.length === 0 && SIDES[side] === "within") return [];
    const list = element("ul", "pairs");
    const more = appendSome(list, rows, FIRST_POINTERS, (row) => pairsOf(blocks, row));
    return [element("h3", "", `${SIDES[side]}: ${counted(rows.length, "pointer")}`), list, more];
  });
  if (!place) return parts;
  /** @type {Place} */
  const start = { file: place[0], line: place[1], mark: undefined, block: [func, number] };
  return [link(addressOfPlace(start, choices), `Go to ${placeName(start)}`), ...parts];
}

/**
 * The block of the selected mark is open, or else those that start on the line.
 * @param {Place} place
 * @param {Choices} choices
 */
function blocksAt(place, choices) {
  const index = functionAt(place);
  if (index < 0) return [element("p", "note", "No function is here.")];
  const [name] = data.functions[index];
  const heading = element("h2", "", "Blocks of ", element("code", "", name));
  if (data.analyses.every((it) => it.name === "gcc")) {
    return [heading, element("p", "note", "GCC has no answers per block.")];
  }
  if (blockData === undefined) blockData = readJson("block-data");
  const [blocks, found] = [blockData, blockData?.functions[index]];
  if (!blocks || !found) {
    const button = element("button", "", "Show the command that adds them");
    button.onclick = () =>
      commandBox.open(`${data.commands.report} --function ${quoted(name)}`, button);
    return [heading, element("p", "note", "This report lacks the pairs of this function."), button];
  }
  const remarks = [`By ${blocks.analysis}${found.exact ? "" : ", approximate"}.`];
  if (found.blocks.length === 0) remarks.push("The function is unreachable.");
  const rows = found.blocks.map((block) => {
    const [number, start, successors] = block;
    const { file, line, mark } = place;
    const chosen = place.block?.[1] ?? data.marks[mark ?? -1]?.[BLOCK];
    const isOpen =
      chosen === undefined ? start?.[0] === file && start[1] === line : number === chosen;
    const facts = start ? [placeName({ file: start[0], line: start[1], mark })] : [];
    if (successors.length > 0) facts.push(`then ${successors.join(", ")}`);
    const title = [element("b", "", `bb ${number}`), element("span", "note", facts.join(", "))];
    return disclosure("block", title, isOpen, () => sidesOf(blocks, index, block, choices));
  });
  return [heading, element("p", "note", remarks.join(" ")), ...rows];
}
