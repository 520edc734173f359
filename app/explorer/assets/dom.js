// Elements are only ever built here, and strings only ever become text nodes: never markup.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Show a message in an element, or hide the element when there is none. */
export function say(id, message) {
  byId(id).textContent = message;
  byId(id).hidden = !message;
}

/** A figure's numbers, folded away, for those who can't or would rather not read a picture. */
export function numbers(heading, rows) {
  const line = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const table = html(
    "table",
    {},
    html("thead", {}, line("th", heading)),
    html("tbody", {}, rows.map((cells) => line("td", cells))),
  );
  const scroller = html("div", { class: "scroller", tabindex: 0 }, table);
  return html("details", {}, html("summary", {}, "Show as a table"), scroller);
}
