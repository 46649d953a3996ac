"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const config = { displayModeBar: false, responsive: true };
const margin = { l: 55, r: 10, t: 10, b: 45 };
const BLUE = "#1f6fb2";
const RED = "#d6402b";

// If every controller falls, the page still shows them, and its command says so.
const steady = data.rows.filter((row) => row.fall_rate <= data.maxFallRate);
const eligible = steady.length ? steady : data.rows;
let descriptor = null;
let clip = null;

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
  const beats = (a, b) => a.speed >= b.speed && a.energy <= b.energy
    && (a.speed > b.speed || a.energy < b.energy || a.id < b.id);
  const front = rows.filter((row) => !rows.some((other) => beats(other, row)));
  const attained = (values) => {
    const low = Math.min(...values);
    const span = Math.max(...values) - low;
    return values.map((value) => (span > 0 ? (value - low) / span : 1));
  };
  const speed = attained(front.map((row) => row.speed));
  const thrift = attained(front.map((row) => -row.energy));
  const shortfall = front.map((_, at) => Math.max(weight - speed[at], 1 - weight - thrift[at]));
  return { front, inCell, row: front[argmin(shortfall)] };
}

function shares(values) {
  return data.names.map((name, at) => `${name} ${values[at].toFixed(2)}`).join(", ");
}

function drawMap(row) {
  const { polygons, centres, dots, labels, volumes, colours, top } = data.map;
  const outline = (cell) => `M${polygons[cell].join("L")}Z`;
  const shapes = polygons.map((_, cell) => ({
    type: "path", path: outline(cell), layer: "below", line: { color: "white", width: 1 },
    fillcolor: volumes[cell] === null ? "#e4e6e9" : colours[cell],
  }));
  shapes.push({ type: "path", path: outline(row.cell), line: { color: RED, width: 3 } });
  const traces = [{
    x: centres.map((c) => c[0]), y: centres.map((c) => c[1]), mode: "markers", hoverinfo: "text",
    text: volumes.map((volume, cell) =>
      `${shares(data.centroids[cell])}<br>${volume === null ? "empty" : `hypervolume ${volume.toPrecision(3)}`}`),
    marker: {
      opacity: 0, color: volumes.map((volume) => volume ?? 0), cmin: 0, cmax: top,
      colorscale: "Viridis", colorbar: { title: { text: "hypervolume", side: "right" }, thickness: 12 },
    },
  }, {
    x: dots.map((d) => d[0]), y: dots.map((d) => d[1]), mode: "markers", hoverinfo: "skip",
    marker: {
      size: dots.map((d) => 2 + (110 * d[2]) / Math.sqrt(centres.length)),
      color: "white", opacity: 1, line: { color: "#222", width: 0.7 },
    },
  }];
  const axis = (text, ticks) => ({
    title: { text, font: { size: 12 } }, range: [0, 1], fixedrange: true,
    showgrid: false, zeroline: false, showticklabels: ticks,
  });
  Plotly.react("map", traces, {
    shapes, margin, showlegend: false, hovermode: "closest", hoverdistance: -1, dragmode: false,
    xaxis: axis(labels[0], !dots.length), yaxis: axis(labels[1], labels[1] !== ""),
  }, config);
}

function drawFront(front, row) {
  const trace = (rows, name, style) => ({
    name, x: rows.map((r) => r.speed), y: rows.map((r) => r.energy), mode: "markers",
    text: rows.map((r) => `controller ${r.id}`),
    hovertemplate: "%{text}<br>%{x:.2f} m/s, energy %{y:.3f}<extra></extra>", ...style,
  });
  Plotly.react("front", [
    trace(data.rows, "all", { marker: { color: "#c3c8ce", size: 5 } }),
    trace(front, "front", { mode: "lines+markers", marker: { color: BLUE, size: 7 } }),
    trace([row], "picked", { marker: { color: RED, size: 14 } }),
  ], {
    margin, legend: { x: 0.02, y: 1 }, xaxis: { title: { text: "speed (m/s)" } },
    yaxis: { title: { text: "energy (sum of squared actions)" } },
  }, config);
}

function drawFootfalls(footfalls) {
  Plotly.react("footfalls", [{
    type: "heatmap", z: footfalls.map((foot) => [...foot].map(Number)), y: data.motion.feet,
    dx: data.motion.step, zmin: 0, zmax: 1, colorscale: [[0, "#eef0f3"], [1, BLUE]],
    showscale: false, ygap: 6, hoverinfo: "skip",
  }], {
    margin: { ...margin, l: 90, b: 40 }, xaxis: { title: { text: "seconds (blue: on the floor)" } },
    yaxis: { type: "category", autorange: "reversed" },
  }, config);
}

