// Speed against energy, on axes that fit the front.

const FRONT_REACH = 9;
const CLICK_REACH = 24;

let plotted = [];

function drawFront({ rows, front, row }) {
  const svg = element("front");
  svg.replaceChildren();
  plotted = [];
  if (!row) return;
  const x = { range: rangeOf([...front, row].map((each) => each.speed)), label: "speed (m/s)" };
  const y = { range: rangeOf([...front, row].map((each) => each.energy)), label: `energy (${data.energyUnit})` };
  const place = axes(svg, x, y);
  const placeOf = (each) => place([each.speed, each.energy]);
  const within = (value, { range }) => value >= range[0] && value <= range[1];
  const others = rows.filter((each) => within(each.speed, x) && within(each.energy, y) && !front.includes(each));
  const dot = (each, kind, r) => {
    const [cx, cy] = placeOf(each);
    const text = `Controller ${each.id}: ${gaitOf(each)}, ${metresPerSecond(each.speed)}, energy ${each.energy.toFixed(3)}`;
    mark(mark(svg, "circle", { class: kind, "data-id": each.id, cx, cy, r }), "title", {}, text);
    plotted.push({ row: each, cx, cy, leads: kind === "leader" });
  };
  for (const each of others) dot(each, "other", 2.5);
  mark(svg, "polyline", { class: "line", points: front.map(placeOf).join(" ") });
  for (const each of front) dot(each, "leader", 4.5);
  const [cx, cy] = placeOf(row);
  mark(svg, "circle", { class: "picked", cx, cy, r: 7 });
}

// A point of the front wins over a grey one beneath it, or beside a finger that just missed it.
function rowAt({ clientX, clientY, target }) {
  const { left, top } = element("front").getBoundingClientRect();
  const distance = ({ cx, cy }) => Math.hypot(left + cx - clientX, top + cy - clientY);
  const nearest = (points, reach) => points.filter((point) => distance(point) < reach)
    .sort((a, b) => distance(a) - distance(b))[0]?.row;
  const leaders = target.matches(".other") ? [] : plotted.filter((point) => point.leads);
  return nearest(leaders, FRONT_REACH) ?? nearest(plotted, CLICK_REACH);
}
