"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const LEFT = 68;
let selected = data.chosen ?? 0;
let planes = [];

// Text goes in through textContent only, so no name is ever read as markup.
function add(parent, tag, attributes = {}, text = "") {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const node = isSvg ? document.createElementNS(svgNamespace, tag) : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return parent.appendChild(node);
}
const svgNamespace = new DOMParser().parseFromString("<svg>", "text/html").body.firstChild.namespaceURI;

function format(value) {
  if (Math.abs(value) < 5e-7) return "0";
  const digits = Math.abs(value) < 1 ? { maximumSignificantDigits: 3 } : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return value.toLocaleString("en", digits);
}

function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

function scale([low, high], from, to, margin = 0.05) {
  const isFlat = high - low <= 1e-9 * Math.abs(high);
  const pad = isFlat ? Math.abs(high) * 0.05 || 1 : (high - low) * margin;
  [low, high] = [low - pad, high + pad];
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  const rough = (high - low) / Math.max(3, Math.abs(to - from) / 55);
  let step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  if (Math.floor(high / step) <= Math.ceil(low / step)) step /= 2; // One tick gives no scale.
  place.ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) place.ticks.push(count * step + 0);
  return place;
}

const tickText = (value) => value.toLocaleString("en", { maximumSignificantDigits: 10 });

function drawVerticalAxis(svg, y, width, height, label) {
  for (const tick of y.ticks) {
    add(svg, "line", { class: "grid", x1: LEFT, x2: width, y1: y(tick), y2: y(tick) });
    add(svg, "text", { x: LEFT - 6, y: y(tick) + 4, "text-anchor": "end" }, tickText(tick));
  }
  add(svg, "text", { transform: `translate(10 ${height / 2}) rotate(-90)`, "text-anchor": "middle" }, label);
}

// The first objective against another; with only one objective, a number line.
function drawPlane(other) {
  const width = byId("front").clientWidth;
  const height = other === undefined ? 90 : data.objectives.length > 2 ? 230 : 330;
  const bottom = height - 40;
  const svg = add(byId("front"), "svg", { class: "plane", height, role: "radiogroup", "aria-label": "Solutions" });
  const points = data.solutions.map((solution) => solution.objectives);
  const range = (column) => extent([...points, ...data.reference].map((point) => point[column]));
  const x = scale(range(0), LEFT, width);
  const y = other === undefined ? () => bottom / 2 : scale(range(other), bottom, 4);
  for (const tick of x.ticks) {
    add(svg, "line", { class: "grid", x1: x(tick), x2: x(tick), y1: 4, y2: bottom });
    add(svg, "text", { x: x(tick), y: bottom + 15, "text-anchor": "middle" }, tickText(tick));
  }
  add(svg, "text", { x: (LEFT + width) / 2, y: height - 6, "text-anchor": "middle" }, data.objectives[0]);
  if (other !== undefined) drawVerticalAxis(svg, y, width, bottom, data.objectives[other]);
  const place = (point) => ({ cx: x(point[0]), cy: y(point[other]) });
  const dots = points.map((point, number) => {
    const label = `Solution ${number}: ` + point.map((value, at) => `${data.objectives[at]} ${format(value)}`).join(", ");
    const dot = add(svg, "circle", { class: "point", r: 4.5, role: "radio", "aria-label": label, ...place(point) });
    add(dot, "title", {}, label);
    return dot;
  });
  for (const point of data.reference) add(svg, "circle", { class: "reference", r: 1.2, ...place(point) });
  const ring = add(svg, "circle", { class: "ring", r: 8 });
  // The nearest point wins, since points overlap and are small.
  svg.addEventListener("click", (event) => {
    const box = svg.getBoundingClientRect();
    const distances = points.map(place).map(({ cx, cy }) => Math.hypot(cx + box.left - event.clientX, cy + box.top - event.clientY));
    select(distances.indexOf(extent(distances)[0]));
    dots[selected].focus({ preventScroll: true });
  });
  return { svg, dots, ring };
}

function stack(panel) {
  const steps = data.times.length;
  const ends = [new Array(steps).fill(0), new Array(steps).fill(0)];
  const layers = panel.stacked.flatMap((band) =>
    [Math.max, Math.min].map((side, which) => {
      const from = ends[which];
      ends[which] = from.map((base, step) => base + side(data.series[band.series][step], 0));
      return { band, from, to: ends[which] };
    }),
  );
  const reached = [...(panel.stacked.length ? ends : []), ...panel.lines.map((line) => data.series[line.series])];
  return { layers, range: extent(reached.flat()) };
}

