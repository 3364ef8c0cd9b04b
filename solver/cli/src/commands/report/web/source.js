// The source with its marks. Only the lines on screen are in the document, so a file of any length
// opens at once. The line with the focus stays too, and no line is drawn twice, so the focus holds.

/** In pixels; the style sheet agrees. */
const LINE_HEIGHT = 20;
/** How many lines are drawn beyond each edge of the screen. */
const MARGIN = 20;

class SourceView {
  viewport = find("source", HTMLElement);
  canvas = find("lines", HTMLElement);
  /** @type {Map<number, HTMLElement>} */
  rows = new Map();
  /** @type {string[] | undefined} */
  lines = undefined;
  hasChanged = false;
  /** @type {Place} */
  place = { file: -1, line: 1, mark: undefined };
  /** @type {Search | undefined} */
  search = undefined;

  /** @param {(mark: number, byKeyboard: boolean) => void} onChoice */
  constructor(onChoice) {
    this.onChoice = onChoice;
    this.viewport.onscroll = () => this.draw();
    new ResizeObserver(() => this.reveal(this.place.line)).observe(this.viewport);
  }

  /** A file that is missing, or has shrunk, still has a line for each mark. */
  get lineCount() {
    const last = data.marks[firstMarkFrom(this.place.file + 1, 0) - 1];
    const lastMarked = last?.[FILE] === this.place.file ? last[LINE] : 0;
    return Math.max(this.lines?.length ?? 1, lastMarked);
  }

  /**
   * @param {Place} place
   * @param {Search} search
   */
  show(place, search) {
    if (place.file !== this.place.file) {
      /** @type {{text: string, changed: boolean} | null} */
      const source = readJson(`text-${place.file}`);
      this.lines = source?.text.replace(/\n$/, "").split("\n");
      this.hasChanged = source?.changed === true;
    }
    if (place.file !== this.place.file || search !== this.search) {
      if (this.canvas.contains(document.activeElement)) this.viewport.focus();
      this.canvas.replaceChildren();
      this.rows.clear();
    }
    if (place.line !== this.place.line) this.viewport.scrollLeft = 0;
    [this.place, this.search] = [place, search];
    this.canvas.style.height = `${this.lineCount * LINE_HEIGHT}px`;
    this.reveal(Math.min(place.line, this.lineCount));
  }

  /**
   * Scrolls only if the line is off the screen.
   * @param {number} line
   */
  reveal(line) {
    const { scrollTop, clientHeight } = this.viewport;
    const top = (line - 1) * LINE_HEIGHT - scrollTop;
    if (top < 0 || top + LINE_HEIGHT > clientHeight)
      this.viewport.scrollTop += top - clientHeight / 2;
    this.draw();
  }

  /**
   * @param {number | undefined} mark
   * @returns {HTMLElement | null}
   */
  buttonOf(mark) {
    return this.canvas.querySelector(`[data-mark="${mark}"]`);
  }

  /**
   * Without a mark, the source itself gets the focus.
   * @param {number | undefined} mark
   */
  focus(mark) {
    if (mark !== undefined) this.reveal(data.marks[mark][LINE]);
    (this.buttonOf(mark) ?? this.viewport).focus();
  }

  /** Where Tab enters the source: at the selected mark, or at the first after the selected line. */
  get entry() {
    const mark = this.place.mark ?? firstMarkFrom(this.place.file, this.place.line);
    return [mark, mark - 1].find((it) => data.marks[it]?.[FILE] === this.place.file);
  }

  draw() {
    const { search, entry } = this;
    if (!search) return;
    const top = Math.floor(this.viewport.scrollTop / LINE_HEIGHT);
    const bottom = top + Math.ceil(this.viewport.clientHeight / LINE_HEIGHT);
    const [first, last] = [Math.max(1, top - MARGIN), Math.min(bottom + MARGIN, this.lineCount)];
    const wanted = new Set(Array.from({ length: last - first + 1 }, (_, at) => first + at));
    if (entry !== undefined) wanted.add(data.marks[entry][LINE]);
    for (const [line, row] of this.rows) {
      if (row.contains(document.activeElement)) wanted.add(line);
      if (wanted.has(line)) continue;
      row.remove();
      this.rows.delete(line);
    }
    /** @type {HTMLElement | null} */
    let next = null;
    for (const line of [...wanted].sort((a, b) => b - a)) {
      /** @type {HTMLElement} */
      const row = this.rows.get(line) ?? this.canvas.insertBefore(this.row(line, search), next);
      row.classList.toggle("selected", line === this.place.line);
      this.rows.set(line, (next = row));
    }
    for (const button of this.canvas.querySelectorAll("button")) {
      const mark = Number(button.dataset.mark);
      button.ariaPressed = String(mark === this.place.mark);
      button.tabIndex = mark === entry ? 0 : -1;
    }
    this.viewport.tabIndex = entry === undefined ? 0 : -1;
  }

  /**
   * Its number has the colour of its largest set, which shows where the marks are out of sight.
   * @param {number} line
   * @param {Search} search
   */
  row(line, search) {
    const marks = marksOn(this.place.file, line);
    const sizes = marks.filter((it) => search.hasMark(it)).map((it) => sizeAt(search.analysis, it));
    const colour = sizes.length > 0 ? gradeOf(sizes.reduce((a, b) => Math.max(a, b))) : "";
    const text = this.lines?.[line - 1] ?? "";
    const code = text.trimStart();
    const row = element("div", "line", element("b", colour, String(line)));
    row.append(text.slice(0, text.length - code.length), element("span", "", code));
    for (const mark of marks) row.append(this.button(mark, search));
    row.style.top = `${(line - 1) * LINE_HEIGHT}px`;
    return row;
  }

  /**
   * @param {number} mark
   * @param {Search} search
   */
  button(mark, search) {
    const [kind, expression] = [KIND, EXPRESSION].map((it) => data.labels[data.marks[mark][it]]);
    const hasSet = search.analysis.sets[mark] >= 0;
    const size = element("small", "", hasSet ? NUMBERS.format(sizeAt(search.analysis, mark)) : "-");
    const colour = colourAt(search.analysis, mark) + (search.hasMark(mark) ? "" : " unmatched");
    const button = element(
      "button",
      `mark ${colour}`,
      element("small", "", kind),
      expression,
      size,
    );
    button.dataset.mark = String(mark);
    button.onclick = (event) => this.onChoice(mark, event.detail === 0);
    button.onfocus = () => {
      if (button.matches(":focus-visible"))
        button.scrollIntoView({ block: "nearest", inline: "nearest" });
    };
    button.onkeydown = (event) => {
      if (event.key !== "Tab") return;
      const next = search.step(placeOf(mark), event.shiftKey ? -1 : 1);
      if (next === undefined || data.marks[next][FILE] !== this.place.file) {
        // The entry must not catch the focus on its way out.
        this.buttonOf(this.entry)?.setAttribute("tabindex", "-1");
        setTimeout(() => this.draw());
        return;
      }
      event.preventDefault();
      this.focus(next);
    };
    return button;
  }
}
