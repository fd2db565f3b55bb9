// The result's data, what the reader has chosen, and where things are at a given time. Times are in milliseconds.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { nodes, vehicles, stations, jobs } = data;
const hasPaths = "node" in vehicles[0];
const [EMPTY, LOADED, HANDLING, WAITING] = [0, 1, 2, 3];  // a spell is [begin, end, one of these or parking, job]
const LATE_COLOUR = "#c1121f";
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const state = { time: 0, vehicle: -1, playing: false };
const duration = [...vehicles, ...stations].reduce(
  (end, lane) => Math.max(end, lane.spells.at(-1)?.[1] ?? 0, lane.arrive?.at(-1) ?? 0), 1000);

// The index of the last item whose key is at most `time`, or -1.
function lastUpTo(items, time, key = (item) => item) {
  let low = 0, high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (key(items[middle]) <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function spellAt(lane, time) {
  const spell = lane.spells[lastUpTo(lane.spells, time, (item) => item[0])];
  return spell && time < spell[1] ? spell : null;
}

// A vehicle's coordinates, and the node that it holds.
function positionAt(vehicle, time) {
  const visit = Math.max(0, lastUpTo(vehicle.arrive, time));
  const from = vehicle.node[visit], depart = vehicle.depart[visit];
  if (depart === null || time <= depart) return { x: nodes.x[from], y: nodes.y[from], node: from };
  const to = vehicle.node[visit + 1], share = (time - depart) / (vehicle.arrive[visit + 1] - depart);
  const between = (values) => values[from] + share * (values[to] - values[from]);
  return { x: between(nodes.x), y: between(nodes.y), node: share < 0.5 ? from : to };
}

const isCarried = (job, time) => job.lifted <= time && time < job.done;
const isInForce = (disruption) => disruption.since_ms <= state.time && state.time < (disruption.until_ms ?? Infinity);
const disruptionsOf = (lane) => data.disruptions.filter(
  ({ kind, target }) => target === lane.id && kind === (lane.jobs ? "delay" : "breakdown"));
const isBrokenDown = (vehicle) => disruptionsOf(vehicle).some(isInForce);

function loadAt(vehicle, time) {
  const job = jobs[spellAt(vehicle, time)?.[3]];
  return job && isCarried(job, time) ? job : null;
}

function clockText(time) {
  const seconds = Math.floor(Math.abs(time) / 1000), two = (value) => String(value).padStart(2, "0");
  return `${time < 0 ? "−" : ""}${Math.floor(seconds / 3600)}:${two(Math.floor(seconds / 60) % 60)}:${two(seconds % 60)}`;
}

// A cleared context in CSS pixels, sharp on any screen.
function freshContext(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = Math.min(devicePixelRatio, 16000 / Math.max(height, 1));
  const size = [Math.max(1, Math.round(width * ratio)), Math.max(1, Math.round(height * ratio))];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width, height);
  context.font = "11px system-ui, sans-serif";
  return context;
}