function showFigures(row) {
  const figures = {
    speed: `${row.speed.toFixed(2)} m/s (sd ${row.speed_sd.toFixed(2)})`,
    energy: `${row.energy.toFixed(3)} (sd ${row.energy_sd.toFixed(3)})`,
    power: `${row.power.toFixed(0)} W${row.transport ? `, cost of transport ${row.transport.toFixed(2)}` : ""}`,
    descriptor: shares(row.descriptor),
    "fall rate": `${row.fall_rate.toFixed(2)}, over ${row.episodes} episodes`,
  };
  element("figures").replaceChildren(...Object.entries(figures).flatMap(([name, text]) => [
    Object.assign(document.createElement("dt"), { textContent: name }),
    Object.assign(document.createElement("dd"), { textContent: text }),
  ]));
}

function update() {
  const weight = element("weight").value;
  const { front, inCell, row } = pick(Number(weight));
  element("weight-value").textContent = Number(weight).toFixed(2);
  element("chosen").textContent = row.id;
  element("front-title").textContent = descriptor ? `Front of cell ${row.cell}` : "Front over all gaits";
  element("any-gait").disabled = !descriptor;
  element("copy").textContent = "Copy";
  element("command").textContent = `mocontrol pick ${data.argument} --speed-weight ${weight}`
    + (descriptor ? ` --descriptor ${descriptor.join(",")}` : "")
    + (steady.length ? "" : " --max-fall-rate 1");
  element("notice").textContent = [
    inCell ? "" : "That cell has no eligible controller, so this is the nearest that has one.",
    steady.length ? "" : "Every controller of this repertoire falls often.",
    data.caveat ?? "",
  ].join(" ").trim();
  const motion = data.motion.clips[row.id];
  const bytes = Uint8Array.from(atob(motion.ends), (character) => character.charCodeAt(0));
  clip = { ends: new Int16Array(bytes.buffer), travel: motion.travel };
  showFigures(row);
  drawFront(front, row);
  drawFootfalls(motion.footfalls);
  drawMap(row);
}

// Seen from the side and a little from above, so that a robot's far legs show.
function animate(milliseconds) {
  const canvas = element("robot");
  const pen = canvas.getContext("2d");
  const { radii, frame, height } = data.motion;
  const at = Math.floor(Math.max(milliseconds, 0) / 1000 / frame) % clip.travel.length;
  const zoom = canvas.height / (1.5 * height + 0.7);
  const place = (x, y, z) => [canvas.width / 2 + zoom * (x + 0.2 * y), canvas.height * 0.78 - zoom * (z + 0.3 * y)];
  const stroke = (from, to, width, colour) => {
    Object.assign(pen, { lineWidth: width, strokeStyle: colour, lineCap: "round" });
    pen.beginPath();
    pen.moveTo(...from);
    pen.lineTo(to[0] + 0.01, to[1]);
    pen.stroke();
  };
  pen.clearRect(0, 0, canvas.width, canvas.height);
  for (let tile = -16; tile <= 16; tile += 1) {
    const x = tile / 2 - (clip.travel[at] % 0.5);
    stroke(place(x, -1.2, 0), place(x, 1.2, 0), 2, "#d5d9de");
  }
  const parts = radii.map((radius, geom) => {
    const start = (at * radii.length + geom) * 6;
    return { radius, geom, ends: Array.from(clip.ends.subarray(start, start + 6), (mm) => mm / 1000) };
  }).sort((a, b) => b.ends[1] + b.ends[4] - a.ends[1] - a.ends[4]);
  for (const { radius, ends } of parts) {
    stroke(place(ends[0], ends[1], 0), place(ends[3], ends[4], 0), 1.2 * radius * zoom, "#e2e5e9");
  }
  for (const { radius, geom, ends } of parts) {
    const line = [place(...ends.slice(0, 3)), place(...ends.slice(3))];
    stroke(...line, 2 * radius * zoom + 3, "#173c5c");
    stroke(...line, 2 * radius * zoom, `hsl(207 60% ${42 + (30 * geom) / radii.length}%)`);
  }
  requestAnimationFrame(animate);
}

function drawCurves() {
  element("training").hidden = !data.evaluations.length;
  const panels = Object.keys(data.curves).map(() => element("curves").appendChild(document.createElement("div")));
  Object.entries(data.curves).forEach(([text, y], at) => {
    Plotly.newPlot(panels[at], [{ x: data.evaluations, y, line: { color: BLUE } }], {
      margin, xaxis: { title: { text: "evaluations" } }, yaxis: { title: { text } },
    }, config);
  });
}

document.title = `${data.robot} repertoire`;
element("title").textContent = `${data.robot}: ${data.rows.length} verified controllers`;
element("source").textContent = `${data.path}, measured in ${data.environment}`;
element("weight").value = data.weight;
element("weight").addEventListener("input", update);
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
  const cell = argmin(data.map.centres.map((centre) => Math.hypot(centre[0] - x, centre[1] - y)));
  descriptor = data.centroids[cell].map((value) => Number(value.toFixed(4)));
  update();
}, true);
update();
drawCurves();
requestAnimationFrame(animate);
