// Elements are only ever built here, and strings only ever become text nodes: never markup.

export const byId = (id) => document.getElementById(id);

/** `style` is an object: the page's policy refuses a style attribute, but not properties set by a script. */
function fill(element, { style = {}, ...attributes }, children) {
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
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

/** The first cell of each row is its heading. */
export function table([heading, ...rows]) {
  const line = ([first, ...cells]) =>
    html("tr", {}, html("th", { scope: "row" }, first), cells.map((cell) => html("td", {}, cell)));
  const head = html("tr", {}, heading.map((cell) => html("th", { scope: "col" }, cell)));
  return html("table", { class: "numbers" }, html("thead", {}, head), html("tbody", {}, rows.map(line)));
}

/** A table that is too wide for the screen scrolls within this, and not with the page. */
export const scroller = (name, ...content) =>
  html("div", { class: "scroller", tabindex: 0, role: "group", "aria-label": name }, ...content);

/** Numbers, folded away, for those who can't or would rather not read a picture. `rows()` gives them. */
export function numbers(name, rows, summary = "Show as a table") {
  const box = scroller(name);
  const fold = html("details", {}, html("summary", {}, summary), box);
  fold.addEventListener("toggle", () => box.replaceChildren(table(rows())), { once: true });
  return fold;
}
