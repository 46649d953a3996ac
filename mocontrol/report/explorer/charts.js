// Axes and marks in SVG, at one unit to a CSS pixel.

const element = (id) => document.getElementById(id);

function mark(parent, tag, attributes, text) {
  const made = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  if (text !== undefined) made.textContent = text;
  return made;
}

// Round values within the range, about `count` of them.
function ticks([low, high], count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((each) => (high - low) / (each * power) <= count);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

// With a margin, which gives one value alone a range too.
function rangeOf(values) {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const margin = 0.05 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

const tickText = (value) => (value + 0).toLocaleString("en", {
  maximumSignificantDigits: 5, notation: Math.abs(value) < 1e4 ? "standard" : "compact",
});

// Clears `svg`, draws each axis that has a label, and gives the place of a point.
function axes(svg, x, y, { left = 56, right = 10, top = 6, bottom = 40 } = {}) {
  const width = svg.clientWidth - left - right;
  const height = svg.clientHeight - top - bottom;
  const share = (value, [low, high]) => (value - low) / (high - low);
  const across = (value) => left + width * share(value, x.range);
  const up = (value) => top + height * (1 - share(value, y.range));
  svg.replaceChildren();
  if (x.label) {
    for (const tick of ticks(x.range, Math.max(width / 55, 2))) {
      mark(svg, "path", { class: "grid", d: `M${across(tick)},${top}v${height}` });
      mark(svg, "text", { x: across(tick), y: top + height + 12 }, tickText(tick));
    }
    mark(svg, "text", { x: left + width / 2, y: top + height + 28 }, x.label);
  }
  if (y.label) {
    for (const tick of ticks(y.range, Math.max(height / 25, 2))) {
      mark(svg, "path", { class: "grid", d: `M${left},${up(tick)}h${width}` });
      mark(svg, "text", { class: "end", x: left - 4, y: up(tick) }, tickText(tick));
    }
    mark(svg, "text", { transform: `translate(7 ${top + height / 2}) rotate(-90)` }, y.label);
  }
  return ([a, b]) => [across(a), up(b)];
}

function drawCurves() {
  element("training").hidden = !data.curves.length;
  element("curves").innerHTML = "<div><h3></h3><svg></svg></div>".repeat(data.curves.length);
  data.curves.forEach(({ name, unit, episodes, values }, at) => {
    const [heading, svg] = element("curves").children[at].children;
    const points = episodes.map((x, step) => [x, values[step]]).filter(([, y]) => y !== null);
    heading.textContent = name;
    if (!points.length) return;
    const place = axes(
      svg,
      { range: rangeOf(episodes), label: "episodes" },
      { range: rangeOf(points.map(([, y]) => y)), label: unit },
    );
    mark(svg, "polyline", { class: "line", points: points.map(place).join(" ") });
  });
}
