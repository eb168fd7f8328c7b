// The view of one package: its dependents by step, how a flaw would spread from it, its advisories, and the chain to
// it from any dependent. For one of a fleet's applications, the view lists its findings instead.
//
// A `spread` here is the result of graph.spread(origins). For each part, `step` is its distance from the flaw and `via`
// is the next part on a shortest chain, which for an origin is itself. `reached` maps each dependent node to the root
// part by which it is reached.

// The most dependents that are named for one step.
const NAMED_A_STEP = 12;
// The most steps that the drawing shows.
const DRAWN_STEPS = 6;
// The drawing's measures, in pixels. A `slot` is the least width that a box and the gap beside it take.
const DRAWING = { widest: 900, pageMargin: 64, slot: 145, gap: 10, top: 16, rowHeight: 70, boxHeight: 26, letter: 7.2, bend: 40 };

// Returns the elements of the view of a node.
function packageView(node) {
  const name = graph.names[node];
  const title = html("h2", { id: "package-name" }, name);
  const application = data.applications?.find((row) => row.name === name);
  if (application) return [title, findingsOf(application)];

  // A component that an SBOM lists without a path counts as exposed, but has no chain that could be shown.
  const parts = graph.partsOf(node);
  const partsWithPath = parts.filter((part) => !(graph.flags[part] & LISTED));
  const spread = graph.spread(parts);
  const spreadAlongPaths = partsWithPath.length < parts.length ? graph.spread(partsWithPath) : spread;
  const reach = graph.columns[`k${graph.steps}`][node];
  return [
    title,
    html("p", {}, `Rank ${number(graph.rank[node])} of ${number(graph.packages)}. A flaw in it reaches ${number(reach)} ${data.unit} within ${steps(graph.steps)}.`),
    graph.partial && note("The counts are of the whole graph. The names, the drawing and the chains are from the part that this page holds."),
    spreadAlongPaths.reached.size > 0 && [html("h3", {}, "How a flaw would spread"), spreadDrawing(node, spreadAlongPaths)],
    html("h3", {}, `${capital(data.dependents)} by step`),
    dependentsByStep(node, spread),
    html("h3", {}, "The chain from a dependent"),
    chainFinder(node, spread, spreadAlongPaths),
    data.advisories && [html("h3", {}, "Advisories"), advisoriesNaming(name)],
  ];
}

// Returns a table of the advisories that name a package.
function advisoriesNaming(name) {
  const advisories = data.advisories.rows.filter((row) => packagesOf(row).includes(name));
  if (advisories.length === 0) return note("None of this run's advisories names it.");
  return grid(advisoryColumns().filter((column) => column.title !== "Package"), advisories);
}

// Returns the elements that describe an application and its findings. Its record comes from page/advisory_data.py.
function findingsOf(application) {
  const { name, components, unchecked, findings, advisories, held } = application;
  const sentences = [`An application of ${number(components)} components.`];
  if (data.findings) sentences.push(` Could not be checked: ${number(unchecked)}. Findings: ${number(findings)}.`);
  else if (data.advisories) sentences.push(` Advisories that reach it: ${advisories === null ? "not known" : number(advisories)}.`);

  const ownFindings = data.findings ? heldFindings().filter((row) => row.name === name) : [];
  const severityOf = new Map(data.advisories?.rows.map((row) => [row.id, row.severity]));
  const chainColumns = [
    { title: "Advisory", text: true, cell: ([id]) => html("span", { class: "id" }, id) },
    !data.findings && { title: "Severity", text: true, value: ([id]) => severityOf.get(id) },
    { title: "Chain", text: true, value: ([, chain]) => chain },
  ];
  return [
    html("p", {}, sentences),
    ownFindings.length > 0 && grid(findingColumns().filter((column) => column.title !== "Application"), ownFindings),
    ownFindings.length < findings && note("This page has no room for all of them. The table findings has every one."),
    advisories !== 0 && data.advisories && [
      html("h3", {}, "A shortest chain for each advisory"),
      held.length > 0 && html("div", { id: "chains" }, grid(chainColumns.filter(Boolean), held)),
      whereChainsAre(application),
    ],
  ];
}

