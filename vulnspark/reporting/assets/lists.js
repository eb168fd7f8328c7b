// The tables that can be searched and sorted: all packages, the advisories, and a fleet's findings and applications.

// Returns a name as a link to its own view, if the page holds a graph to show there.
function named(name) {
  return graph ? html("a", { href: linkTo(name) }, name) : name;
}

// Returns "1 step", "2 steps" and so on.
function steps(k) {
  return k > 1 ? `${k} steps` : `${k} step`;
}

// Returns text with its first letter as a capital.
function capital(text) {
  return text[0].toUpperCase() + text.slice(1);
}

// Returns the elements of the table of all packages.
function rankingView() {
  const shownSteps = [...new Set([1, 2, 3, 4, graph.steps].filter((k) => k <= graph.steps))];
  const countColumn = (key, title) => ({ title, value: (node) => graph.columns[key][node] });
  const columns = [
    { title: "Rank", rising: true, value: (node) => graph.rank[node] },
    { title: "Name", text: true, value: (node) => graph.names[node], cell: (node) => named(graph.names[node]) },
    countColumn("in_degree", "In-degree"),
    ...shownSteps.map((k) => countColumn(`k${k}`, steps(k))),
  ];
  if (graph.columns.collapsed) columns.push(countColumn("collapsed", `${steps(graph.steps)}, collapsed`));

  // A fleet's applications are nodes too, and rank below every package.
  const packages = graph.order.filter((node) => graph.rank[node] <= graph.packages);
  const ids = { table: "nodes", search: "search", count: "count" };
  return [
    searchableTable(columns, packages, (node) => graph.names[node], "Find a name", ids),
    graph.names.length < graph.total && note(
      `This page holds ${number(graph.names.length)} of the ${number(graph.total)} nodes: the most systemic, and what they depend on. `,
      "Its counts are of the whole graph. For any other node, use vulnspark impact."),
  ];
}

// Returns the names of the packages that an advisory is about. They are stored with spaces between them, but a single
// name may hold a space too.
function packagesOf(advisory) {
  const isSeveral = advisory.name.includes(" ") && !graph?.names.includes(advisory.name);
  return isSeveral ? advisory.name.split(" ") : [advisory.name];
}

// Returns a folded list of the releases that block an advisory's fix, or false if there are none.
function blockersOf(advisory) {
  if (advisory.blockers.length === 0) return false;
  const items = advisory.blockers.map(([name, version, requirement, frees]) =>
    html("li", {}, named(name), ` ${version} requires ${requirement}; a change frees ${number(frees)}`));
  return html("details", {}, html("summary", {}, "Who blocks the fix"), html("ul", {}, items));
}

// Returns the columns of a table of advisories. One that would be empty, or would only repeat Exposed, is left out.
function advisoryColumns() {
  const addsSomething = (key) => data.advisories.rows.some((row) => row[key] !== null && row[key] !== row.any_steps);
  const describe = (row) => [html("span", { class: "id" }, row.id), row.aliases && html("small", {}, row.aliases), row.summary && html("small", {}, row.summary), blockersOf(row)];
  const columns = [
    { title: "Advisory", text: true, value: (row) => row.id, cell: describe },
    { title: "Package", text: true, value: (row) => row.name, cell: (row) => packagesOf(row).map((name) => [named(name), " "]) },
    { title: "Severity", text: true, value: (row) => (row.informational ? `notice: ${row.informational}` : row.severity) },
    { title: "Exposed", value: (row) => row.any_steps },
    { title: "Directly", value: (row) => row.k1 },
  ];
  if (addsSomething("any_version")) {
    columns.push({ title: data.applications ? "At any version" : "Ignoring versions", value: (row) => row.any_version });
  }
  if (addsSomething("blocked")) {
    columns.push({ title: "Blocked", value: (row) => row.blocked }, { title: "No fix yet", value: (row) => row.no_fix });
  }
  return columns;
}

// Returns the elements of the table of advisories.
function advisoriesView() {
  const { rows, total } = data.advisories;
  const hasBlockers = rows.some((row) => row.blocked !== null);
  return [
    searchableTable(advisoryColumns(), rows, (row) => `${row.id} ${row.aliases} ${row.name} ${row.summary}`, "Find an advisory or a CVE"),
    hasBlockers && note(
      "Exposed counts the fresh installs that take an affected release. Ignoring versions follows each package's latest ",
      "release alone, so it may be lower. Blocked and No fix yet count direct dependents."),
    rows.length < total && note(`This page holds the first ${number(rows.length)} of ${number(total)}. The table advisories has all.`),
    data.findings?.total > 0 && [html("h3", {}, "Findings"), findingsView()],
  ];
}

// Returns the findings that the page holds, each as an object with the columns of the table findings.
function heldFindings() {
  const { columns, rows } = data.findings;
  return rows.map((row) => Object.fromEntries(columns.map((column, position) => [column, row[position]])));
}

// Returns the columns of a table of findings.
function findingColumns() {
  const text = (title, key) => ({ title, text: true, value: (row) => row[key] });
  const columns = [
    { ...text("Advisory", "id"), cell: (row) => html("span", { class: "id" }, row.id) },
    { ...text("Application", "name"), cell: (row) => named(row.name) },
    text("Package", "package"),
    text("Installed", "version"),
    { ...text("Fixed in", "fixed_in"), cell: (row) => row.fixed_in ?? "no fix is known" },
    text("Severity", "severity"),
    text("Through", "through"),
  ];
  if (data.findings.since) columns.push({ title: "New", text: true, value: (row) => (row.new ? "yes" : "no") });
  return columns;
}

// Returns the elements of the table of a fleet's findings.
function findingsView() {
  const { rows, total } = data.findings;
  const aliasesOf = new Map(data.advisories.rows.map((row) => [row.id, row.aliases]));
  const searchedText = (row) => `${row.id} ${aliasesOf.get(row.id) ?? ""} ${row.name} ${row.package}`;
  const ids = { table: "finding-rows", search: "finding-search" };
  return [
    searchableTable(findingColumns(), heldFindings(), searchedText, "Find a CVE, application or package", ids),
    rows.length < total && note(`This page holds the gravest ${number(rows.length)} of ${number(total)}. The table findings has all.`),
  ];
}

// Returns the elements of the table of a fleet's applications.
function applicationsView() {
  const columns = [{ title: "Application", text: true, value: (row) => row.name, cell: (row) => named(row.name) }];
  if (data.findings) columns.push({ title: "Findings", value: (row) => row.findings });
  else if (data.advisories) columns.push({ title: "Advisories", value: (row) => row.advisories });
  columns.push({ title: "Components", value: (row) => row.components });
  if (data.findings) columns.push({ title: "Could not be checked", value: (row) => row.unchecked });
  return searchableTable(columns, data.applications, (row) => row.name, "Find an application");
}
