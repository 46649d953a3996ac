"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const config = { displayModeBar: false, responsive: true };
const margin = { l: 55, r: 10, t: 10, b: 45 };
const BLUE = "#1f6fb2";
const RED = "#d6402b";

// If every controller falls, the page still shows them, and its command says so.
const steady = data.rows.filter((row) => row.fall_rate <= data.maxFallRate);
const eligible = (steady.length ? steady : [...data.rows])
  .sort((a, b) => b.speed - a.speed || a.energy - b.energy || a.id - b.id);
let weight = data.weight;
let descriptor = null;
let clip = null;
let outlined = null;

// Plotly reads tags in its text, and a unit may be the user's.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

// toFixed would show a standing robot at -0.00.
const metresPerSecond = (speed) => `${Number(speed.toFixed(2)).toFixed(2)} m/s`;

function argmin(values) {
  return values.reduce((best, value, at) => (value < values[best] ? at : best), 0);
}

// The same steps, in the same arithmetic, as mocontrol.repertoire.picking.
function pick(weight) {
  let rows = eligible;
  let inCell = true;
  if (descriptor) {
    const distances = data.centroids.map((centre) =>
      centre.reduce((sum, value, at) => sum + (value - descriptor[at]) ** 2, 0));
    const cells = [...new Set(rows.map((row) => row.cell))].sort((a, b) => a - b);
    const cell = cells[argmin(cells.map((each) => distances[each]))];
    rows = rows.filter((row) => row.cell === cell);
    inCell = cell === argmin(distances);
  }
  const front = [];
  for (const row of rows) {
    if (!front.length || row.energy < front.at(-1).energy) front.push(row);
  }
  const attained = (values) => {
    const low = Math.min(...values);
    const span = Math.max(...values) - low;
    return values.map((value) => (span > 0 ? (value - low) / span : 1));
  };
  const speed = attained(front.map((row) => row.speed));
  const thrift = attained(front.map((row) => -row.energy));
  const shortfall = front.map((_, at) => Math.max(weight - speed[at], 1 - weight - thrift[at]));
  const ownWeights = front.map((_, at) => (1 + speed[at] - thrift[at]) / 2);
  return { front, ownWeights, inCell, row: front[argmin(shortfall)] };
}

function chooseCell(cell) {
  descriptor = data.centroids[cell].map((value) => Number(value.toFixed(4)));
}

// The shortest weight that picks `row`, from its own cell if it is not on the front in view.
function chooseController(row) {
  if (!pick(weight).front.includes(row)) chooseCell(row.cell);
  const { front, ownWeights } = pick(weight);
  const at = argmin(front.map((each) => (each === row ? -1 : Math.abs(each.speed - row.speed))));
  const rounded = [2, 3, 4, 6].map((digits) => Number(ownWeights[at].toFixed(digits)));
  weight = rounded.find((each) => pick(each).row === front[at]) ?? ownWeights[at];
  element("weight").value = weight;
}

function shares(values, separator) {
  return data.names.map((name, at) => `${name} ${values[at].toFixed(2)}`).join(separator);
}

