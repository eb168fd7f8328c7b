// The slider over the budget: the list, the risk that it leaves, and what is proven.
const SHOWN_ENTRIES = 10;

function budgetView() {
  const { stops, lists } = data.budgets;
  const first = Math.max(0, stops.findIndex((stop) => stop.searched));
  const [label, said, chart, entries] = [html("output", {}), html("div", { role: "status" }), html("div", {}), html("div", { id: "entries" })];
  const slider = html("input", { id: "budget", type: "range", min: 0, max: stops.length - 1, value: first, oninput: show });
  const save = html("button", { type: "button", onclick: () => download(stops[slider.value], lists) }, "Download the list as CSV");

  function show() {
    const stop = stops[slider.value], list = lists[stop.list], held = Math.min(stop.count, list.names.length);
    const columns = [
      { title: "Rank", value: (at) => at + 1 },
      { title: "Name", text: true, cell: (at) => named(list.names[at]) },
      { title: "Left after it", value: (at) => list.left[at] },
      ...(stop.searched && list.returns[0] !== null ? [{ title: "Returns without it", value: (at) => list.returns[at] }] : []),
    ];
    slider.setAttribute("aria-valuetext", stop.budget);
    refill(label, stop.budget);
    refill(said, html("p", {}, stop.said, " ", html("span", { class: stop.bound >= 0 ? "proof" : "" }, stop.proof)));
    refill(chart, curve(stops, Number(slider.value)));
    refill(entries, grid(columns, [...Array(Math.min(held, SHOWN_ENTRIES)).keys()]),
      stop.count > SHOWN_ENTRIES && note(`And ${number(stop.count - SHOWN_ENTRIES)} more. `,
        held < stop.count && `This page and its download hold the first ${number(held)}; the table protect has all.`));
  }

  show();
  return [
    html("p", { class: "controls slider" }, html("label", { for: "budget" }, "Budget"), slider, label),
    said,
    html("div", { class: "beside" }, chart, html("div", {}, entries, html("p", { class: "controls" }, save))),
  ];
}

function curve(stops, chosen) {
  const [width, height, left, bottom] = [420, 270, 52, 40], most = data.budgets.before ?? stops[0].left;
  const scaled = (at) => Math.log(stops[at].count / stops[0].count), span = Math.max(...stops.map((_, at) => scaled(at)));
  const x = (at) => left + ((width - left - 24) * scaled(at)) / (span || 1);
  const y = (risk) => 14 + (height - bottom - 14) * (1 - risk / (most || 1));
  const ticks = [...stops.keys()].filter((at) => stops.length < 10 || /^10*$/.test(stops[at].count));
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, class: "curve", role: "img", "aria-label": "The risk left at each budget" },
    [0, 0.5, 1].map((share) => [
      svg("line", { x1: left, x2: width - 24, y1: y(share * most), y2: y(share * most), class: "rule" }),
      svg("text", { x: left - 6, y: y(share * most) + 4, "text-anchor": "end" }, number(share * most))]),
    ticks.map((at) => svg("text", { x: x(at), y: height - bottom + 17, "text-anchor": "middle" }, number(stops[at].count))),
    svg("text", { x: (width + left) / 2, y: height - 4, "text-anchor": "middle" }, "risk left by packages protected; green marks are proven bounds"),
    svg("polyline", { points: stops.map((stop, at) => `${x(at)},${y(stop.left)}`).join(" "), class: "line" }),
    svg("circle", { cx: x(chosen), cy: y(stops[chosen].left), r: 6, class: "dot" }),
    stops.map((stop, at) => stop.bound >= 0 && svg("line", { x1: x(at) - 10, x2: x(at) + 10, y1: y(stop.bound), y2: y(stop.bound), class: "bound" })));
}

// Every name is quoted, and one that a spreadsheet would run as a formula gets an apostrophe.
function download(stop, lists) {
  const list = lists[stop.list], formulas = new Set(list.formulas);
  const line = (name, at) => `${at + 1},"${formulas.has(at) ? "'" : ""}${name.replaceAll('"', '""')}",${list.left[at]}\r\n`;
  const file = new Blob(["\ufeffrank,name,risk_left\r\n", ...list.names.slice(0, stop.count).map(line)], { type: "text/csv" });
  html("a", { href: URL.createObjectURL(file), download: `protect-${stop.count}.csv` }).click();
}
