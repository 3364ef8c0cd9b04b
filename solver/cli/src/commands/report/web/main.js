// Shows what the address says. The controls only change the address.

const controls = {
  q: find("query", HTMLInputElement),
  by: find("by", HTMLSelectElement),
  kind: find("kind", HTMLSelectElement),
  analysis: find("analysis", HTMLSelectElement),
};
const fileChoice = find("file", HTMLSelectElement);
const lineInput = find("line", HTMLInputElement);
const answers = find("answers", HTMLElement);
const views = {
  overview: find("overview", HTMLElement),
  source: find("explorer", HTMLElement),
  figures: find("figures", HTMLElement),
};

let state = readAddress();
/** @type {{key: string, search: Search} | undefined} */
let lastSearch;
/** The address of the overview as it is drawn, and the row at which the reader left it. */
let [drawnOverview, overviewFocus] = ["", /** @type {Element | null} */ (null)];
/** @type {Place} */
let lastPlace = data.marks.length > 0 ? placeOf(0) : { file: 0, line: 1, mark: undefined };

const sourceView = new SourceView((mark, byKeyboard) => {
  go({ view: "source", place: placeOf(mark), choices: state.choices });
  if (byKeyboard) answers.focus();
});

/**
 * @param {State} next
 * @param {"pushState" | "replaceState"} how
 */
function go(next, how = "pushState") {
  const address = addressOfState(next);
  if (address !== location.hash) history[how](null, "", address);
  render();
}

/** @param {Place} place */
function goTo(place) {
  go({ view: "source", place, choices: state.choices });
}

/** @param {Choices} choices */
function searchFor(choices) {
  const analysis = data.analyses.find((it) => it.name === choices.analysis) ?? data.analyses[0];
  const key = JSON.stringify([choices.q, choices.by, choices.kind, analysis.name]);
  if (lastSearch?.key !== key) lastSearch = { key, search: new Search(choices, analysis) };
  return lastSearch.search;
}

/**
 * @param {Place} place
 * @param {Search} search
 * @returns {string | undefined} What is wrong with the place.
 */
function renderSource(place, search) {
  const hadFocus = find("panel", HTMLElement).contains(document.activeElement);
  const showsBlocks = state.choices.show === "blocks";
  lastPlace = place;
  [fileChoice.selectedIndex, lineInput.value] = [place.file, String(place.line)];
  commandBox.close();
  answers.replaceChildren();
  for (const it of showsBlocks ? blocksAt(place, state.choices) : answersAt(place, search))
    answers.append(it);
  const open = showsBlocks ? answers.querySelector("[open]") : null;
  answers.scrollTop = open instanceof HTMLElement ? open.offsetTop - answers.clientHeight / 4 : 0;
  if (hadFocus && document.activeElement === document.body) answers.focus();
  find("show-targets", HTMLElement).ariaPressed = String(!showsBlocks);
  find("show-blocks", HTMLElement).ariaPressed = String(showsBlocks);
  // A button that is really disabled would lose the focus.
  find("previous", HTMLElement).ariaDisabled = String(search.step(place, -1) === undefined);
  find("next", HTMLElement).ariaDisabled = String(search.step(place, 1) === undefined);
  sourceView.show(place, search);

  const { name } = data.files[place.file];
  if (!sourceView.lines) return `The source of ${name} was not found when the report was made.`;
  if (sourceView.hasChanged) return `${name} has changed since the link, so lines may be wrong.`;
  const count = sourceView.lineCount;
  return place.line > count ? `${name} has only ${counted(count, "line")}.` : undefined;
}

/** @param {Search} search */
function renderToolbar(search) {
  const { view, choices } = state;
  if (controls.q.value !== choices.q) controls.q.value = choices.q;
  [controls.by.value, controls.kind.value] = [choices.by, choices.kind];
  controls.analysis.value = search.analysis.name;
  const found = `${NUMBERS.format(search.marks.length)} of ${counted(data.marks.length, "dereference")}`;
  find("matches", HTMLElement).textContent = search.isActive ? found : "";
  for (const name of /** @type {const} */ (["overview", "source", "figures"])) {
    const tab = find(`to-${name}`, HTMLAnchorElement);
    const place = name === "source" && data.files.length > 0 ? lastPlace : undefined;
    tab.href = addressOfState({ view: name, place, choices });
    tab.ariaCurrent = name === view ? "page" : null;
  }
}

