// The same steps, in the same arithmetic, as mocontrol.repertoire.picking.
// A request has a `weight`, `limits` by the names of pick's options, and maybe a `cell` or an `id`.

const data = JSON.parse(document.getElementById("data").textContent);

const LIMITS = {
  "min-speed": (row, least) => row.speed >= least,
  "max-energy": (row, most) => row.energy <= most,
  "max-fall-rate": (row, most) => row.fall_rate <= most,
  "min-robustness": (row, least) => (row.robustness ?? 0) >= least,
};

const argmin = (values) => values.reduce((best, value, at) => (value < values[best] ? at : best), 0);
const rounded = (value, digits) => Number(value.toFixed(digits));
const descriptorOf = (cell) => data.centroids[cell].map((value) => rounded(value, 4));

// Fastest first.
function eligible(limits) {
  const all = Object.entries({ "max-fall-rate": data.maxFallRate, ...limits });
  return data.rows.filter((row) => all.every(([name, value]) => LIMITS[name](row, value)))
    .sort((a, b) => b.speed - a.speed || a.energy - b.energy || a.id - b.id);
}

function nearestCell(rows, cell) {
  const wanted = descriptorOf(cell);
  const cells = [...new Set(rows.map((row) => row.cell))].sort((a, b) => a - b);
  return cells[argmin(cells.map((each) =>
    data.centroids[each].reduce((sum, value, at) => sum + (value - wanted[at]) ** 2, 0)))];
}

function attained(values) {
  const low = Math.min(...values);
  const span = Math.max(...values) - low;
  return values.map((value) => (span > 0 ? (value - low) / span : 1));
}

// What was chosen from, its front, and the `row` chosen, if there is any.
function pick({ weight, cell, id, limits }) {
  let rows = eligible(limits);
  if (cell !== undefined) {
    const nearest = nearestCell(rows, cell);
    rows = rows.filter((row) => row.cell === nearest);
  }
  const front = [];
  for (const row of rows) {
    if (!front.length || row.energy < front.at(-1).energy) front.push(row);
  }
  const speed = attained(front.map((row) => row.speed));
  const thrift = attained(front.map((row) => -row.energy));
  const shortfall = front.map((_, at) => Math.max(weight - speed[at], 1 - weight - thrift[at]));
  return {
    rows,
    front,
    ownWeights: front.map((_, at) => (1 + speed[at] - thrift[at]) / 2),
    row: rows.find((row) => row.id === id) ?? front[argmin(shortfall)],
  };
}

// A short request for `row`: on the front of `request`, else on its own cell's, else by its id.
function requestFor(row, request) {
  for (const cell of [request.cell, row.cell]) {
    const { front, ownWeights } = pick({ ...request, cell });
    if (!front.includes(row)) continue;
    for (const digits of [2, 3, 4, 6]) {
      const weight = rounded(ownWeights[front.indexOf(row)], digits);
      const found = { weight, cell, limits: request.limits };
      if (pick(found).row === row) return found;
    }
  }
  return { ...request, id: row.id };
}

// As pick takes them.
function optionsOf({ weight, cell, id, limits }) {
  if (id !== undefined) return [`--id ${id}`];
  return [
    `--speed-weight ${weight}`,
    ...(cell === undefined ? [] : [`--descriptor ${descriptorOf(cell).join(",")}`]),
    ...Object.entries(limits).map(([name, value]) => `--${name} ${value}`),
  ];
}
