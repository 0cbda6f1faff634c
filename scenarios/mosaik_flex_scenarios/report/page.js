"use strict";
const COLOURS = ["#1c6fb8", "#e07b00", "#2a9d6f", "#c43d5b", "#7a5cc7", "#8a6a4a", "#00a0b8", "#667"];
const CONFIG = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
const BUCKETS = 1200;
const { charts, zone, offsets } = JSON.parse(document.getElementById("charts").textContent);
const AHEAD = offsets.map(([, ahead]) => ahead);
let zoom = null;

// Plotly knows no time zones, so its axes and the zoom are in local time.
const local = (ms) => ms + (offsets.findLast(([from]) => from <= ms) ?? offsets[0])[1];
const stamp = (ms) => new Date(ms).toISOString().slice(0, -1);
const style = () => ({
  colorway: COLOURS,
  font: { family: "system-ui, sans-serif", size: 12 },
  margin: { l: 64, r: 12, t: 28, b: 58 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
});

async function decode(text) {
  const packed = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = packed.stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  const bytes = new Uint8Array(planes.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = planes[(i % 4) * count + (i >> 2)];
  return new Float32Array(bytes.buffer);
}

// A long run is drawn as the lowest and highest value of each bucket, so no peak is lost.
// Zooming in brings back every step.
function trace(curve, [from, to]) {
  const { values, start, step } = curve;
  const first = Math.max(0, Math.floor((from - Math.max(...AHEAD) - start) / step));
  const end = Math.min(values.length, Math.ceil((to - Math.min(...AHEAD) - start) / step) + 1);
  const width = Math.max(1, Math.ceil((end - first) / BUCKETS));
  const x = [], y = [];
  const add = (i, value) => { x.push(stamp(local(start + i * step))); y.push(value); };
  for (let left = first; left < end; left += width) {
    let low = left, high = left;
    for (let i = left + 1; i < Math.min(left + width, end); i++) {
      if (values[i] < values[low] || Number.isNaN(values[low])) low = i;
      if (values[i] > values[high] || Number.isNaN(values[high])) high = i;
    }
    for (const i of new Set([Math.min(low, high), Math.max(low, high)])) add(i, values[i]);
  }
  if (end > first) add(end, values[end - 1]);
  const line = { shape: "hv", width: width > 1 ? 0.8 : 1.6, ...curve.line };
  const fill = curve.fill && { fill: "tonexty", fillcolor: curve.fill };
  return { type: "scatter", mode: "lines", name: curve.name, uid: curve.uid, x, y, line, ...fill };
}

function drawTimeChart(chart) {
  const range = zoom ?? chart.whole;
  const limit = (y) => ({
    type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y,
    line: { color: "#c00", width: 1, dash: "dash" },
  });
  chart.drawn = zoom;
  return Plotly.react(chart.div, chart.curves.map((curve) => trace(curve, range)), {
    ...style(),
    showlegend: true,
    hovermode: "x unified",
    legend: { ...style().legend, uirevision: 1, traceorder: "normal" },
    xaxis: { type: "date", range: range.map(stamp), title: { text: `Time (${zone})`, standoff: 18 } },
    yaxis: { title: { text: chart.unit }, fixedrange: true, hoverformat: ".4~g" },
    shapes: chart.limits.map(limit),
  }, { ...CONFIG, doubleClick: "autosize" });
}

function followZoom(event) {
  const edges = event["xaxis.range"] ?? [event["xaxis.range[0]"], event["xaxis.range[1]"]];
  if (event["xaxis.autorange"]) zoom = null;
  else if (edges[0] && edges[1]) zoom = edges.map(milliseconds);
  else return;
  for (const chart of charts) chart.drawn = undefined;
  setTimeout(refresh);
}

function milliseconds(text) {
  const [day, time = ""] = text.split(/[ T]/);
  const [hours = 0, minutes = 0, seconds = 0] = time.split(":").map(Number);
  return Date.parse(day) + ((hours * 60 + minutes) * 60 + seconds) * 1000;
}

// Only what is in view is drawn again after a zoom; the rest follows when scrolled to.
function refresh() {
  for (const chart of charts) {
    if (!chart.ready || chart.drawn === zoom) continue;
    const box = chart.div.getBoundingClientRect();
    if (box.bottom > -300 && box.top < innerHeight + 300) drawTimeChart(chart);
  }
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = (heading.sign = -(heading.sign ?? -1));
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const number = (row) => Number(text(row).replaceAll(",", ""));
  const order = (a, b) => number(a) - number(b) || text(a).localeCompare(text(b));
  body.append(...[...body.rows].sort((a, b) => sign * order(a, b)));
}

async function drawAll() {
  for (const [index, chart] of charts.entries()) {
    chart.div = document.getElementById(`chart-${index}`);
    if (chart.curves.length) {
      for (const [i, curve] of chart.curves.entries()) {
        Object.assign(curve, { values: await decode(curve.values), uid: `c${i}` });
      }
      const ends = chart.curves.map((c) => c.start + c.values.length * c.step);
      chart.whole = [Math.min(...chart.curves.map((c) => c.start)), Math.max(...ends)].map(local);
      await drawTimeChart(chart);
      chart.div.on("plotly_relayout", followZoom);
      chart.ready = true;
    } else {
      await Plotly.newPlot(chart.div, chart.data, { ...style(), ...chart.layout }, CONFIG);
    }
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.classList.add("drawn");
}

addEventListener("scroll", refresh, { passive: true });
for (const heading of document.querySelectorAll("th")) heading.onclick = () => sortBy(heading);
drawAll();