// All solutions share each panel's scale, so that a change of schedule shows as a change of shape.
const ranges = data.solutions[0].panels.map(
  (panel, number) => panel.limits ?? extent(data.solutions.flatMap((solution) => stack(solution.panels[number]).range)),
);

function drawPanel(panel, number, isLast) {
  const row = add(byId("schedule"), "div", { class: "panel" });
  const bottom = Math.round(14 + 77.6 * panel.height);
  const svg = add(row, "svg", { height: bottom + (isLast ? 40 : 12), role: "img", "aria-label": panel.label });
  const legend = add(row, "ul", { class: "legend" });
  const width = svg.getBoundingClientRect().width;
  const x = (edge) => LEFT + (edge / data.times.length) * (width - LEFT);
  const y = scale(ranges[number], bottom, 4, panel.limits ? 0 : 0.04);
  drawVerticalAxis(svg, y, width, bottom, panel.label);
  drawTimeAxis(svg, x, bottom, isLast);
  const held = (values) => values.flatMap((value, step) => [`${x(step)},${y(value)}`, `${x(step + 1)},${y(value)}`]);
  stack(panel).layers.forEach(({ band, from, to }, layer) => {
    const id = `hatch-${number}-${layer}`;
    if (band.hatched) {
      const pattern = add(svg, "pattern", { id, width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
      add(pattern, "rect", { width: 1.3, height: 5, fill: band.colour });
    }
    const points = [...held(to), ...held(from).reverse()].join(" ");
    add(svg, "polygon", { points, fill: band.hatched ? `url(#${id})` : band.colour });
  });
  if (panel.stacked.length) add(svg, "line", { class: "zero", x1: LEFT, x2: width, y1: y(0), y2: y(0) });
  for (const line of panel.lines) {
    const values = data.series[line.series];
    const points = values.length > data.times.length ? values.map((value, edge) => `${x(edge)},${y(value)}`) : held(values);
    const thickness = data.times.length > 200 ? 1 : 1.8;
    add(svg, "polyline", { points: points.join(" "), fill: "none", stroke: line.colour, "stroke-width": thickness });
  }
  const readings = [...panel.lines, ...[...panel.stacked].reverse()].map((band) => {
    const item = add(legend, "li");
    const swatch = add(item, "i", panel.lines.includes(band) ? { class: "line" } : {});
    swatch.style.background = band.hatched ? `repeating-linear-gradient(135deg, ${band.colour} 0 1px, #fff 1px 4px)` : band.colour;
    add(item, "span", { title: band.label }, band.label);
    return { values: data.series[band.series].slice(-data.times.length), output: add(item, "output") };
  });
  const cursor = add(svg, "line", { class: "cursor", y1: 4, y2: bottom, visibility: "hidden" });
  const stepAt = (event) => Math.floor((event.clientX - svg.getBoundingClientRect().left - LEFT) / (x(1) - LEFT));
  return { svg, x, readings, cursor, stepAt };
}

function drawTimeAxis(svg, x, bottom, hasLabels) {
  const roundMinutes = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080].map((minutes) => minutes / data.stepMinutes);
  const leastSteps = 72 / (x(1) - x(0));
  const stride = roundMinutes.find((steps) => Number.isInteger(steps) && steps >= leastSteps) ?? Math.ceil(leastSteps);
  let shownDay = "";
  for (let step = 0; step < data.times.length; step += stride) {
    add(svg, "line", { class: "grid", x1: x(step), x2: x(step), y1: 4, y2: bottom });
    if (!hasLabels) continue;
    const [day, clock] = data.times[step].includes(":") ? data.times[step].split(" ") : ["", data.times[step]];
    add(svg, "text", { x: x(step), y: bottom + 16, "text-anchor": "middle" }, clock);
    if (day !== shownDay) add(svg, "text", { x: x(step), y: bottom + 31, "text-anchor": "middle" }, day);
    shownDay = day;
  }
}

function drawSchedule(solution) {
  byId("schedule").replaceChildren();
  const charts = solution.panels.map((panel, number) => drawPanel(panel, number, number === solution.panels.length - 1));
  function read(step) {
    const isInside = step >= 0 && step < data.times.length;
    for (const { x, readings, cursor } of charts) {
      cursor.setAttribute("visibility", isInside ? "visible" : "hidden");
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(step + 0.5));
      for (const { values, output } of readings) output.textContent = isInside ? format(values[step]) : "";
    }
    const means = {
      steps: ` Values are means over ${tickText(data.stepMinutes)} minutes.`,
      day: " Values are each day's energy, or its mean charge and price.",
    }[data.period] ?? "";
    const below = byId("network") ? "charging, export, jobs and what links take" : "charging, export and flexible loads";
    const guide = `Supply lies above zero; ${below} below. Point at a step to read it.`;
    byId("reading").textContent = (isInside ? `The step from ${data.times[step]}.` : guide) + means;
  }
  for (const { svg, stepAt } of charts) {
    svg.addEventListener("pointermove", (event) => read(stepAt(event)));
    svg.addEventListener("pointerleave", () => read(-1));
  }
  read(-1);
}

