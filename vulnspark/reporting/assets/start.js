// Starts the page: unpacks its payload, fills the sections, and opens the package that the address names.

// The payload's document, as page/payload.py makes it, and the graph if the run has counted risk.
const [data, graphBytes] = await unpack(document.getElementById("payload").textContent);
const graph = data.nodes && new Graph(data.nodes, graphBytes);
const dialog = document.getElementById("package");

// Fills each section for which the payload has data.
function fillSections() {
  const fill = (section, view) => refill(document.getElementById(`${section}-view`), view());
  if (graph) fill("ranking", rankingView);
  if (data.budgets) fill("protect", budgetView);
  if (data.advisories) fill("advisories", advisoriesView);
  if (data.applications) fill("applications", applicationsView);
}

// Returns the elements that say that the page has no such package, with links to some whose names contain this one.
function missingView(name) {
  const wanted = name.trim().toLowerCase();
  const similar = graph.order.filter((node) => graph.names[node].toLowerCase().includes(wanted)).slice(0, SUGGESTIONS);
  const holdsEveryNode = graph.names.length >= graph.total;
  return [
    html("h2", { id: "package-name" }, name),
    html("p", {}, holdsEveryNode ? "There is no package of that name in this graph." : "This page does not hold it. Ask vulnspark impact."),
    html("p", { class: "names" }, similar.map((node) => [named(graph.names[node]), " "])),
  ];
}

// Opens the dialog on the package that the address names, as in #package=zlib, and closes it if that names none.
function followAddress() {
  const parameters = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")); // The + of g++ is no space.
  const name = parameters.get("package");
  if (name === null || !graph) {
    dialog.close();
    return;
  }
  const node = graph.find(name);
  const close = html("button", { type: "button", class: "close", onclick: () => dialog.close() }, "Close");
  refill(dialog, close, node < 0 ? missingView(name) : packageView(node));
  if (!dialog.open) dialog.showModal();
  dialog.scrollTop = 0;
  close.focus();
}

// Takes the package out of the address once its dialog is closed, so that its link can open it again.
function forgetPackage() {
  if (!dialog.open && location.hash.startsWith("#package=")) history.pushState(null, "", location.href.split("#")[0]);
}

// Makes the box in the navigation bar open the package that is typed into it.
function enableFinder() {
  const finder = document.querySelector("#find input");
  suggesting(finder, graph.names, graph.order, "packages");
  finder.form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (finder.value) location.hash = linkTo(finder.value);
  });
}

fillSections();
addEventListener("hashchange", followAddress);
dialog.addEventListener("close", forgetPackage);
if (graph) enableFinder();
followAddress();
document.body.dataset.ready = ""; // The tests and the benchmark wait for this.
