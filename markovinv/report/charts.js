// The explorer's drawings. Each takes a panel's content, the width in pixels, and the content that
// the page opened with, and gives elements. Text is only ever added as text, never as markup.

const { views, pool } = JSON.parse(document.getElementById("explore-data").textContent);

const HEIGHT = 250;
const MARGIN = { top: 10, right: 22, bottom: 38, left: 46 };
const LETTER_WIDTH = 7;

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// Axes

/** About `count` round numbers from `low` to `high`, as [value, label]. */
function roundTicks(low, high, count, leastStep = 0) {
  const rough = Math.max((high - low) / count, leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => power * multiple >= rough);
  const ticks = [];
  for (let index = Math.ceil(low / step); index * step <= high; index++) {
    const value = index * step + 0; // adding 0 turns -0 into 0
    ticks.push([value, value.toLocaleString("en", { maximumSignificantDigits: 12 })]);
  }
  return ticks;
}

/** At most `count` of the states, evenly spread, as [index, name]. */
function stateTicks(names, count, letters) {
  const stride = Math.ceil(names.length / Math.max(count, 1));
  const shortened = (name) => (name.length > letters ? `${name.slice(0, letters - 1)}…` : name);
  const ticks = names.map((name, index) => [index, shortened(name)]);
  return ticks.filter(([index]) => index % stride === 0);
}

function widthOfLabels(ticks) {
  return LETTER_WIDTH * Math.max(...ticks.map(([, label]) => label.length));
}

