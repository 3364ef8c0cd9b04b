// A table that sorts by any column, and shows its first rows.

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => number | string} key Numbers sort down at first, and text up.
 * @property {(row: Row) => Node | string} [cell] By default the key.
 * @property {string} [className]
 */

const FIRST_ROWS = 10;
const TEXT_ORDER = new Intl.Collator("en", { numeric: true });

/**
 * By the figure's id: the order that the reader has chosen.
 * @type {Map<string, {title: string, isReversed: boolean}>}
 */
const orders = new Map();

/**
 * Puts the table into a figure, in place of the last one. A click on a row follows its link.
 * @template Row
 * @param {string} id
 * @param {Column<Row>[]} columns
 * @param {Row[]} rows
 * @param {string} usual The title of the column that it sorts by at first
 * @param {string} none What it means that there is no row
 */
function drawRanking(id, columns, rows, usual, none = "None.") {
  const figure = find(id, HTMLElement);
  figure.querySelector(".ranking")?.remove();
  if (rows.length === 0) return figure.append(element("p", "ranking note", none));

  const { title, isReversed } = orders.get(id) ?? { title: usual, isReversed: false };
  const sorted = columns.find((it) => it.title === title) ?? columns[0];
  /** @param {Column<Row>} column */
  const isNumber = (column) => typeof column.key(rows[0]) === "number";
  const sign = isNumber(sorted) === isReversed ? 1 : -1;
  const keyed = rows.map((row) => ({ row, key: sorted.key(row) }));
  keyed.sort(({ key: a }, { key: b }) =>
    typeof a === "number" ? sign * (a - Number(b)) : sign * TEXT_ORDER.compare(a, String(b)),
  );

  /** @param {Column<Row>} column */
  const classOf = (column) => column.className ?? (isNumber(column) ? "" : "text");
  const headings = columns.map((column, index) => {
    const button = element("button", "", column.title);
    button.onclick = () => {
      orders.set(id, { title: column.title, isReversed: column === sorted && !isReversed });
      drawRanking(id, columns, rows, usual);
      figure.querySelectorAll("th")[index].querySelector("button")?.focus();
    };
    const heading = element("th", classOf(column), button);
    if (column === sorted) heading.ariaSort = sign > 0 ? "ascending" : "descending";
    return heading;
  });
  const body = element("tbody", "");
  const more = appendSome(body, keyed, FIRST_ROWS, ({ row }) => {
    const cells = columns.map((column) => {
      const cell = (column.cell ?? column.key)(row);
      const shown = typeof cell === "number" ? NUMBERS.format(cell) : cell;
      const title = typeof cell === "string" ? cell : "";
      return Object.assign(element("td", classOf(column), shown), { title });
    });
    const made = element("tr", "", ...cells);
    made.onclick = ({ target }) => {
      const isOnLink = target instanceof HTMLAnchorElement;
      if (!isOnLink && !getSelection()?.toString()) made.querySelector("a")?.click();
    };
    return made;
  });
  const table = element("table", "", element("thead", "", element("tr", "", ...headings)), body);
  figure.append(element("div", "ranking", table, more));
}