// Returns a note on the chains of an application that the page does not list, or false if it lists them all.
function whereChainsAre({ advisories, in_exposed: inExposed, held }) {
  const pageIsFull = held.length < inExposed;
  if (inExposed === advisories) return pageIsFull && note("This page has no room for them. The table exposed has every one.");
  const cut = advisories === null
    ? `The table exposed may have been cut at its limit, and has ${number(inExposed)} of them. Repeat vulnspark run to count them all.`
    : `The table exposed was cut at its limit, and has only ${number(inExposed)} of them. For the others, pass fewer advisories at a time to vulnspark impact.`;
  return note(pageIsFull ? `This page has no room for them. ${cut}` : cut);
}

// Returns a table with a row for each step: the dependents within it, and the most systemic of those first reached.
function dependentsByStep(node, { step, reached }) {
  const dependentsAt = Array.from({ length: graph.steps + 1 }, () => []);
  for (const dependent of graph.order) {
    if (reached.has(dependent)) dependentsAt[step[reached.get(dependent)]]?.push(dependent);
  }
  const firstNames = (dependents) => [
    dependents.slice(0, NAMED_A_STEP).map((dependent) => [named(graph.names[dependent]), " "]),
    dependents.length > NAMED_A_STEP && "…",
  ];
  const columns = [
    { title: "Steps", value: (k) => k },
    { title: "Within", value: (k) => graph.columns[`k${k}`][node] },
    { title: "The most systemic at that step", text: true, cell: (k) => html("div", { class: "names" }, firstNames(dependentsAt[k])) },
  ];
  return grid(columns, Array.from({ length: graph.steps }, (_, index) => index + 1));
}

// Returns a drawing with the flawed node on top, and below it a row for each step. A row has the dependents that the
// most shortest chains pass through, and every line is a real dependency.
function spreadDrawing(node, spread) {
  const width = Math.min(DRAWING.widest, innerWidth - DRAWING.pageMargin);
  const boxesPerRow = Math.max(2, Math.floor(width / DRAWING.slot));
  const boxWidth = width / boxesPerRow - DRAWING.gap;
  const origin = { node, x: width / 2, y: DRAWING.top };
  const rows = placeRows(spread, origin, boxesPerRow, boxWidth);
  const boxes = rows.flat();
  const captions = rows.map((_, index) => {
    const k = index + 1;
    return svg("text", { x: 0, y: DRAWING.rowHeight * k - 4, class: "step" }, `${number(graph.columns[`k${k}`][node])} within ${steps(k)}`);
  });
  const height = rows.length > 0 ? DRAWING.rowHeight * rows.length + 36 : 40;
  return [
    svg("svg", { viewBox: `0 0 ${width} ${height}`, class: "spread", role: "group", "aria-label": "How a flaw would spread" },
      boxes.map((box) => drawLine(box.above, box)), captions, [origin, ...boxes].map((box) => drawBox(box, boxWidth))),
    note("Each row has the dependents that pass the flaw on to the most, under what they depend on."),
  ];
}

// Returns the rows of the drawing, from step 1. A box has its node, its centre, and the box `above` that it depends on.
function placeRows(spread, origin, boxesPerRow, boxWidth) {
  const { via, step } = spread;
  const lastStep = Math.min(graph.steps, DRAWN_STEPS);
  const candidates = busiestParts(spread, lastStep);
  const boxOfPart = new Map();
  const boxAbove = (part) => (step[part] === 1 ? origin : boxOfPart.get(lastPartInNode(via, via[part])));
  const rows = [];
  for (let k = 1; k <= lastStep; k++) {
    const parts = [];
    for (const part of candidates) {
      if (parts.length === boxesPerRow) break;
      if (step[part] !== k || !boxAbove(part)) continue;
      const nodeIsInRow = parts.some((other) => graph.owner[other] === graph.owner[part]);
      if (!nodeIsInRow) parts.push(part);
    }
    if (parts.length === 0) break;
    parts.sort((a, b) => boxAbove(a).x - boxAbove(b).x); // Then no lines cross.
    parts.forEach((part, position) => {
      const x = origin.x + (position - (parts.length - 1) / 2) * (boxWidth + DRAWING.gap);
      boxOfPart.set(part, { node: graph.owner[part], x, y: DRAWING.top + DRAWING.rowHeight * k, above: boxAbove(part) });
    });
    rows.push(parts.map((part) => boxOfPart.get(part)));
  }
  return rows;
}

