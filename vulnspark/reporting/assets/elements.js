// Helpers that build the page's elements. All the scripts are joined into one module, in the order that report.html
// gives, so they share their top-level names.
//
// Users' text reaches the page only as text nodes and attribute values, so none of it is ever read as markup.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";
// Control characters, and those that change the direction of text.
const INVISIBLE = /[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;
// As LONGEST_NAME in the Python code, which cuts names to this many characters.
const LONGEST_NAME = 200;
// The rows that a searchable table shows at first, and the names that a search box suggests.
const FIRST_ROWS = 12;
const SUGGESTIONS = 12;

// Returns text with each invisible character written as its escape.
function printable(text) {
  return text.replace(INVISIBLE, (character) => "\\u" + character.charCodeAt(0).toString(16).padStart(4, "0"));
}

// Returns the address that opens a package's own view.
function linkTo(name) {
  return "#package=" + encodeURIComponent([...name].slice(0, LONGEST_NAME).join(""));
}

// Returns a number to four significant digits, with thousands grouped. A missing value is empty.
function number(value) {
  if (value === null || value === undefined) return "";
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en-US", digits);
}

// Gives an element its attributes and children, and returns it. An attribute such as `onclick` is an event listener.
// Children may be nested in arrays, and any that is false, null or empty is left out.
function filled(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else element.setAttribute(key, value);
  }
  const present = children.flat(Infinity).filter((child) => child);
  element.append(...present.map((child) => (typeof child === "string" ? printable(child) : child)));
  return element;
}

// Returns a new HTML element.
function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

// Returns a new SVG element.
function svg(tag, attributes, ...children) {
  return filled(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);
}

// Returns a paragraph in small print.
function note(...text) {
  return html("p", { class: "note" }, text);
}

// Replaces the children of an element.
function refill(element, ...children) {
  element.replaceChildren();
  filled(element, {}, children);
}

// Returns a table. Each column has a `title`, and `value(row)` gives a row's number, or its text if the column has
// `text: true`. A column with `cell(row)` shows that in place of the value. `heading(column)` makes a header cell.
function grid(columns, rows, heading = plainHeading) {
  const tableRow = (row) => html("tr", {}, columns.map((column) => tableCell(column, row)));
  const table = html("table", {}, html("thead", {}, html("tr", {}, columns.map(heading))), html("tbody", {}, rows.map(tableRow)));
  return html("div", { class: "scroll", tabindex: 0 }, table);
}

function plainHeading(column) {
  return html("th", { class: column.text ? "" : "n" }, column.title);
}

function tableCell(column, row) {
  let content;
  if (column.cell) content = column.cell(row);
  else if (column.text) content = column.value(row);
  else content = number(column.value(row));
  return html("td", { class: column.text ? "t" : "n" }, content);
}

// Returns the elements of a table that can be searched, sorted and lengthened.
//
// `searchedText(row)` is the text that a search looks in, and `prompt` stands in the empty search box. Text sorts
// upwards at the first click, and numbers downwards unless their column has `rising: true`. `ids` may give the ids of
// the `table`, the `search` box and the `count` of rows.
function searchableTable(columns, rows, searchedText, prompt, ids = {}) {
  let shownRows = FIRST_ROWS;
  let sortedBy = null;
  let rising = false;

  const withId = (id) => (id ? { id } : {});
  const holder = html("div", withId(ids.table));
  const search = html("input", { ...withId(ids.search), type: "search", placeholder: prompt, "aria-label": prompt, oninput: () => show(FIRST_ROWS) });
  const count = html("span", { ...withId(ids.count), role: "status", class: "note" });
  const more = html("button", { type: "button", onclick: () => show(4 * shownRows) }, "Show more");

  function sortBy(column) {
    rising = sortedBy === column ? !rising : Boolean(column.text || column.rising);
    sortedBy = column;
    const keyOf = (row) => column.value(row) ?? (column.text ? "" : -1);
    const compare = (a, b) => (keyOf(a) > keyOf(b)) - (keyOf(a) < keyOf(b));
    rows = [...rows].sort((a, b) => (rising ? compare(a, b) : compare(b, a)));
    show(shownRows);
    holder.querySelector("[aria-sort] button").focus();
  }

  function sortingHeading(column) {
    const order = column === sortedBy ? { "aria-sort": rising ? "ascending" : "descending" } : {};
    const button = html("button", { type: "button", onclick: () => sortBy(column) }, column.title);
    return html("th", { class: column.text ? "" : "n", ...order }, button);
  }

  function show(limit) {
    shownRows = limit;
    const wanted = search.value.trim().toLowerCase();
    const matching = wanted ? rows.filter((row) => searchedText(row).toLowerCase().includes(wanted)) : rows;
    refill(holder, grid(columns, matching.slice(0, limit), sortingHeading));
    count.textContent = `${number(Math.min(limit, matching.length))} of ${number(matching.length)}`;
    more.hidden = matching.length <= limit;
  }

  show(FIRST_ROWS);
  return [html("p", { class: "controls" }, search, count), holder, html("p", { class: "controls" }, more)];
}

// Makes an input suggest the names that contain what is typed. `order` lists the positions in `names` to choose from,
// the likeliest first, and `id` is the id for the list of suggestions.
function suggesting(input, names, order, id) {
  const list = html("datalist", { id });
  input.setAttribute("list", id);
  input.after(list);
  input.addEventListener("input", () => {
    const wanted = input.value.trim().toLowerCase();
    const suggestions = [];
    for (const position of order) {
      if (names[position].toLowerCase().includes(wanted)) suggestions.push(names[position]);
      if (suggestions.length === SUGGESTIONS) break;
    }
    refill(list, suggestions.map((value) => html("option", { value })));
  });
}
