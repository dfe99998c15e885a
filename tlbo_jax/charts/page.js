// What follows the zoom and the clicks: dates, the names on the bars, and the highlighted job.
const gantt = document.getElementById("gantt");
const buttons = document.querySelectorAll("nav button");
const { scales, width, operations, names, texts } = gantt.layout.meta;
const layers = gantt.data;
const work = layers.find((x) => x.name === "work");
const pen = document.createElement("canvas").getContext("2d");
pen.font = `1000px ${gantt.layout.font.family}`;
const lengths = names.map((x) => pen.measureText(x).width / 1000);
const marks = gantt.layout.shapes ?? [];
const FITS = [[12, 0], [10, 0], [11, -90], [9, 0], [9, -90]]; // font sizes and angles
const HALO = Array(6).fill("0 0 3px white").join();
let chosen = null;

function line(x, style, top = 0) {
  const tall = { yref: "paper", y0: 0, y1: 1 + top / gantt._fullLayout.yaxis._length };
  return { type: "line", x0: x, x1: x, line: { width: 1, ...style }, ...tall };
}

function dates(from, to, zoom) {
  const [coarse, fine] = scales.findLast((x) => x[2] <= zoom) ?? scales[0];
  const captions = ([places, words, room], yshift, weight) =>
    places.flatMap((place, i) => {
      const x = yshift ? Math.max(place, from) : place; // a day keeps its name in view
      const next = places[i + 1] ?? Infinity; // the last may reach into the margin
      if (x < from || x >= Math.min(to, width) || (next - x) * zoom < room) return [];
      const where = { x, y: 1, yref: "paper", xanchor: "left", yanchor: "bottom", yshift };
      const look = { font: { weight }, bgcolor: "white", showarrow: false, xshift: 1 };
      return { text: words[i], ...where, ...look };
    });
  const seen = ([places]) => places.filter((x) => from <= x && x <= to);
  return {
    annotations: [...captions(coarse, 17, "bold"), ...captions(fine, 0, "normal")],
    shapes: seen(coarse).map((x) => line(x, { color: "rgba(0,0,0,0.5)" }, 34)),
    ticks: { tickmode: "array", tickvals: seen(fine) },
  };
}

function labels(from, to, zoom) {
  const { range, _length } = gantt._fullLayout.yaxis;
  const rowHeight = _length / Math.abs(range[0] - range[1]);
  const traces = FITS.map(([size, textangle]) => ({
    ...{ type: "bar", orientation: "h", name: "names", offset: work.offset, width: [] },
    ...{ base: [], x: [], y: [], text: [], customdata: [], hoverinfo: "skip", showlegend: false },
    ...{ textposition: "inside", insidetextanchor: "middle", constraintext: "none", textangle },
    ...{ textfont: { size, color: "black", shadow: [] }, marker: { color: "rgba(0,0,0,0)" } },
    unselected: { textfont: { color: "#999" } },
  }));
  function name(first, last) {
    const job = work.customdata[first];
    const tall = work.width[first] * rowHeight;
    const left = Math.max(work.base[first], from);
    const length = Math.min(work.base[last] + work.x[last], to) - left;
    const trace = traces.find(({ textfont: { size }, textangle }) => {
      const [along, across] = textangle ? [tall, length * zoom] : [length * zoom, tall];
      return lengths[job] * size + 2 <= along && size <= across;
    });
    const box = { base: left, x: length, y: work.y[first], text: texts[job], customdata: job };
    box.width = work.width[first];
    for (const key in box) trace?.[key].push(box[key]);
    trace?.textfont.shadow.push(first === last ? "none" : HALO);
    return trace;
  }
  for (const boxes of operations) {
    if (!boxes.filter((x) => name(x, x)).length) name(boxes[0], boxes.at(-1)); // across its pauses
  }
  return traces;
}

// Only boxes near the view are drawn, for speed. The first keeps its layer in the legend.
function near(layer, from, to) {
  if (!layer.base) return layer;
  const { base, x, marker } = layer;
  const seen = (_, i) => !i || (base[i] < 2 * to - from && base[i] + x[i] > 2 * from - to);
  const cut = (part) =>
    Object.fromEntries(Object.entries(part).map(([key, y]) => [key, y?.filter?.(seen) ?? y]));
  return { ...cut(layer), marker: cut(marker) };
}

function draw() {
  const { range: [from, to], _length } = gantt._fullLayout.xaxis;
  const view = [from, to, _length / (to - from)];
  const { annotations, shapes = [], ticks } = scales.length ? dates(...view) : {};
  const flags = layers.at(-1);
  const due = flags.x[flags.customdata.indexOf(chosen)];
  if (due !== undefined) shapes.push(line(due, { color: "black", dash: "dash" }));
  const traces = [...layers.map((x) => near(x, from, to)), ...labels(...view)];
  for (const x of traces) {
    const mine = x.customdata.flatMap((job, i) => (job === chosen ? i : []));
    x.selectedpoints = chosen === null || !x.customdata.length ? null : mine;
  }
  const { layout } = gantt;
  const xaxis = { ...layout.xaxis, ...ticks };
  Plotly.react(gantt, traces, { ...layout, xaxis, annotations, shapes: [...marks, ...shapes] });
}

function choose(job) {
  chosen = job === chosen ? null : job;
  buttons.forEach((x, i) => (x.ariaPressed = i === chosen));
  buttons[chosen]?.scrollIntoView({ block: "nearest" });
  draw();
}

buttons.forEach((x, job) => (x.onclick = () => choose(job)));
gantt.on("plotly_click", ({ points }) => choose(points[0].customdata));
// A hover that comes late, with the button down, would make plotly forget what is being clicked.
gantt.on("plotly_beforehover", () => !gantt._dragging);
gantt.on("plotly_relayout", draw);
draw();