function drawValues(solution) {
  const table = byId("values");
  const chosen = data.solutions[data.chosen] ?? solution;
  table.replaceChildren();
  const head = add(table, "tr", { class: "strong" });
  for (const title of ["", `Solution ${selected}`, "Against chosen"]) add(head, "th", { scope: "col" }, title);
  for (const kind of ["objectives", "terms"]) {
    data[kind].forEach((label, at) => {
      if (kind === "terms" && data.objectives.includes(label)) return;
      const row = add(table, "tr", kind === "objectives" || label === "Total cost" ? { class: "strong" } : {});
      const change = solution[kind][at] - chosen[kind][at];
      add(row, "th", { scope: "row" }, label);
      add(row, "td", {}, format(solution[kind][at]));
      add(row, "td", {}, solution === chosen ? "" : (change >= 5e-7 ? "+" : "") + format(change));
    });
  }
  if (data.gaps.length) {
    const row = add(table, "tr");
    add(row, "th", { scope: "row" }, "Proven gap");
    add(row, "td", {}, data.gaps[selected] === null ? "no bound" : `${format(100 * data.gaps[selected])}%`);
    add(row, "td");
  }
}

function drawSavings({ statements, columns, rows }) {
  const section = byId("savings");
  section.hidden = false;
  for (const words of statements) add(section, "p", {}, words);
  const table = add(section, "table");
  const head = add(table, "tr", { class: "strong" });
  for (const title of ["", ...columns]) add(head, "th", { scope: "col" }, title);
  for (const [label, ...values] of rows) {
    const row = add(table, "tr");
    add(row, "th", { scope: "row" }, label);
    for (const value of values) add(row, "td", {}, value === null ? "" : format(value));
  }
}

function select(number) {
  selected = Math.max(0, Math.min(data.solutions.length - 1, number));
  for (const { dots, ring } of planes) {
    dots.forEach((dot, at) => {
      dot.setAttribute("aria-checked", at === selected);
      dot.setAttribute("tabindex", at === selected ? 0 : -1);
    });
    for (const key of ["cx", "cy"]) ring.setAttribute(key, dots[selected].getAttribute(key));
  }
  byId("selected").textContent = `Solution ${selected}` + (selected === data.chosen ? " (chosen)" : "");
  drawValues(data.solutions[selected]);
  drawSchedule(data.solutions[selected]);
}

function draw() {
  byId("front").replaceChildren();
  planes = data.objectives.length > 1 ? data.objectives.slice(1).map((_, at) => drawPlane(at + 1)) : [drawPlane()];
  select(selected);
}

document.addEventListener("keydown", (event) => {
  const plane = planes.find(({ svg }) => svg.contains(document.activeElement));
  // Away from the front, the keys that scroll the page keep doing so.
  const moves = { ArrowLeft: -1, ArrowRight: 1, ...(plane && { ArrowUp: -1, ArrowDown: 1, Home: -Infinity, End: Infinity }) };
  if (!(event.key in moves) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const isSideways = event.key === "ArrowLeft" || event.key === "ArrowRight";
  const runsLeftward = data.solutions[0].objectives[0] > data.solutions.at(-1).objectives[0];
  select(selected + moves[event.key] * (isSideways && runsLeftward ? -1 : 1));
  (plane ?? planes[0]).dots[selected].focus({ preventScroll: true });
});
byId("back").hidden = data.chosen === null;
byId("back").addEventListener("click", () => select(data.chosen));
window.addEventListener("resize", draw);
byId("about").textContent = `${data.headline}. ${data.proof} ${data.aboutReference}`.trim();
if (data.savings) drawSavings(data.savings);
draw();
