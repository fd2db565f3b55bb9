// The result as objects, what the reader has chosen, and where things are at a given time. Times are in milliseconds.
const NONE = -1, LATE_COLOUR = "#c1121f", INK = "#1b2730";
const [EMPTY, LOADED, HANDLING, STOPPING, STANDING, IDLE, BREAK, CHARGING, BREAKDOWN] = data.doings.keys();
const { duration, vehicles } = data, { boxes, links } = tables;
const hasPaths = "visits" in tables;
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

// All that the controls set. It is plain data, so that it can be kept while the reader is on another page.
const state = {
  time: 0,
  speed: 20,
  vehicle: NONE,  // the chosen one
  follows: true,  // whether the map keeps that vehicle in view
  subject: "",  // whose waits are explained: "s" or "j" and the number of a station or a job
  mark: null,  // the vehicle and the node of a cause, with their name
  heat: false,
  charge: false,
  view: null,  // the map's centre in metres, and its zoom
  shown: { from: 0, to: duration },  // the timeline's stretch of time
  lanesTop: 0,
};

let playing = null;  // the request for the next frame

// The index of the last of these sorted values that is at most `time`, or -1.
function lastUpTo(values, time) {
  let low = 0, high = values.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// A map from each key to the items that have it.
function grouped(items, keyOfItem) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOfItem(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

// The columns of one vehicle's or station's rows.
function rowsOf({ first, ...columns }, owner) {
  const own = {};
  for (const name in columns) own[name] = columns[name].subarray(first[owner], first[owner + 1]);
  return own;
}

const nodes = { id: data.ids.nodes, x: tables.nodes.x.map((mm) => mm / 1000), y: tables.nodes.y.map((mm) => mm / 1000) };
const reasons = new Map(data.undone);
const jobs = data.ids.jobs.map((id, number) => {
  const { from, to, due, vehicle, done } = tables.jobs, late = due[number] === NONE ? 0 : done[number] - due[number];
  return {
    id, number, box: data.ids.containers[number], from: from[number], to: to[number], vehicle: vehicle[number],
    due: due[number] === NONE ? null : due[number], done: done[number], late: Math.max(late, 0), reason: reasons.get(id),
  };
});
const lateJobs = jobs.filter((job) => job.late), undoneJobs = jobs.filter((job) => job.reason !== undefined);

const disruptions = grouped(data.disruptions, (each) => `${each.kind} ${each.target}`);
const isInForce = (disruption) => disruption.since_ms <= state.time && state.time < (disruption.until_ms ?? Infinity);

const stations = data.ids.stations.map((id, number) => {
  const { first, node, crane, start, left } = tables.stations, turns = rowsOf(tables.turns, number);
  const own = disruptions.get(`delay ${id}`) ?? [];
  return {
    id, number, turns, crane: crane[number], start: start[number], left: left[number], disruptions: own,
    nodes: [...node.subarray(first[number], first[number + 1])],
    waited: turns.wait.reduce((sum, wait) => sum + wait, 0),
    end: left[number] ? Infinity : turns.time.at(-1) ?? -Infinity,
    stopped: left[number] ? own.find((delay) => delay.until_ms === null) : undefined,
  };
});
const workingStations = stations.filter((station) => station.end >= 0);
const cranes = workingStations.filter((station) => station.crane), trucks = workingStations.filter((station) => !station.crane);

vehicles.forEach((vehicle, number) => {
  Object.assign(vehicle, { number, spells: rowsOf(tables.spells, number), levels: rowsOf(tables.batteries, number) });
  Object.assign(vehicle, { disruptions: disruptions.get(`breakdown ${vehicle.id}`) ?? [], loads: [], lifted: [], lateJobs: [] });
  if (!hasPaths) return;
  // The columns arrive and depart come as the time since the departure or the arrival before.
  const { arrive, depart } = Object.assign(vehicle, rowsOf(tables.visits, number));
  for (let visit = 0, time = 0; visit < arrive.length; visit++) {
    time = arrive[visit] += time;
    time = depart[visit] += time;
  }
  depart[depart.length - 1] = Infinity;
});
boxes.until = boxes.since.map((since, row) => (boxes.lasts[row] === NONE ? Infinity : since + boxes.lasts[row]));
boxes.vehicle.forEach((vehicle, row) => {
  vehicles[vehicle]?.loads.push(row);
  vehicles[vehicle]?.lifted.push(boxes.since[row]);
});
for (const job of lateJobs) vehicles[job.vehicle].lateJobs.push(job);

const showsPaths = (time) => hasPaths && time <= (data.pathsEnd ?? Infinity);
const isBrokenDown = (vehicle) => vehicle.disruptions.some(isInForce);

// What a vehicle is doing, and for which job if for any.
function spellAt({ spells }, time) {
  const spell = lastUpTo(spells.begin, time);
  return { doing: spells.doing[spell], job: jobs[spells.job[spell]] };
}

// The turn that a station is working or waiting for, if there is one.
function turnAt({ turns, start }, time) {
  const turn = lastUpTo(turns.time, time) + 1;
  if (time < start || turn === turns.time.length) return null;
  return { job: jobs[turns.job[turn]], isWaiting: time >= turns.time[turn] - turns.wait[turn] };
}

// A vehicle's coordinates, and the node that it holds.
function positionAt(vehicle, time) {
  const visit = Math.max(0, lastUpTo(vehicle.arrive, time));
  const from = vehicle.node[visit], depart = vehicle.depart[visit];
  if (time <= depart) return { x: nodes.x[from], y: nodes.y[from], node: from };
  const to = vehicle.node[visit + 1], share = (time - depart) / (vehicle.arrive[visit + 1] - depart);
  const between = (values) => values[from] + share * (values[to] - values[from]);
  return { x: between(nodes.x), y: between(nodes.y), node: share < 0.5 ? from : to };
}

// The job whose box is on the vehicle.
function loadAt(vehicle, time) {
  const row = vehicle.loads[lastUpTo(vehicle.lifted, time)];
  return time < boxes.until[row] ? jobs[boxes.job[row]] : null;
}

// What is in a vehicle's battery, in kilowatt hours.
function chargeAt({ levels: { time: times, wh } }, time) {
  const last = Math.max(0, lastUpTo(times, time));
  const share = last + 1 < times.length ? (time - times[last]) / (times[last + 1] - times[last]) : 0;
  return (wh[last] + share * ((wh[last + 1] ?? 0) - wh[last])) / 1000;
}

// Writing the same text again would have the browser lay the page out again.
function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// A cleared context in CSS pixels, sharp on any screen.
function freshContext(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const size = [width, height].map((pixels) => Math.max(1, Math.round(pixels * devicePixelRatio)));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width, height);
  context.font = "11px system-ui, sans-serif";
  return context;
}
