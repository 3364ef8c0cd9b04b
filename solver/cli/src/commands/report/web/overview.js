// The rankings of the first screen, of what the search lets through.

/** @typedef {{index: number, count: number, reaching: number, total: number, largest?: number}} Tally */

/**
 * @param {number} size
 * @param {string} colour
 */
function sizeBadge(size, colour) {
  return element("span", `size ${colour}`, size > 0 ? NUMBERS.format(size) : "-");
}

/** @param {Place} place */
function placeName({ file, line }) {
  return `${data.files[file].name}:${line}`;
}

/**
 * Ranks lines, each by its mark with the largest set.
 * @param {string} id
 * @param {string} unit
 * @param {number[]} marks
 * @param {Analysis} analysis
 * @param {Choices} choices
 */
function rankMarks(id, unit, marks, analysis, choices) {
  /** @type {number[]} */
  const rows = [];
  for (const mark of marks.filter((it) => analysis.sets[it] >= 0)) {
    const last = rows.at(-1) ?? -1;
    const [ours, theirs] = [data.marks[mark], data.marks[last]];
    if (ours[LINE] !== theirs?.[LINE] || ours[FILE] !== theirs[FILE]) rows.push(mark);
    else if (sizeAt(analysis, mark) > sizeAt(analysis, last)) rows[rows.length - 1] = mark;
  }
  /** @param {number} mark */
  const reached = (mark) => data.targets.sizes[runAt(analysis, mark)?.reached ?? -1] ?? -1;
  /** @type {Column<number>[]} */
  const columns = [
    {
      title: "line",
      key: (mark) => placeName(placeOf(mark)),
      cell: (mark) => link(addressOfPlace(placeOf(mark), choices), placeName(placeOf(mark))),
    },
    {
      title: unit,
      key: (mark) => sizeAt(analysis, mark),
      cell: (mark) => sizeBadge(sizeAt(analysis, mark), colourAt(analysis, mark)),
    },
    {
      title: "dereference",
      key: (it) => data.labels[data.marks[it][EXPRESSION]],
      className: "text code",
    },
    { title: "function", key: (mark) => data.functions[data.marks[mark][FUNCTION]][0] },
  ];
  /** @param {number} mark */
  const cell = (mark) => (reached(mark) < 0 ? "not run" : NUMBERS.format(reached(mark)));
  if (data.counts) columns.splice(2, 0, { title: "reached", key: reached, cell });
  const none = `None has a set. ${analysis.name} says of ${NUMBERS.format(marks.length)}: ${analysis.absent}.`;
  drawRanking(id, columns, rows, unit, marks.length > 0 ? none : undefined);
}

/**
 * Ranks files or functions. A row opens its largest set, or else its start.
 * @param {typeof FILE | typeof FUNCTION} field
 * @param {[name: string, file: number, line: number][]} groups
 * @param {Search} search
 * @param {Choices} choices
 */
function rankGroups(field, groups, search, choices) {
  const { analysis } = search;
  /** @type {Tally[]} */
  const tallies = groups.map((_, index) => ({ index, count: 0, reaching: 0, total: 0 }));
  for (const mark of search.marks) {
    const [tally, size] = [tallies[data.marks[mark][field]], sizeAt(analysis, mark)];
    tally.count++;
    tally.reaching += Math.sign(size);
    tally.total += size;
    if (tally.largest === undefined || size > sizeAt(analysis, tally.largest)) tally.largest = mark;
  }
  const [title, named] = field === FILE ? ["file", search.files] : ["function", search.functions];
  /** @param {Tally} tally */
  const start = ({ index, largest }) => {
    const [, file, line] = groups[index];
    return largest === undefined ? { file, line, mark: undefined } : placeOf(largest);
  };
  /** @param {Tally} tally */
  const most = ({ largest }) => (largest === undefined ? 0 : sizeAt(analysis, largest));
  /** @type {Column<Tally>[]} */
  const columns = [
    {
      title,
      key: ({ index }) => groups[index][0],
      cell: (it) => link(addressOfPlace(start(it), choices), groups[it.index][0]),
    },
    { title: "dereferences", key: (it) => it.count },
    { title: "mean size", key: (it) => it.total / Math.max(it.reaching, 1) },
    { title: "largest", key: most, cell: (it) => sizeBadge(most(it), gradeOf(most(it))) },
    { title: "sum of sizes", key: (it) => it.total },
  ];
  const rows = tallies.filter((it) => it.count > 0 || !search.isActive || named[it.index]);
  drawRanking(`${title}s`, columns, rows, "sum of sizes");
}

/**
 * A cause on several lines is one row, which opens the weightiest of them.
 * @param {Search} search
 * @param {Choices} choices
 */
function rankLosses(search, choices) {
  /** @type {Map<string, {loss: Loss, place: Place | null, lines: number}>} */
  const causes = new Map();
  for (const loss of data.losses.filter((it) => search.hasLoss(it))) {
    const place = loss.place && { file: loss.place[0], line: loss.place[1], mark: undefined };
    const known = causes.get(loss.what);
    const weightiest = known && known.loss.derefs >= loss.derefs ? known : { loss, place };
    causes.set(loss.what, { ...weightiest, lines: (known?.lines ?? 0) + 1 });
  }
  const rows = [...causes.values()];
  /** @type {Column<(typeof rows)[number]>[]} */
  const columns = [
    {
      title: "line",
      key: ({ place }) => (place ? placeName(place) : ""),
      cell: ({ place }) => (place ? link(addressOfPlace(place, choices), placeName(place)) : ""),
    },
    { title: "dereferences", key: (it) => it.loss.derefs },
    { title: "lines", key: (it) => it.lines },
    { title: "cause", key: (it) => it.loss.what, className: "text prose" },
    { title: "cure", key: (it) => it.loss.cure, className: "text prose" },
  ];
  drawRanking("losses", columns, rows, "dereferences");
}

/**
 * @param {Search} search
 * @param {Choices} choices
 */
function drawOverview(search, choices) {
  const call = data.labels.indexOf("call");
  /** @param {boolean} isCall */
  const marks = (isCall) => search.marks.filter((it) => (data.marks[it][KIND] === call) === isCall);
  rankMarks("largest", "objects", marks(false), search.analysis, choices);
  rankMarks("widest", "targets", marks(true), search.analysis, choices);
  rankGroups(
    FILE,
    data.files.map((it, file) => [it.name, file, 1]),
    search,
    choices,
  );
  rankGroups(FUNCTION, data.functions, search, choices);
  rankLosses(search, choices);
}
