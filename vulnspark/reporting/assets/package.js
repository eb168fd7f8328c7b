// One package: its dependents by step, how a flaw would spread from it, its advisories, and any chain to it.
const NAMED_A_STEP = 12, DRAWN_STEPS = 6;

function packageView(node) {
  const name = graph.names[node], application = data.applications?.find((row) => row.name === name);
  const title = html("h2", { id: "package-name" }, name);
  if (application) return [title, findingsOf(application)];
  const own = graph.partsOf(node), known = own.filter((part) => !(graph.flags[part] & LISTED));
  const spread = graph.spread(own), traced = known.length < own.length ? graph.spread(known) : spread;
  const advisories = data.advisories?.rows.filter((row) => packagesOf(row).includes(name)) ?? [];
  const reach = graph.columns[`k${graph.steps}`][node];
  return [
    title,
    html("p", {}, `Rank ${number(graph.rank[node])} of ${number(graph.packages)}. A flaw in it reaches ${number(reach)} ${data.unit} within ${steps(graph.steps)}.`),
    graph.partial && note("The counts are of the whole graph. The names, the drawing and the chains are from the part that this page holds."),
    traced.reached.size > 0 && [html("h3", {}, "How a flaw would spread"), drawing(node, traced)],
    html("h3", {}, `${capital(data.dependents)} by step`), byStep(node, spread),
    html("h3", {}, "The chain from a dependent"), chainFinder(node, spread, traced),
    data.advisories && [html("h3", {}, "Advisories"),
      advisories.length ? grid(advisoryColumns().filter((column) => column.title !== "Package"), advisories) : note("None of this run's advisories names it.")],
  ];
}

function findingsOf({ components, unchecked, findings, held }) {
  const severity = new Map(data.advisories?.rows.map((row) => [row.id, row.severity]));
  const columns = [
    { title: "Advisory", text: true, cell: ([id]) => html("span", { class: "id" }, id) },
    { title: "Severity", text: true, value: ([id]) => severity.get(id) },
    { title: "Chain", text: true, value: ([, chain]) => chain },
  ];
  return [
    html("p", {}, `An application of ${number(components)} components, of which ${number(unchecked)} could not be checked.`, data.advisories && ` Findings: ${number(findings)}.`),
    held.length > 0 && grid(columns, held),
    findings > held.length && note("This page has no room for them. The table exposed has every one."),
  ];
}

function byStep(node, { step, reached }) {
  const rings = Array.from({ length: graph.steps + 1 }, () => []);
  for (const dependent of graph.order) rings[step[reached.get(dependent)]]?.push(dependent);
  const some = (ring) => [ring.slice(0, NAMED_A_STEP).map((other) => [named(graph.names[other]), " "]), ring.length > NAMED_A_STEP && "…"];
  const columns = [
    { title: "Steps", value: (k) => k },
    { title: "Within", value: (k) => graph.columns[`k${k}`][node] },
    { title: "The most systemic at that step", text: true, cell: (k) => html("div", { class: "names" }, some(rings[k])) },
  ];
  return grid(columns, rings.map((_, k) => k).slice(1));
}

