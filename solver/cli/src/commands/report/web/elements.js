// Makes and finds elements. Data gets into the page as text nodes alone, never as HTML.
"use strict";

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
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * @param {string} address
 * @param {string} text
 */
function link(address, text) {
  return Object.assign(element("a", "", text), { href: address });
}

const NUMBERS = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });

/**
 * @param {number} count
 * @param {string} noun
 */
function counted(count, noun) {
  return `${NUMBERS.format(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * Appends the first items to a list, and returns a button that appends four times as many.
 * @template T
 * @param {HTMLElement} list
 * @param {T[]} items
 * @param {number} first
 * @param {(item: T) => HTMLElement} draw
 */
function appendSome(list, items, first, draw) {
  const more = element("button", "more");
  let shown = 0;
  /** @param {number} count */
  const append = (count) => {
    const added = items.slice(shown, shown + count).map(draw);
    for (const item of added) list.append(item);
    shown += added.length;
    more.textContent = `Show more (${NUMBERS.format(items.length - shown)} left)`;
    more.hidden = shown === items.length;
    return added[0];
  };
  more.onclick = () => {
    const added = append(4 * shown);
    const control = added.querySelector("a, button, summary");
    (control instanceof HTMLElement ? control : Object.assign(added, { tabIndex: -1 })).focus();
  };
  append(first);
  return more;
}

/**
 * A disclosure whose contents are made when it first opens.
 * @param {string} className
 * @param {(Node | string)[]} heading
 * @param {boolean} isOpen
 * @param {() => (Node | string)[]} contents
 */
function disclosure(className, heading, isOpen, contents) {
  const summary = element("summary", "", ...heading);
  const details = element("details", className, summary);
  const fill = () => {
    if (details.childNodes.length === 1) details.append(...contents());
  };
  summary.onclick = details.ontoggle = fill;
  details.open = isOpen;
  if (isOpen) fill();
  return details;
}
