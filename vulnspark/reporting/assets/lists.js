// The tables that search and sort: all packages, the advisories and a fleet's applications.
const named = (name) => (graph ? html("a", { href: linkTo(name) }, name) : name);
const steps = (k) => `${k} step${k > 1 ? "s" : ""}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);

// A fleet's applications are nodes too, and rank below every package.
const isPackage = (node) => graph.rank[node] <= graph.packages;

function rankingView() {
  const shown = [...new Set([1, 2, 3, 4, graph.steps].filter((k) => k <= graph.steps))];
  const counts = [["in_degree", "In-degree"], ...shown.map((k) => [`k${k}`, steps(k)]), ["collapsed", `${steps(graph.steps)}, collapsed`]];
  const columns = [
    { title: "Rank", rising: true, value: (node) => graph.rank[node] },
    { title: "Name", text: true, value: (node) => graph.names[node], cell: (node) => named(graph.names[node]) },
    ...counts.filter(([key]) => graph.columns[key]).map(([key, title]) => ({ title, value: (node) => graph.columns[key][node] })),
  ];
  return [
    browser(columns, graph.order.filter(isPackage), (node) => graph.names[node], "Find a name", { table: "nodes", search: "search", count: "count" }),
    graph.names.length < graph.total && note(
      `This page holds ${number(graph.names.length)} of the ${number(graph.total)} nodes: the most systemic, and what they depend on. `,
      "Its counts are of the whole graph. For any other node, use vulnspark impact."),
  ];
}

function blockersOf(advisory) {
  const line = ([name, version, requirement, frees]) => html("li", {}, named(name), ` ${version} requires ${requirement}; a change frees ${number(frees)}`);
  return advisory.blockers.length > 0 && html("details", {}, html("summary", {}, "Who blocks the fix"), html("ul", {}, advisory.blockers.map(line)));
}

function advisoryColumns() {
  const has = (key) => data.advisories.rows.some((row) => row[key] !== null && row[key] !== row.any_steps);
  return [
    { title: "Advisory", text: true, value: (row) => row.id, cell: (row) => [html("span", { class: "id" }, row.id), row.summary && html("small", {}, row.summary), blockersOf(row)] },
    { title: "Package", text: true, value: (row) => row.name, cell: (row) => packagesOf(row).map((name) => [named(name), " "]) },
    { title: "Severity", text: true, value: (row) => (row.informational ? `notice: ${row.informational}` : row.severity) },
    { title: "Exposed", value: (row) => row.any_steps },
    { title: "Directly", value: (row) => row.k1 },
    ...(has("any_version") ? [{ title: data.applications ? "At any version" : "Ignoring versions", value: (row) => row.any_version }] : []),
    ...(has("blocked") ? [{ title: "Blocked", value: (row) => row.blocked }, { title: "No fix yet", value: (row) => row.no_fix }] : []),
  ];
}

const packagesOf = (advisory) => (advisory.name.includes(" ") && !graph?.names.includes(advisory.name) ? advisory.name.split(" ") : [advisory.name]);

function advisoriesView() {
  const { rows, total } = data.advisories;
  return [
    browser(advisoryColumns(), rows, (row) => `${row.id} ${row.name} ${row.summary}`, "Find an advisory"),
    rows[0]?.blocked !== null && note("Exposed counts the fresh installs that take an affected release. Ignoring versions follows each package's latest ",
      "release alone, so it may be lower. Blocked and No fix yet count direct dependents."),
    rows.length < total && note(`This page holds the first ${number(rows.length)} of ${number(total)}. The table advisories has all.`),
  ];
}

function applicationsView() {
  const columns = [
    { title: "Application", text: true, value: (row) => row.name, cell: (row) => named(row.name) },
    ...(data.advisories ? [{ title: "Findings", value: (row) => row.findings }] : []),
    { title: "Components", value: (row) => row.components },
    { title: "Could not be checked", value: (row) => row.unchecked },
  ];
  return browser(columns, data.applications, (row) => row.name, "Find an application");
}