function drawMap() {
  const { polygons, centres, dots, labels, speeds, volumes, colours, top, ticks } = data.map;
  const outline = (cell) => `M${polygons[cell].join("L")}Z`;
  const shapes = polygons.map((_, cell) => ({
    type: "path", path: outline(cell), layer: "below", line: { color: "white", width: 1 },
    fillcolor: speeds[cell] === null ? "#e4e6e9" : colours[cell],
  }));
  shapes.push({ type: "path", path: outline(outlined), line: { color: RED, width: 3 } });
  const edges = dots.length ? { l: 0, r: 62, t: 4, b: 4 } : { ...margin, r: 62 };
  const { clientWidth, clientHeight } = element("map");
  const tile = Math.min(clientWidth - edges.l - edges.r, clientHeight - edges.t - edges.b)
    / Math.ceil(Math.sqrt(centres.length));
  const contents = (cell) => (speeds[cell] === null ? "empty"
    : `top speed ${metresPerSecond(speeds[cell])}<br>hypervolume ${volumes[cell].toPrecision(3)} ${plain(data.volumeUnit)}`);
  const traces = [{
    x: centres.map((c) => c[0]), y: centres.map((c) => c[1]), mode: "markers", hoverinfo: "text",
    text: centres.map((_, cell) => `${shares(data.centroids[cell], "<br>")}<br>${contents(cell)}`),
    marker: {
      opacity: 0, color: speeds.map(() => 0), cmin: 0, cmax: Math.sqrt(top), colorscale: "Viridis",
      colorbar: {
        title: { text: "top speed, m/s", side: "right" }, thickness: 10, xpad: 4,
        tickvals: ticks.map(Math.sqrt), ticktext: ticks.map(String),
      },
    },
  }, {
    x: dots.map((d) => d[0]), y: dots.map((d) => d[1]), mode: "markers", hoverinfo: "skip",
    marker: {
      size: dots.map((d) => Math.max(1, data.map.dotSize * tile * d[2])),
      color: "white", opacity: 1, line: { color: "#222", width: 0.5 },
    },
  }];
  const axis = (text) => ({
    title: { text, font: { size: 12 } }, range: [0, 1], fixedrange: true,
    showgrid: false, zeroline: false, showticklabels: text !== "",
  });
  Plotly.react("map", traces, {
    shapes, margin: edges, showlegend: false, hovermode: "closest", hoverdistance: -1, dragmode: false,
    xaxis: axis(labels[0]), yaxis: axis(labels[1]),
  }, config);
}

function drawFront(front, row) {
  const trace = (rows, name, style) => ({
    name, x: rows.map((r) => r.speed), y: rows.map((r) => r.energy), mode: "markers",
    customdata: rows.map((r) => r.id),
    hovertemplate: "controller %{customdata}<br>%{x:.2f} m/s, energy %{y:.3f}<extra></extra>", ...style,
  });
  Plotly.react("front", [
    trace(data.rows.filter((each) => !front.includes(each)), "others", { marker: { color: "#c3c8ce", size: 4 } }),
    trace(front, "front", { mode: "lines+markers", marker: { color: BLUE, size: 8 } }),
    trace([row], "picked", { marker: { color: RED, size: 14 }, hoverinfo: "skip", hovertemplate: null }),
  ], {
    margin, legend: { x: 0.02, y: 1, bgcolor: "#fff8" }, hovermode: "closest", uirevision: true,
    xaxis: { title: { text: "speed (m/s)" } }, yaxis: { title: { text: `energy (${data.energyUnit})` } },
  }, config);
}

function showFigures(row) {
  const figures = {
    speed: `${metresPerSecond(row.speed)} (sd ${row.speed_sd.toFixed(2)})`,
    energy: `${row.energy.toFixed(3)} (sd ${row.energy_sd.toFixed(3)})`,
    power: `${row.power.toFixed(0)} W${row.transport ? `, cost of transport ${row.transport.toFixed(2)}` : ""}`,
    descriptor: shares(row.descriptor, ", "),
    ...(row.drift ? { drift: `${row.drift.toFixed(1)} m sideways` } : {}),
    ...(row.command_error === null ? {} : {
      "command error": `${row.command_error.toFixed(3)} m/s, ${row.turn_error.toFixed(3)} rad/s`,
      peaks: `${row.peak_torque.toFixed(1)} N m, ${row.peak_joint_speed.toFixed(1)} rad/s`,
      "foot slip": metresPerSecond(row.slip),
    }),
    ...(row.robustness === null ? {} : { robustness: row.robustness.toFixed(2) }),
    "fall rate": `${row.fall_rate.toFixed(3)}, and roll-overs ${row.overturn_rate.toFixed(3)}, over ${row.episodes} episodes`,
  };
  element("figures").replaceChildren(...Object.entries(figures).flatMap(([name, text]) => [
    Object.assign(document.createElement("dt"), { textContent: name }),
    Object.assign(document.createElement("dd"), { textContent: text }),
  ]));
}