/** A chart with its axes drawn. Each axis is { low, high, ticks }, and `across` has a title. */
function frame(description, width, across, up, height = HEIGHT) {
  const left = Math.max(MARGIN.left, widthOfLabels(up.ticks) + 12);
  const right = width - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const share = (axis, value) => (value - axis.low) / (axis.high - axis.low);
  const x = (value) => left + (right - left) * share(across, value);
  const y = (value) => bottom - (bottom - MARGIN.top) * share(up, value);
  const viewBox = `0 0 ${width} ${height}`;
  const picture = svg("svg", { viewBox, role: "img", "aria-label": description });
  const add = (...parts) => picture.append(svg(...parts));
  for (const [value, label] of up.ticks) {
    add("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) });
    add("text", { class: "end", x: left - 6, y: y(value) + 4 }, label);
  }
  for (const [value, label] of across.ticks) add("text", { x: x(value), y: bottom + 16 }, label);
  add("text", { x: (left + right) / 2, y: height - 4 }, across.title);
  return { picture, add, x, y, left, right };
}

function addLine(chart, kind, points) {
  const pixels = points.map(([across, up]) => `${chart.x(across)},${chart.y(up)}`);
  chart.add("polyline", { class: kind, points: pixels.join(" ") });
}

function legend(entries) {
  const key = ([kind, words]) => html("span", {}, html("i", { class: kind }), words);
  return html("p", { class: "legend" }, ...entries.map(key));
}

// Bars. A set of them is { first, width, heights }: each bar covers `width` whole numbers.

function edgeOf(bars, index) {
  return bars.first + index * bars.width - 0.5;
}

function barChart(description, width, across, bars, outline) {
  const high = 1.05 * Math.max(...bars.heights, ...(outline?.heights ?? []));
  const chart = frame(description, width, across, { low: 0, high, ticks: roundTicks(0, high, 5) });
  bars.heights.forEach((height, index) => {
    const start = chart.x(edgeOf(bars, index));
    const room = chart.x(edgeOf(bars, index + 1)) - start;
    chart.add("rect", {
      class: edgeOf(bars, index + 1) < 0 ? "owed" : "bar",
      x: start + 0.06 * room,
      y: chart.y(height),
      width: 0.88 * room,
      height: chart.y(0) - chart.y(height),
    });
  });
  if (outline) {
    const corners = outline.heights.flatMap((height, index) => [
      [edgeOf(outline, index), height],
      [edgeOf(outline, index + 1), height],
    ]);
    addLine(chart, "outline", [[corners[0][0], 0], ...corners, [corners.at(-1)[0], 0]]);
  }
  return chart.picture;
}

function drawStock(bars, width, opening) {
  const outline = opening.kind === "stock" && opening !== bars ? opening : null;
  const both = [bars, outline ?? bars];
  const low = Math.min(...both.map((one) => edgeOf(one, 0)));
  const high = Math.max(...both.map((one) => edgeOf(one, one.heights.length)));
  const across = { low, high, ticks: roundTicks(low, high, width / 60, 1), title: "net stock" };
  const keys = [["bar", "on hand"]];
  if (bars.first < 0) keys.push(["owed", "backorders"]);
  if (outline) keys.push(["outline", "the policy you began with"]);
  return [barChart("The chance of each net stock", width, across, bars, outline), legend(keys)];
}

function drawSpread({ states, heights, longRun, when }, width) {
  const ticks = stateTicks(pool[states], Math.floor(width / 90), 10);
  const across = { low: -0.5, high: heights.length - 0.5, ticks, title: "state" };
  const bars = { first: 0, width: 1, heights };
  const outline = longRun === undefined ? null : { ...bars, heights: pool[longRun] };
  const keys = [["bar", when]];
  if (outline) keys.push(["outline", "long run"]);
  return [barChart("The chance of each state", width, across, bars, outline), legend(keys)];
}

// Paths

function drawRun(run, width, opening) {
  const times = pool[run.times];
  // The scale takes in the opening run too, so that it holds still while the lines move.
  const runs = opening.kind === "run" ? [run, opening] : [run];
  const levels = runs.flatMap((one) => [...one.net, ...one.position, ...Object.values(one.levels)]);
  const padding = 0.04 * (Math.max(1, ...levels) - Math.min(0, ...levels));
  const low = Math.min(0, ...levels) - padding;
  const high = Math.max(1, ...levels) + padding;
  const ticks = roundTicks(0, run.length, width / 70);
  const across = { low: 0, high: run.length, ticks, title: "time (periods)" };
  const up = { low, high, ticks: roundTicks(low, high, 6, 1) };
  const chart = frame("Net stock and position over time", width, across, up);
  for (const [name, level] of Object.entries(run.levels)) {
    addLine(chart, "level", [[0, level], [run.length, level]]);
    chart.add("text", { x: chart.right + 10, y: chart.y(level) + 4 }, name);
  }
  for (const kind of ["position", "net"]) {
    const points = run[kind].flatMap((level, index) => {
      const heldUntil = [times[index + 1] ?? run.length, level];
      return run.isStepped ? [[times[index], level], heldUntil] : [[times[index], level]];
    });
    addLine(chart, kind, points);
  }
  const mark = (kind, shape, index, level) => {
    const place = `M${chart.x(times[index])},${chart.y(level)}`;
    chart.add("path", { class: kind, d: place + shape });
  };
  for (const index of run.orders) mark("order", "m0,-5l5,9h-10z", index, run.position[index]);
  for (const index of run.stockouts) mark("stockout", "m-4,-4l8,8m0,-8l-8,8", index, run.net[index]);
  const keys = { net: "net stock", position: "position", order: "order", stockout: "stock-out" };
  return [chart.picture, legend(Object.entries(keys))];
}

function drawWalk({ states, visits, times, now, unit }, width) {
  const names = pool[states];
  const entries = pool[visits].map((state, index) => [pool[times][index], state]);
  // In continuous time a state is held until the next jump.
  const held = ([time, state], index) => [[time, entries[index - 1]?.[1] ?? state], [time, state]];
  const points = unit === "time" ? entries.flatMap(held) : entries;
  const end = entries.at(-1)[0];
  const across = { low: 0, high: end, ticks: roundTicks(0, end, 6), title: unit };
  const up = { low: -0.5, high: names.length - 0.5, ticks: stateTicks(names, 15, 14) };
  const chart = frame("The states of one run", width, across, up);
  const past = points.filter(([time]) => time <= now);
  addLine(chart, "later", points);
  if (now <= end) {
    const state = past.at(-1)[1];
    past.push([now, state]);
    chart.add("circle", { class: "bar", cx: chart.x(now), cy: chart.y(state), r: 5 });
  }
  addLine(chart, "net", past);
  return [chart.picture];
}

// Tables

function tableOf(kind, head, rows) {
  const headings = html("tr", {}, ...head.map((words) => html("th", { scope: "col" }, words)));
  const table = html("table", { class: kind }, headings, ...rows);
  return html("div", { class: "scroll", tabindex: 0 }, table);
}

function rowOf(name, cells) {
  return html("tr", {}, html("th", { scope: "row" }, name), ...cells);
}

function plainCell(text) {
  return html("td", {}, text);
}

/** Near enough for a shade or a bar, since a chance may be written as "<0.001" or ">0.999". */
function sizeOf(chance) {
  return Number(chance.replace(/[<>]/, ""));
}

function shadedCell(chance) {
  if (chance === "0") return html("td", { class: "never" }, chance);
  return html("td", { style: `--chance: ${Math.sqrt(sizeOf(chance))}` }, chance);
}

function drawTable({ head, rows }) {
  const lines = rows.map(([name, ...cells]) => rowOf(name, cells.map(plainCell)));
  return [tableOf("figures", head, lines)];
}

function drawShares({ states, now, longRun, when }) {
  const chances = now.split(" ");
  const shares = pool[longRun].split(" ");
  const rows = pool[states].map((name, index) => {
    const style = `--now: ${sizeOf(chances[index])}; --long-run: ${sizeOf(shares[index])}`;
    const gauge = html("td", { class: "gauge", style });
    return rowOf(name, [plainCell(chances[index]), plainCell(shares[index]), gauge]);
  });
  const keys = legend([["bar", when], ["share", "long run"]]);
  return [tableOf("shares", ["state", when, "long run", ""], rows), keys];
}

function drawMatrix({ states, rows, longRun, marked }) {
  const names = pool[states];
  const lines = pool[rows].map(([first, entries], index) => {
    const chances = pool[entries].split(" ");
    const cells = names.map((_, column) => shadedCell(chances[column - first] ?? "0"));
    return rowOf(names[index], cells);
  });
  lines[marked]?.classList.add("marked");
  if (longRun !== undefined) {
    lines.push(rowOf("steady state", pool[longRun].split(" ").map(shadedCell)));
    lines.at(-1).classList.add("long-run");
  }
  return [tableOf("matrix", ["from \\ to", ...names], lines)];
}

function drawShades({ states, rows }, width) {
  const names = pool[states];
  const side = Math.min(width, 560);
  const last = names.length - 0.5;
  const across = { low: -0.5, high: last, ticks: stateTicks(names, side / 110, 10), title: "to" };
  const up = { low: last, high: -0.5, ticks: stateTicks(names, 12, 10) };
  const chart = frame("The matrix in shades", side, across, up, side - 20);
  const cell = `h${chart.x(1) - chart.x(0)}v${chart.y(1) - chart.y(0)}h${chart.x(0) - chart.x(1)}z`;
  // One path for each shade is far quicker than an element for each entry.
  const paths = Array(10).fill("");
  pool[rows].forEach(([first, entries], row) => {
    [...pool[entries]].forEach((shade, offset) => {
      paths[shade] += `M${chart.x(first + offset - 0.5)},${chart.y(row - 0.5)}${cell}`;
    });
  });
  paths.forEach((d, shade) => chart.add("path", { class: "bar", d, opacity: shade / 9 }));
  chart.picture.style.maxWidth = `${side}px`;
  return [chart.picture];
}

const DRAWINGS = {
  note: () => [],
  table: drawTable,
  stock: drawStock,
  run: drawRun,
  shares: drawShares,
  spread: drawSpread,
  walk: drawWalk,
  matrix: drawMatrix,
  shades: drawShades,
};
