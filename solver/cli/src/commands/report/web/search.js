// What the search and the filter let through.

class Search {
  /**
   * @param {Choices} choices
   * @param {Analysis} analysis
   */
  constructor({ q, by, kind }, analysis) {
    const wanted = q.trim().toLowerCase();
    this.analysis = analysis;
    this.kind = kind;
    this.hasText = wanted !== "";
    /** @type {(what: string, name: string) => boolean} */
    this.matches = (what, name) =>
      this.hasText && (by === "" || by === what) && name.toLowerCase().includes(wanted);
    this.files = data.files.map((it) => this.matches("file", it.path));
    this.functions = data.functions.map(([name]) => this.matches("function", name));
    /** @type {boolean[]} */
    this.targets = [];
    if (this.hasText) {
      this.targets = data.targets.object_of.map((_, it) => this.matches("target", targetName(it)));
    }
    const { targets } = this;
    this.sets = targets.includes(true) ? setsWith(data.targets.sets, (it) => targets[it]) : [];
    /** In order. */
    this.marks = data.marks.map((_, mark) => mark).filter((mark) => this.hasMark(mark));
  }

  get isActive() {
    return this.hasText || this.kind !== "";
  }

  /** @param {number} index */
  hasMark(index) {
    const mark = data.marks[index];
    if (this.kind && data.labels[mark[KIND]] !== this.kind) return false;
    if (!this.hasText || this.files[mark[FILE]] || this.functions[mark[FUNCTION]]) return true;
    return this.sets[this.analysis.sets[index]] === true;
  }

  /** @param {Loss} loss */
  hasLoss({ place, function: name, what }) {
    if (!this.hasText || (place && this.files[place[0]])) return true;
    return this.matches("function", name ?? "") || this.matches("target", what);
  }

  /**
   * The nearest mark that it lets through, in any file.
   * @param {Place} place
   * @param {1 | -1} direction
   * @returns {number | undefined}
   */
  step({ file, line, mark }, direction) {
    const from = mark === undefined ? firstMarkFrom(file, line) : mark + Math.max(direction, 0);
    const next = partitionPoint(this.marks.length, (at) => this.marks[at] < from);
    return this.marks[next + Math.min(direction, 0)];
  }
}