// A row for each step, with the dependents that the most shortest chains pass through. Every line is a real dependency.
function drawing(node, { via, step, reached }) {
  const { owner } = graph, load = new Map(), depth = Math.min(graph.steps, DRAWN_STEPS);
  const exit = (part) => { while (via[part] !== part && owner[via[part]] === owner[part]) part = via[part]; return part; };
  for (const root of reached.values()) {
    for (let part = exit(root); step[root] <= depth && step[part] > 0; part = exit(via[part])) load.set(part, (load.get(part) ?? 0) + 1);
  }
  const width = Math.min(900, innerWidth - 64), across = Math.max(2, Math.floor(width / 145)), box = width / across - 10;
  const heaviest = [...load.keys()].sort((a, b) => load.get(b) - load.get(a) || graph.rank[owner[a]] - graph.rank[owner[b]]);
  const origin = { node, x: width / 2, y: 16 }, placed = new Map(), marks = [];
  const above = (part) => (step[part] === 1 ? origin : placed.get(exit(via[part])));
  let height = 40;
  for (let k = 1; k <= depth; k++) {
    const row = [];
    for (const part of heaviest) {
      if (row.length < across && step[part] === k && above(part) && !row.some((other) => owner[other] === owner[part])) row.push(part);
    }
    if (!row.length) break;
    row.sort((a, b) => above(a).x - above(b).x);
    row.forEach((part, at) => placed.set(part, { node: owner[part], x: width / 2 + (at - (row.length - 1) / 2) * (box + 10), y: 16 + 70 * k }));
    marks.push(svg("text", { x: 0, y: 70 * k - 4, class: "step" }, `${number(graph.columns[`k${k}`][node])} within ${steps(k)}`));
    height = 70 * k + 36;
  }
  const line = (from, to) => svg("path", { class: "edge", d: `M${from.x} ${from.y + 13}C${from.x} ${from.y + 40} ${to.x} ${to.y - 40} ${to.x} ${to.y - 13}` });
  const label = (place) => {
    const name = graph.names[place.node], letters = [...name], room = Math.floor(box / 7.2);
    return svg("a", { href: linkTo(name), class: place === origin ? "origin" : "" }, svg("title", {}, name),
      svg("rect", { x: place.x - box / 2, y: place.y - 13, width: box, height: 26, rx: 6 }),
      svg("text", { x: place.x, y: place.y + 4, "text-anchor": "middle" }, letters.length > room ? "…" + letters.slice(1 - room).join("") : name));
  };
  return [
    svg("svg", { viewBox: `0 0 ${width} ${height}`, class: "spread", role: "group", "aria-label": "How a flaw would spread" },
      [...placed].map(([part, place]) => line(above(part), place)), marks, [origin, ...placed.values()].map(label)),
    note("Each row has the dependents that pass the flaw on to the most, under what they depend on."),
  ];
}

function chainFinder(node, spread, traced) {
  const answer = html("div", { id: "chain", role: "status" }), name = graph.names[node];
  const input = html("input", { type: "text", placeholder: "Name a dependent", "aria-label": "Name a dependent", autocomplete: "off", autocapitalize: "off" });
  const explain = (asked) => {
    const other = graph.find(asked), part = graph.findPart(asked);
    const root = part < 0 ? traced.reached.get(other) : traced.via[part] >= 0 ? part : undefined;
    if (other === node) return note("That is this package itself.");
    if (root !== undefined) {
      const links = graph.chain(traced, root).map((link) => html("li", {}, html("a", { href: linkTo(graph.names[link.node]) }, link.label)));
      return [html("ol", { class: "chain" }, links), note(`A shortest chain, of ${steps(traced.step[root])}. Each needs the next.`)];
    }
    if (part >= 0) return note(`${asked} does not depend on ${name}, at any number of steps.`);
    if (spread.reached.has(other)) return note(`The SBOM of ${asked} lists ${name} without a path to it, so the chain is unknown.`);
    const whole = other >= 0 && graph.partsOf(other).some((part) => graph.flags[part] & ROOT);
    if (data.applications && other >= 0 && !data.applications.some((row) => row.name === graph.names[other])) return note("In a fleet a chain starts at an application. Name one.");
    if (graph.partial && !whole) return note(`This page does not hold what ${asked} depends on. Ask vulnspark impact, with --to.`);
    return note(other < 0 ? `There is no package ${asked} in this graph.` : `${graph.names[other]} does not depend on ${name}, at any number of steps.`);
  };
  const onsubmit = (event) => { event.preventDefault(); refill(answer, input.value && explain(input.value)); };
  const form = html("form", { class: "controls", onsubmit }, input, html("button", {}, "Show the chain"));
  suggesting(input, graph.names, graph.order.filter((other) => spread.reached.has(other)), "dependents");
  return [form, answer];
}