// Returns the parts on the shortest chains of up to `lastStep` steps, those that the most chains pass through first.
function busiestParts({ via, step, reached }, lastStep) {
  const chainsThrough = new Map();
  for (const root of reached.values()) {
    if (step[root] > lastStep) continue;
    for (let part = lastPartInNode(via, root); step[part] > 0; part = lastPartInNode(via, via[part])) {
      chainsThrough.set(part, (chainsThrough.get(part) ?? 0) + 1);
    }
  }
  const rankOf = (part) => graph.rank[graph.owner[part]];
  return [...chainsThrough.keys()].sort((a, b) => chainsThrough.get(b) - chainsThrough.get(a) || rankOf(a) - rankOf(b));
}

// Follows the chain from a part for as long as it stays in that part's node, and returns the last part there.
function lastPartInNode(via, part) {
  while (via[part] !== part && graph.owner[via[part]] === graph.owner[part]) part = via[part];
  return part;
}

// Returns a curve from the bottom of one box to the top of another.
function drawLine(upper, lower) {
  const half = DRAWING.boxHeight / 2;
  const curve = `C${upper.x} ${upper.y + DRAWING.bend} ${lower.x} ${lower.y - DRAWING.bend} ${lower.x} ${lower.y - half}`;
  return svg("path", { class: "edge", d: `M${upper.x} ${upper.y + half}${curve}` });
}

// Returns a box that links to its node. A name that is too long loses its start, since its end says more.
function drawBox(box, width) {
  const name = graph.names[box.node];
  const letters = [...name];
  const room = Math.floor(width / DRAWING.letter);
  const shownName = letters.length > room ? "…" + letters.slice(1 - room).join("") : name;
  return svg("a", { href: linkTo(name), class: box.above ? "" : "origin" },
    svg("title", {}, name),
    svg("rect", { x: box.x - width / 2, y: box.y - DRAWING.boxHeight / 2, width, height: DRAWING.boxHeight, rx: 6 }),
    svg("text", { x: box.x, y: box.y + 4, "text-anchor": "middle" }, shownName));
}

// Returns a form that takes the name of a dependent, and shows its chain to the node.
function chainFinder(node, spread, spreadAlongPaths) {
  const answer = html("div", { id: "chain", role: "status" });
  const input = html("input", { type: "text", placeholder: "Name a dependent", "aria-label": "Name a dependent", autocomplete: "off", autocapitalize: "off" });
  const onsubmit = (event) => {
    event.preventDefault();
    refill(answer, input.value && explainChain(input.value, node, spread, spreadAlongPaths));
  };
  const form = html("form", { class: "controls", onsubmit }, input, html("button", {}, "Show the chain"));
  suggesting(input, graph.names, graph.order.filter((other) => spread.reached.has(other)), "dependents");
  return [form, answer];
}

// Returns a shortest chain to the node from the node or part that the reader `asked` for, or says why there is none.
function explainChain(asked, node, spread, spreadAlongPaths) {
  const name = graph.names[node];
  const dependent = graph.find(asked);
  if (dependent === node) return note("That is this package itself.");

  const askedPart = graph.findPart(asked);
  if (askedPart >= 0) {
    if (spreadAlongPaths.via[askedPart] >= 0) return chainFrom(askedPart, spreadAlongPaths);
    return note(`${asked} does not depend on ${name}, at any number of steps.`);
  }
  if (spreadAlongPaths.reached.has(dependent)) return chainFrom(spreadAlongPaths.reached.get(dependent), spreadAlongPaths);
  if (spread.reached.has(dependent)) return note(`The SBOM of ${asked} lists ${name} without a path to it, so the chain is unknown.`);

  const isOnPage = dependent >= 0;
  if (data.applications && isOnPage && !data.applications.some((row) => row.name === graph.names[dependent])) {
    return note("In a fleet a chain starts at an application. Name one.");
  }
  const dependenciesAreOnPage = isOnPage && graph.partsOf(dependent).some((part) => graph.flags[part] & ROOT);
  if (graph.partial && !dependenciesAreOnPage) return note(`This page does not hold what ${asked} depends on. Ask vulnspark impact, with --to.`);
  if (!isOnPage) return note(`There is no package ${asked} in this graph.`);
  return note(`${graph.names[dependent]} does not depend on ${name}, at any number of steps.`);
}

// Returns the list of links from a part that the flaw reaches down to the flaw.
function chainFrom(part, spread) {
  const links = graph.chain(spread, part).map((link) => html("li", {}, html("a", { href: linkTo(graph.names[link.node]) }, link.label)));
  return [html("ol", { class: "chain" }, links), note(`A shortest chain, of ${steps(spread.step[part])}. Each depends on the next.`)];
}
