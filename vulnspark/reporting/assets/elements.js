// Build elements. Users' text reaches the page as text nodes alone, so none is ever read as markup.
const SVG = "http://www.w3.org/2000/svg";
const CONTROL = /[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

const printable = (text) => text.replace(CONTROL, (c) => "\\u" + c.charCodeAt(0).toString(16).padStart(4, "0"));
const linkTo = (name) => "#package=" + encodeURIComponent([...name].slice(0, 200).join(""));

function number(value) {
  if (value === null || value === undefined) return "";
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en-US", digits);
}

function filled(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else element.setAttribute(key, value);
  }
  const present = children.flat(Infinity).filter((child) => child);
  element.append(...present.map((child) => (typeof child === "string" ? printable(child) : child)));
  return element;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) => filled(document.createElementNS(SVG, tag), attributes, children);
const note = (...text) => html("p", { class: "note" }, text);
const refill = (element, ...children) => { element.replaceChildren(); filled(element, {}, children); };

// A column is { title, value(row), cell?(row), text? }. A column that is not `text` holds numbers.
function grid(columns, rows, heading = (column) => html("th", { class: column.text ? "" : "n" }, column.title)) {
  const cell = (column, row) => html("td", { class: column.text ? "t" : "n" },
    column.cell ? column.cell(row) : column.text ? column.value(row) : number(column.value(row)));
  return html("div", { class: "scroll", tabindex: 0 }, html("table", {},
    html("thead", {}, html("tr", {}, columns.map(heading))),
    html("tbody", {}, rows.map((row) => html("tr", {}, columns.map((column) => cell(column, row)))))));
}

// A table that searches, sorts and grows. `words(row)` is the text that a search looks in.
function browser(columns, rows, words, prompt, ids = {}) {
  const PAGE = 12, holder = html("div", ids.table ? { id: ids.table } : {});
  let limit = PAGE, sorted = null, rising = false;
  const search = html("input", { type: "search", placeholder: prompt, "aria-label": prompt, oninput: () => { limit = PAGE; show(); } });
  const count = html("span", { role: "status", class: "note" });
  const more = html("button", { type: "button", onclick: () => { limit *= 4; show(); } }, "Show more");
  if (ids.table) [search.id, count.id] = [ids.search, ids.count];

  function sortBy(column) {
    rising = sorted === column ? !rising : Boolean(column.text || column.rising);
    sorted = column;
    const key = (row) => column.value(row) ?? (column.text ? "" : -1);
    rows = [...rows].sort((a, b) => (rising ? 1 : -1) * ((key(a) > key(b)) - (key(a) < key(b))));
    show();
    holder.querySelector("[aria-sort] button").focus();
  }

  function heading(column) {
    const order = column === sorted ? { "aria-sort": rising ? "ascending" : "descending" } : {};
    return html("th", { class: column.text ? "" : "n", ...order }, html("button", { type: "button", onclick: () => sortBy(column) }, column.title));
  }

  function show() {
    const wanted = search.value.trim().toLowerCase();
    const found = wanted ? rows.filter((row) => words(row).toLowerCase().includes(wanted)) : rows;
    refill(holder, grid(columns, found.slice(0, limit), heading));
    count.textContent = `${number(Math.min(limit, found.length))} of ${number(found.length)}`;
    more.hidden = found.length <= limit;
  }

  show();
  return [html("p", { class: "controls" }, search, count), holder, html("p", { class: "controls" }, more)];
}

// Offer the names that contain what is typed.
function suggesting(input, names, order, id) {
  const list = html("datalist", { id });
  input.setAttribute("list", id);
  input.after(list);
  input.addEventListener("input", () => {
    const wanted = input.value.trim().toLowerCase(), found = [];
    for (const node of order) {
      if (names[node].toLowerCase().includes(wanted) && found.push(names[node]) === 12) break;
    }
    refill(list, found.map((value) => html("option", { value })));
  });
}