function render() {
  const [last, focused] = [state.view, document.activeElement];
  state = readAddress();
  const { view, place, choices } = state;
  const search = searchFor(choices);
  if (views.overview.contains(focused)) overviewFocus = focused;
  for (const [name, section] of Object.entries(views)) section.hidden = name !== view;
  document.body.dataset.view = view;
  if (view === "overview" && drawnOverview !== addressOf("", choices)) {
    drawnOverview = addressOf("", choices);
    drawOverview(search, choices);
  }
  const problem = state.problem ?? (place && renderSource(place, search));
  Object.assign(find("message", HTMLElement), { textContent: problem ?? "", hidden: !problem });
  renderToolbar(search);

  // The focus must not vanish with its view.
  if (view === last || !(focused === document.body || views[last].contains(focused))) return;
  const row =
    overviewFocus instanceof HTMLElement && overviewFocus.isConnected ? overviewFocus : null;
  ({ overview: row ?? views.overview, source: answers, figures: views.figures })[view].focus();
}

function connectToolbar() {
  for (const { name, exact } of data.analyses) {
    controls.analysis.add(new Option(exact ? name : `${name} (approximate)`, name));
  }
  for (const [name, control] of Object.entries(controls)) {
    control.oninput = () =>
      go({ ...state, choices: { ...state.choices, [name]: control.value } }, "replaceState");
  }
  find("search", HTMLFormElement).onsubmit = (event) => {
    event.preventDefault();
    go({ view: "overview", choices: state.choices });
  };
  find("open-key", HTMLElement).onclick = () => find("key", HTMLDialogElement).showModal();
  find("toolbar", HTMLElement).hidden = false;
}

function connectSourceView() {
  for (const { name } of data.files) fileChoice.add(new Option(name));
  const swatches = GRADES.map(([least, label]) => [gradeOf(least), label]);
  swatches.push(["grade0 unbounded", "with unknown"]);
  const legend = swatches.map(([colour, label]) =>
    element("span", "", element("i", colour), label),
  );
  find("grades", HTMLElement).append("objects:", ...legend);

  fileChoice.onchange = () => {
    const [file, first] = [fileChoice.selectedIndex, firstMarkFrom(fileChoice.selectedIndex, 0)];
    goTo(data.marks[first]?.[FILE] === file ? placeOf(first) : { file, line: 1, mark: undefined });
  };
  lineInput.onchange = () => {
    const line = Math.min(Math.floor(lineInput.valueAsNumber) || 1, sourceView.lineCount);
    goTo({ file: lastPlace.file, line: Math.max(line, 1), mark: undefined });
  };
  for (const [id, direction] of /** @type {const} */ ([
    ["previous", -1],
    ["next", 1],
  ])) {
    find(id, HTMLElement).onclick = () => {
      const mark = searchFor(state.choices).step(lastPlace, direction);
      if (mark !== undefined) goTo(placeOf(mark));
    };
  }
  for (const [id, show] of [
    ["show-targets", ""],
    ["show-blocks", "blocks"],
  ]) {
    find(id, HTMLElement).onclick = () => go({ ...state, choices: { ...state.choices, show } });
  }
  find("skip", HTMLElement).onclick = () => answers.focus();
  find("panel", HTMLElement).onkeydown = ({ key }) => {
    if (key !== "Escape") return;
    if (commandBox.box.hidden) sourceView.focus(sourceView.entry);
    else commandBox.close();
  };
}

// With GCC alone, and no answers of it, there are only the figures, whose notes say so.
if (data.analyses.length > 0) {
  connectToolbar();
  connectSourceView();
  window.onhashchange = render;
  render();
}
