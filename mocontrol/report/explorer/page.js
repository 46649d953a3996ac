// The request: how the controls change it, how the address keeps it, and what it shows.

const isRobust = data.rows[0].robustness !== null;
const limitNames = Object.keys(LIMITS).filter((name) => isRobust || name !== "min-robustness");
const html = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });

let request;

// The limits that are typed in and valid.
function typedLimits() {
  const typed = limitNames.filter((name) => element(name).value && element(name).validity.valid);
  return Object.fromEntries(typed.map((name) => [name, Number(element(name).value)]));
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const number = (name, valid) => [Number(given.get(name) || NaN)].find(valid);
  for (const name of limitNames) element(name).value = given.get(name) ?? "";
  // If every controller falls, the page still shows them.
  if (!eligible({}).length) element("max-fall-rate").value ||= 1;
  show({
    weight: number("weight", (weight) => weight >= 0 && weight <= 1) ?? data.weight,
    cell: number("cell", (cell) => cell in data.centroids),
    id: number("id", Number.isInteger),
    limits: typedLimits(),
  });
}

function choose(next) {
  show(next);
  const { limits, ...rest } = request;
  const given = Object.entries({ ...rest, ...limits }).filter(([, value]) => value !== undefined);
  history.replaceState(null, "", `#${new URLSearchParams(given)}`);
}

const changed = (changes) => ({ ...request, id: undefined, ...changes });

function figuresOf(row) {
  const own = Object.entries(row.objectives).filter(([name]) => !["speed", "energy"].includes(name));
  return {
    speed: `${metresPerSecond(row.speed)} (sd ${row.speed_sd.toFixed(2)})`,
    energy: `${row.energy.toFixed(3)} ${data.energyUnit} (sd ${row.energy_sd.toFixed(3)})`,
    power: `${row.power.toFixed(0)} W${row.transport ? `, cost of transport ${row.transport.toFixed(2)}` : ""}`,
    ...Object.fromEntries(own.map(([name, value]) => [name, `${value.toPrecision(4)} ${data.objectiveUnits[name]}`])),
    [data.describesFeet ? "on the floor" : "descriptor"]: shares(row.descriptor),
    ...(row.drift ? { drift: `${row.drift.toFixed(1)} m sideways` } : {}),
    ...(row.command_error === null ? {} : {
      "command error": `${row.command_error.toFixed(3)} m/s, ${row.turn_error.toFixed(3)} rad/s`,
      peaks: `${row.peak_torque.toFixed(1)} N m, ${row.peak_joint_speed.toFixed(1)} rad/s`,
      "foot slip": metresPerSecond(row.slip),
    }),
    ...(isRobust ? { robustness: `${row.robustness.toFixed(2)} (share of varied worlds with no fall)` } : {}),
    "fall rate": `${row.fall_rate.toFixed(3)}, and roll-overs ${row.overturn_rate.toFixed(3)}, over ${row.episodes} episodes`,
  };
}

function noticeFor({ front, row }) {
  if (!row) return "No controller meets these limits. Relax one.";
  const better = front.findLast((each) => each !== row && each.speed >= row.speed && each.energy <= row.energy);
  const elsewhere = request.cell !== undefined && request.cell !== row.cell;
  return [
    elsewhere && `Cell ${request.cell} has no controller within the limits, so this is from cell ${row.cell}.`,
    better && `Controller ${better.id} is both faster and cheaper, so only its id picks this one.`,
    row.fall_rate > data.maxFallRate && "This controller falls often.",
    data.caveat,
  ].filter(Boolean).join(" ");
}

function showController(row) {
  // Each part is a box of its own, or a narrow page would break a flag at its hyphens.
  const parts = [`mocontrol pick ${data.argument}`, ...optionsOf(request)];
  element("command").replaceChildren(...parts.flatMap((part) => [" ", html("span", part)]).slice(1));
  element("copy").textContent = "Copy";
  element("figures").replaceChildren(
    ...Object.entries(figuresOf(row)).flatMap(([name, text]) => [html("dt", name), html("dd", text)]),
  );
  showClip(row);
}

function show(next) {
  const picked = pick(next);
  const { row } = picked;
  request = { ...next, id: next.id === row?.id ? next.id : undefined };
  const anyGait = request.cell === undefined;
  const cells = byCell(eligible(request.limits));
  drawMap(cells, request.cell ?? row?.cell);
  element("cell").replaceChildren(
    new Option("Any gait", ""),
    ...cells.map((rows, cell) => new Option(cellText(cell, rows), cell)),
  );
  element("cell").value = request.cell ?? "";
  element("any-gait").disabled = anyGait;

  drawFront(picked);
  element("front-title").textContent = anyGait ? "Over all gaits" : `In cell ${row?.cell ?? request.cell}`;
  element("weight").value = request.weight;
  element("weight-value").textContent = request.weight.toFixed(2);
  const volume = anyGait ? data.volume : data.map.volumes[row?.cell];
  element("volume").textContent = volume ? `With no limits, this one's is ${tickText(Number(volume.toPrecision(3)))} ${data.volumeUnit}.` : "";

  element("chosen").textContent = row?.id ?? "";
  element("gait").textContent = row ? `(${gaitOf(row)})` : "";
  element("notice").textContent = noticeFor(picked);
  element("controller").hidden = !row;
  if (row) showController(row);
}

function onArrow(id, move) {
  element(id).addEventListener("keydown", (event) => {
    if (!ARROWS[event.key] || event.altKey || event.metaKey) return;
    event.preventDefault();
    move(ARROWS[event.key]);
  });
}

function listen() {
  const on = (id, kind, act) => element(id).addEventListener(kind, act);
  const chooseCell = (text) => choose(changed({ cell: text ? Number(text) : undefined }));
  const chooseRow = (row) => row && choose(requestFor(row, request));
  on("map", "click", ({ target }) => target.dataset.cell && chooseCell(target.dataset.cell));
  onArrow("map", (arrow) => choose(changed({ cell: neighbour(request.cell ?? pick(request).row?.cell ?? 0, arrow) })));
  on("cell", "change", () => chooseCell(element("cell").value));
  on("any-gait", "click", () => chooseCell(""));

  on("front", "click", (event) => chooseRow(rowAt(event)));
  onArrow("front", ([dx, dy]) => {
    const { front, row } = pick(request);
    chooseRow(dx + dy > 0 ? front.findLast((each) => each.speed > row.speed) : front.find((each) => each.speed < row.speed));
  });
  // Browsers limit how often the address may change, so it waits until the slider is let go.
  on("weight", "input", () => show(changed({ weight: Number(element("weight").value) })));
  on("weight", "change", () => choose(request));
  on("limits", "input", () => choose(changed({ limits: typedLimits() })));

  on("copy", "click", async () => {
    getSelection().selectAllChildren(element("command"));
    try {
      await navigator.clipboard.writeText(element("command").textContent);
      element("copy").textContent = "Copied";
    } catch {
      element("copy").textContent = "Press Ctrl-C";
    }
  });
  addEventListener("hashchange", readAddress);
  addEventListener("resize", () => {
    show(request);
    drawCurves();
  });
}

document.title = `${data.robot} repertoire`;
element("title").textContent = `${data.robot}: ${data.rows.length} verified controllers`;
element("source").textContent = `${data.name}, measured in ${data.environment}`;
element("legend").textContent = data.map.legend;
element("max-fall-rate").placeholder = data.maxFallRate;
element("min-robustness").parentElement.hidden = !isRobust;
if (!data.describesFeet) element("descriptor").textContent = data.names.join(", ");
drawCurves();
readAddress();
listen();
startPlayer();
