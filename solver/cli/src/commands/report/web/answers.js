// The targets of the selected mark under each analysis, and the command that explains one.

const FIRST_TARGETS = 40;

/** @param {string} word */
function quoted(word) {
  return /^[\w@:./+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** The box for a command. It is outside what scrolls, so it is always in sight. */
class CommandBox {
  box = find("why", HTMLElement);
  text = find("command", HTMLElement);
  copy = find("copy", HTMLButtonElement);
  /** @type {HTMLElement | undefined} */
  opener = undefined;

  constructor() {
    find("close-why", HTMLButtonElement).onclick = () => this.close();
    this.copy.onclick = async () => {
      getSelection()?.selectAllChildren(this.text);
      const write = navigator.clipboard?.writeText(this.text.textContent ?? "");
      const isCopied = await write?.then(() => true).catch(() => false);
      this.copy.textContent = isCopied || document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
    };
  }

  /**
   * @param {string} command
   * @param {HTMLElement} opener
   */
  open(command, opener) {
    this.opener?.classList.remove("chosen");
    opener.classList.add("chosen");
    [this.text.textContent, this.copy.textContent] = [command, "Copy"];
    [this.box.hidden, this.opener] = [false, opener];
    opener.scrollIntoView({ block: "nearest" });
    this.copy.focus();
  }

  close() {
    this.opener?.classList.remove("chosen");
    if (this.box.contains(document.activeElement)) this.opener?.focus();
    this.box.hidden = true;
  }
}

const commandBox = new CommandBox();

/**
 * @param {Analysis} analysis
 * @param {number} mark
 * @param {number} target
 */
function whyCommand(analysis, mark, target) {
  const [file, line, column] = data.marks[mark];
  const hasColumn = column > 0 && marksOn(file, line).length > 1;
  const place = placeName(placeOf(mark)) + (hasColumn ? `:${column}` : "");
  const words = [place, data.targets.objects[data.targets.object_of[target]]];
  const end = words.some((it) => it.startsWith("-")) ? ["--"] : [];
  const options = ["--analysis", analysis.name, ...end];
  return [data.commands.why, ...options, ...words.map(quoted)].join(" ");
}

/**
 * The static set and what real runs reached, in one list. What the reader looks for comes first.
 * @param {Analysis} analysis
 * @param {number} mark
 * @param {Search} search
 */
function targetList(analysis, mark, search) {
  /** @param {number | undefined} set */
  const members = (set) => (set === undefined || set < 0 ? [] : membersOf(data.targets.sets, set));
  const run = runAt(analysis, mark);
  const [reached, missed] = [run?.reached, run?.missed].map((it) => new Set(members(it)));
  /** @param {number} it */
  const rank = (it) =>
    [missed.has(it), search.targets[it], reached.has(it), isReal(it), true].indexOf(true);
  const targets = [...new Set([...missed, ...members(analysis.sets[mark])])];
  targets.sort((a, b) => rank(a) - rank(b));

  const list = element("ul", "targets");
  const more = appendSome(list, targets, FIRST_TARGETS, (target) => {
    const isExplained = analysis.has_chains && !missed.has(target);
    const name = element(isExplained ? "button" : "span", "target", targetName(target));
    name.tabIndex = 0;
    name.classList.toggle("found", search.targets[target] === true);
    if (isExplained) {
      name.title = "Show the command that says why";
      name.onclick = () => commandBox.open(whyCommand(analysis, mark, target), name);
    }
    if (missed.has(target))
      return element("li", "missed", name, " was reached, but the set lacks it");
    if (!reached.has(target)) return element("li", "", name);
    const tick = Object.assign(element("b", "", "\u2713"), { title: "A real run reached it" });
    return element("li", "reached", tick, name);
  });
  return [list, more];
}

/**
 * @param {Analysis} analysis
 * @param {number} mark
 * @param {Search} search
 */
function answer(analysis, mark, search) {
  const run = runAt(analysis, mark);
  const figures = [
    analysis.sets[mark] < 0 ? analysis.absent : counted(sizeAt(analysis, mark), "object"),
  ];
  if (run) figures.push(`${NUMBERS.format(data.targets.sizes[run.reached])} reached`);
  if (run && data.targets.sizes[run.missed] > 0)
    figures.push(`${data.targets.sizes[run.missed]} missed`);
  const name = element("b", "", analysis.name + (analysis.exact ? "" : " (approximate)"));
  const size = element("span", `size ${colourAt(analysis, mark)}`, figures.join(", "));
  const isChosen = analysis === search.analysis;
  return disclosure("answer", [name, size], isChosen, () => targetList(analysis, mark, search));
}

/**
 * @param {Place} place
 * @param {Search} search
 */
function answersAt(place, search) {
  const losses = data.losses.filter(
    (it) => it.place?.[0] === place.file && it.place[1] === place.line,
  );
  const lost = losses.map((it) =>
    element("p", "advice", `Here ${it.what}. `, element("b", "", it.cure)),
  );
  const { mark } = place;
  if (mark === undefined) {
    return [
      element("h2", "", placeName(place)),
      element("p", "note", "No dereference is on this line."),
      ...lost,
    ];
  }
  const [kind, expression] = [KIND, EXPRESSION].map((it) => data.labels[data.marks[mark][it]]);
  const count = data.counts?.[mark];
  const ran =
    count === undefined ? "" : `; ${count > 0 ? `ran ${counted(count, "time")}` : "never ran"}`;
  const [name] = data.functions[data.marks[mark][FUNCTION]];
  const others = data.analyses.filter((it) => it !== search.analysis);
  return [
    element("h2", "", `${kind} `, element("code", "", expression)),
    element("p", "note", `${placeName(place)} in ${name}${ran}`),
    ...lost,
    ...[search.analysis, ...others].map((analysis) => answer(analysis, mark, search)),
  ];
}