// Each part is a box of its own, or a narrow page would break a flag at its hyphens.
function showCommand() {
  const parts = [`mocontrol pick ${data.argument}`, `--speed-weight ${weight}`];
  if (descriptor) parts.push(`--descriptor ${descriptor.join(",")}`);
  if (!steady.length) parts.push("--max-fall-rate 1");
  const boxes = parts.map((text) => Object.assign(document.createElement("span"), { textContent: text }));
  element("command").replaceChildren(...boxes.flatMap((box, at) => (at ? [" ", box] : [box])));
}

function update() {
  const { front, inCell, row } = pick(weight);
  element("weight-value").textContent = weight.toFixed(2);
  element("chosen").textContent = row.id;
  element("front-title").textContent = descriptor ? `Front of cell ${row.cell}` : "Front over all gaits";
  const volume = descriptor ? data.map.volumes[row.cell] : data.volume;
  element("volume").textContent = `Hypervolume: ${volume.toPrecision(3)} ${data.volumeUnit}.`;
  element("any-gait").disabled = !descriptor;
  element("copy").textContent = "Copy";
  showCommand();
  element("notice").textContent = [
    inCell ? "" : "That cell has no eligible controller, so this is the nearest that has one.",
    steady.length ? "" : "Every controller of this repertoire falls often.",
    data.caveat ?? "",
  ].join(" ").trim();
  const { footfalls } = data.motion.clips[row.id];
  clip = { footfalls, poses: decodePoses(data.motion, data.motion.clips[row.id]) };
  showFigures(row);
  drawFront(front, row);
  if (outlined !== row.cell) {
    outlined = row.cell;
    drawMap();
  }
}

function animate(milliseconds) {
  const { motion } = data;
  const at = Math.floor(Math.max(milliseconds, 0) / 1000 / motion.frame) % clip.poses.length;
  drawRobot(element("robot"), motion, clip.poses[at]);
  drawFootfalls(element("footfalls"), motion, clip.footfalls, at * motion.frame);
  requestAnimationFrame(animate);
}

function drawCurves() {
  element("training").hidden = !data.curves.length;
  const panels = data.curves.map(() => element("curves").appendChild(document.createElement("div")));
  data.curves.forEach(({ name, unit, episodes, values }, at) => {
    Plotly.newPlot(panels[at], [{ x: episodes, y: values, line: { color: BLUE } }], {
      margin: { ...margin, t: 30 }, title: { text: name, font: { size: 13 } },
      xaxis: { title: { text: "episodes" } }, yaxis: { title: { text: plain(unit) } },
    }, config);
  });
}

document.title = `${data.robot} repertoire`;
element("title").textContent = `${data.robot}: ${data.rows.length} verified controllers`;
element("source").textContent = `${data.name}, measured in ${data.environment}`;
element("legend").textContent = data.map.legend;
element("seconds").textContent = (data.motion.steps * data.motion.step).toFixed(0);
element("weight").value = weight;
element("weight").addEventListener("input", () => {
  weight = Number(element("weight").value);
  update();
});
element("any-gait").addEventListener("click", () => {
  descriptor = null;
  update();
});
element("copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(element("command"));
  try {
    await navigator.clipboard.writeText(element("command").textContent);
    element("copy").textContent = "Copied";
  } catch {
    element("copy").textContent = "Press Ctrl-C";
  }
});
// The nearest centre in the map's own coordinates is the cell under the pointer.
element("map").addEventListener("pointerdown", (event) => {
  const box = element("map").querySelector(".nsewdrag").getBoundingClientRect();
  const x = (event.clientX - box.left) / box.width;
  const y = (box.bottom - event.clientY) / box.height;
  if (Math.min(x, y) < 0 || Math.max(x, y) > 1) return;
  chooseCell(argmin(data.map.centres.map((centre) => Math.hypot(centre[0] - x, centre[1] - y))));
  update();
}, true);
update();
element("front").on("plotly_click", ({ points }) => {
  chooseController(data.rows.find((row) => row.id === points[0].customdata));
  update();
});
addEventListener("resize", drawMap);
drawCurves();
requestAnimationFrame(animate);
