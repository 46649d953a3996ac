// The cells, from the shapes of mocontrol.report.gait_map.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

// toFixed would show a standing robot at -0.00.
const metresPerSecond = (speed) => `${rounded(speed, 2).toFixed(2)} m/s`;
const gaitOf = (row) => data.motion.clips[row.id].gait;
const shares = (values) => data.names.map((name, at) => `${name} ${values[at].toFixed(2)}`).join(", ");

// By the square root of speed, since most gaits are slow.
const shadeOf = (speed) => Math.sqrt(Math.max(speed, 0) / Math.max(data.rows[0].speed, 1e-9));
const colourOf = (shade) => `oklch(${0.32 + 0.6 * shade} 0.13 ${300 - 195 * shade})`;

// Of each cell, those of `rows` that it holds.
function byCell(rows) {
  const cells = data.centroids.map(() => []);
  for (const row of rows) cells[row.cell].push(row);
  return cells;
}

function cellText(cell, rows) {
  const gaits = [...new Set(rows.map(gaitOf))].slice(0, 3).join(", ");
  const contents = rows.length ? `${gaits}; up to ${metresPerSecond(rows[0].speed)}` : "empty";
  return `Cell ${cell}: ${contents} (${shares(data.centroids[cell])})`;
}

function drawMap(cells, outlined) {
  const { polygons, dots, dotSize, labels } = data.map;
  const svg = element("map");
  const margins = { left: labels[1] ? 44 : 4, right: 4, bottom: labels[0] ? 84 : 48 };
  const place = axes(svg, ...labels.map((label) => ({ range: [0, 1], label })), margins);
  const corners = (cell) => polygons[cell].map(place).join(" ");
  cells.forEach((rows, cell) => {
    const fill = rows.length ? colourOf(shadeOf(rows[0].speed)) : "#e4e6e9";
    const shape = mark(svg, "polygon", { class: "cell", "data-cell": cell, points: corners(cell), fill });
    mark(shape, "title", {}, cellText(cell, rows));
  });
  const [[left, bottom], [right, top]] = [place([0, 0]), place([1, 1])];
  const tile = Math.min(right - left, bottom - top) / Math.ceil(Math.sqrt(cells.length));
  for (const [x, y, share] of dots) {
    const [cx, cy] = place([x, y]);
    mark(svg, "circle", { class: "foot", cx, cy, r: Math.max(dotSize * tile * share, 1) / 2 });
  }
  if (outlined !== undefined) mark(svg, "polygon", { class: "outline", points: corners(outlined) });
  drawColourBar(svg, svg.clientHeight - 32);
}

function drawColourBar(svg, y) {
  const [left, steps] = [100, 48];
  const width = svg.clientWidth - left - 12;
  mark(svg, "text", { class: "end", x: left - 8, y: y + 5 }, "top speed, m/s");
  for (let at = 0; at < steps; at += 1) {
    const x = left + (width * at) / steps;
    mark(svg, "rect", { x, y, width: width / steps + 1, height: 10, fill: colourOf(at / (steps - 1)) });
  }
  for (const tick of data.map.ticks) {
    mark(svg, "text", { x: left + width * shadeOf(tick), y: y + 22 }, tick);
  }
}

// The nearest cell in the direction of an arrow key, or `cell` at the edge.
function neighbour(cell, [dx, dy]) {
  const [x, y] = data.map.centres[cell];
  const distances = data.map.centres.map(([a, b]) => {
    const ahead = (a - x) * dx + (b - y) * dy;
    const aside = Math.abs((a - x) * dy - (b - y) * dx);
    return ahead > aside / 2 ? ahead + 2 * aside : Infinity;
  });
  return distances.some(Number.isFinite) ? argmin(distances) : cell;
}
