// Search and sort the ranking. Names reach the page through textContent alone, so none is ever read as markup.
const NAME = 1, PAGE = 15;
const rows = JSON.parse(document.getElementById("rows").textContent);
const [search, more, count] = ["search", "more", "count"].map((id) => document.getElementById(id));
const headings = [...document.querySelectorAll("#nodes th")];
let limit = PAGE;

function show() {
  const wanted = search.value.trim().toLowerCase();
  const found = rows.filter((row) => row[NAME].toLowerCase().includes(wanted));
  const body = document.querySelector("#nodes tbody");
  body.replaceChildren();
  for (const row of found.slice(0, limit)) {
    const line = body.insertRow();
    row.forEach((value, column) => {
      const cell = line.insertCell();
      cell.textContent = column === NAME ? value : value.toLocaleString("en-US");
      cell.className = column === NAME ? "" : "n";
    });
  }
  count.textContent = `${Math.min(limit, found.length).toLocaleString("en-US")} of ${found.length.toLocaleString("en-US")}`;
  more.hidden = found.length <= limit;
}

headings.forEach((heading, column) => heading.addEventListener("click", () => {
  const before = heading.getAttribute("aria-sort");
  const rising = before ? before === "descending" : column <= NAME;
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
  rows.sort((a, b) => (rising ? 1 : -1) * ((a[column] > b[column]) - (a[column] < b[column])) || a[0] - b[0]);
  show();
}));
search.addEventListener("input", () => { limit = PAGE; show(); });
more.addEventListener("click", () => { limit *= 4; show(); });
headings[0].setAttribute("aria-sort", "ascending");
show();
