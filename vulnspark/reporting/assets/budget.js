// The slider over the budget. At each stop it shows a list to protect, the risk that this leaves, and what is proven.
// The stops and the lists come from page/budgets.py.

// How many names of the list are shown. The download has the rest.
const SHOWN_NAMES = 10;
// The chart's size and its margins, in the units of its SVG.
const CHART = { width: 420, height: 270, left: 52, right: 24, top: 14, bottom: 40 };

// Returns the elements of the slider. It starts at the smallest budget for which the best list was searched.
function budgetView() {
  const { stops, lists } = data.budgets;
  const firstStop = Math.max(0, stops.findIndex((stop) => stop.searched));
  const budgetLabel = html("output", {});
  const summary = html("div", { role: "status" });
  const chart = html("div", {});
  const members = html("div", { id: "entries" });
  const slider = html("input", { id: "budget", type: "range", min: 0, max: stops.length - 1, value: firstStop, oninput: show });
  const save = html("button", { type: "button", onclick: () => download(stops[slider.value], lists) }, "Download the list as CSV");

  function show() {
    const stop = stops[slider.value];
    slider.setAttribute("aria-valuetext", stop.budget);
    refill(budgetLabel, stop.budget);
    refill(summary, html("p", {}, stop.said, " ", html("span", { class: hasBound(stop) ? "proof" : "" }, stop.proof)));
    refill(chart, riskCurve(stops, Number(slider.value)));
    refill(members, firstMembers(stop, lists[stop.list]));
  }

  show();
  return [
    html("p", { class: "controls slider" }, html("label", { for: "budget" }, "Budget"), slider, budgetLabel),
    summary,
    html("div", { class: "beside" }, chart, html("div", {}, members, html("p", { class: "controls" }, save))),
  ];
}

// Returns whether a lower bound was proven at a stop. One without has a bound of -1.
function hasBound(stop) {
  return stop.bound >= 0;
}

// Returns a table of the first names of a stop's list, and a note on how many more there are.
function firstMembers(stop, list) {
  const held = Math.min(stop.count, list.names.length);
  const columns = [
    { title: "Rank", value: (position) => position + 1 },
    { title: "Name", text: true, cell: (position) => named(list.names[position]) },
    { title: "Left after it", value: (position) => list.left[position] },
  ];
  if (stop.searched && list.returns[0] !== null) {
    columns.push({ title: "Returns without it", value: (position) => list.returns[position] });
  }
  const positions = [...Array(Math.min(held, SHOWN_NAMES)).keys()];
  return [
    grid(columns, positions),
    stop.count > SHOWN_NAMES && note(
      `And ${number(stop.count - SHOWN_NAMES)} more. `,
      held < stop.count && `This page and its download hold the first ${number(held)}; the table protect has all.`),
  ];
}

// Returns a chart of the risk that is left at each stop, with a dot at the `chosen` one and a mark at each proven bound.
// The number of protected packages is on a logarithmic axis.
function riskCurve(stops, chosen) {
  const { width, height, left, right, top, bottom } = CHART;
  const highestRisk = data.budgets.before ?? stops[0].left;
  const logCount = (stop) => Math.log(stop.count / stops[0].count);
  const widestLog = Math.max(...stops.map(logCount));
  const x = (stop) => left + ((width - left - right) * logCount(stop)) / (widestLog || 1);
  const y = (risk) => top + (height - bottom - top) * (1 - risk / (highestRisk || 1));

  const gridLine = (risk) => [
    svg("line", { x1: left, x2: width - right, y1: y(risk), y2: y(risk), class: "rule" }),
    svg("text", { x: left - 6, y: y(risk) + 4, "text-anchor": "end" }, number(risk)),
  ];
  const tick = (stop) => svg("text", { x: x(stop), y: height - bottom + 17, "text-anchor": "middle" }, number(stop.count));
  const boundMark = (stop) => svg("line", { x1: x(stop) - 10, x2: x(stop) + 10, y1: y(stop.bound), y2: y(stop.bound), class: "bound" });
  const isPowerOfTen = (stop) => /^10*$/.test(stop.count);
  const tickedStops = stops.length < 10 ? stops : stops.filter(isPowerOfTen);

  return svg("svg", { viewBox: `0 0 ${width} ${height}`, class: "curve", role: "img", "aria-label": "The risk left at each budget" },
    [0, highestRisk / 2, highestRisk].map(gridLine),
    tickedStops.map(tick),
    svg("text", { x: (width + left) / 2, y: height - 4, "text-anchor": "middle" }, "risk left by packages protected; green marks are proven bounds"),
    svg("polyline", { points: stops.map((stop) => `${x(stop)},${y(stop.left)}`).join(" "), class: "line" }),
    svg("circle", { cx: x(stops[chosen]), cy: y(stops[chosen].left), r: 6, class: "dot" }),
    stops.filter(hasBound).map(boundMark));
}

// Saves a stop's list as a CSV file. Every name is quoted, and one that a spreadsheet would run as a formula gets an
// apostrophe in front.
function download(stop, lists) {
  const list = lists[stop.list];
  const formulas = new Set(list.formulas);
  const lines = list.names.slice(0, stop.count).map((name, position) => {
    const text = formulas.has(position) ? `'${name}` : name;
    return `${position + 1},"${text.replaceAll('"', '""')}",${list.left[position]}\r\n`;
  });
  const file = new Blob(["\ufeffrank,name,risk_left\r\n", ...lines], { type: "text/csv" }); // Excel needs the byte order mark.
  html("a", { href: URL.createObjectURL(file), download: `protect-${stop.count}.csv` }).click();
}
