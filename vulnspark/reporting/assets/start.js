// Fill the page from its payload, and open the package that the address names.
const [data, edges] = await unpack(document.getElementById("payload").textContent);
const graph = data.nodes && new Graph(data.nodes, edges), dialog = document.getElementById("package");
const views = { ranking: graph && rankingView, protect: data.budgets && budgetView, advisories: data.advisories && advisoriesView, applications: data.applications && applicationsView };
for (const [section, view] of Object.entries(views)) {
  if (view) refill(document.getElementById(`${section}-view`), view());
}

function route() {
  const name = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("package");
  if (name === null || !graph) return dialog.close();
  const node = graph.find(name), wanted = name.trim().toLowerCase();
  const like = node < 0 ? graph.order.filter((other) => graph.names[other].toLowerCase().includes(wanted)).slice(0, NAMED_A_STEP) : [];
  const missing = () => [
    html("h2", { id: "package-name" }, name),
    html("p", {}, graph.names.length < graph.total ? "This page does not hold it. Ask vulnspark impact." : "There is no package of that name in this graph."),
    html("p", { class: "names" }, like.map((other) => [named(graph.names[other]), " "])),
  ];
  const close = html("button", { type: "button", class: "close", onclick: () => dialog.close() }, "Close");
  refill(dialog, close, node < 0 ? missing() : packageView(node));
  if (!dialog.open) dialog.showModal();
  dialog.scrollTop = 0;
  close.focus();
}

addEventListener("hashchange", route);
dialog.addEventListener("close", () => {
  if (!dialog.open && location.hash.startsWith("#package=")) history.pushState(null, "", location.href.split("#")[0]);
});
const finder = document.querySelector("#find input");
if (graph) {
  suggesting(finder, graph.names, graph.order, "packages");
  finder.form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (finder.value) location.hash = linkTo(finder.value);
  });
}
route();
document.body.dataset.ready = "";
