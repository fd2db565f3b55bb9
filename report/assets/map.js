// The terminal from above. The ground is drawn once for each view, and what moves once for each frame.
const map = byId("map"), ground = document.createElement("canvas");
const view = { x: 0, y: 0, width: 0, height: 0, scale: 1, fitted: 1, stale: true };
const screenX = (x) => (x - view.x) * view.scale + view.width / 2;
const screenY = (y) => (view.y - y) * view.scale + view.height / 2;
const screenOf = (node) => [screenX(nodes.x[node]), screenY(nodes.y[node])];
const span = (values) => values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);

const listedLocks = new Map();
data.locks.forEach((node, k) => listedLocks.set(node, [...(listedLocks.get(node) ?? []), data.locks[k ^ 1]]));
for (const station of stations) {
  station.nodes = [...new Set(station.jobs.map((job) => jobs[job][station.brings ? "from" : "to"]))];
  for (const [, end, , job] of station.spells) jobs[job][station.brings ? "appears" : "leaves"] = end;
}

function fitMap() {
  Object.assign(view, { width: map.clientWidth, height: map.clientHeight });
  const [left, right] = span(nodes.x), [bottom, top] = span(nodes.y);
  const scale = Math.min((view.width - 60) / (right - left || 1), (view.height - 56) / (top - bottom || 1));
  Object.assign(view, { x: (left + right) / 2, y: (bottom + top) / 2, scale, fitted: scale, stale: true });
}

// Zoom about a point that is given from the middle of the map.
function zoomMap(factor, dx = 0, dy = 0) {
  const scale = Math.min(Math.max(view.scale * factor, view.fitted / 2), view.fitted * 500);
  const shift = 1 / view.scale - 1 / scale;
  Object.assign(view, { x: view.x + dx * shift, y: view.y - dy * shift, scale, stale: true });
}

function disc(context, [x, y], radius, fill, stroke) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: fill, strokeStyle: stroke });
  context.fill();
  if (stroke) context.stroke();
}

function block(context, [x, y], width, height, fill) {
  Object.assign(context, { fillStyle: fill, strokeStyle: "#22303a", lineWidth: 1 });
  context.fillRect(x - width / 2, y - height / 2, width, height);
  context.strokeRect(x - width / 2, y - height / 2, width, height);
}

function line(context, points, colour, width) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  context.stroke();
}

function label(context, text, x, y, colour) {
  Object.assign(context, { textAlign: "center", strokeStyle: "#fffd", lineWidth: 3, fillStyle: colour });
  context.strokeText(text, x, y, 120);
  context.fillText(text, x, y, 120);
}

function drawGround() {
  const context = freshContext(ground, view.width, view.height), x = nodes.x.map(screenX), y = nodes.y.map(screenY);
  Object.assign(context, { strokeStyle: "#dde3e8", lineWidth: 0.7, fillStyle: "#c3ccd3" });
  for (let k = 0; k < data.links.length; k += 2) {
    if (k % 512 === 0) context.beginPath();
    context.moveTo(x[data.links[k]], y[data.links[k]]);
    context.lineTo(x[data.links[k + 1]], y[data.links[k + 1]]);
    if (k % 512 === 510 || k + 2 === data.links.length) context.stroke();
  }
  const size = data.links.length ? Math.min(Math.max(1.2, 2 * view.scale), 9) : 4;
  for (const node of data.links.length ? data.yard : x.keys()) context.fillRect(x[node] - size / 2, y[node] - size / 2, size, size);
  for (const [node, time] of byId("heat").checked ? data.standing : []) {
    disc(context, [x[node], y[node]], 2 + 16 * Math.sqrt(time / data.standing[0][1]), "#d55e0066");
  }
  view.stale = false;
}

function drawStation(context, station, size) {
  if (!station.crane && !(station.spells[0][0] <= state.time && state.time <= station.spells.at(-1)[1])) return;
  const points = station.nodes.map(screenOf);
  const [left, right] = span(points.map((point) => point[0])), [top, bottom] = span(points.map((point) => point[1]));
  const waiting = spellAt(station, state.time)?.[2] === 3, colour = waiting ? "#b04a00" : station.crane ? "#007a5a" : "#96406f";
  if (station.crane) {
    line(context, [[left - size, bottom + size], [left - size, top - size], [right + size, top - size], [right + size, bottom + size]], colour, 3);
  } else {
    block(context, [(left + right) / 2, (top + bottom) / 2], right - left + 1.4 * size, bottom - top + 2.4 * size, "#cc79a7");
  }
  label(context, station.id + (waiting ? " waits" : ""), (left + right) / 2, station.crane ? bottom + size + 12 : top - size - 5, colour);
}

function lockedBy(node) {
  const near = (other) => Math.hypot(nodes.x[other] - nodes.x[node], nodes.y[other] - nodes.y[node]) < data.lockRadius;
  return [...new Set([node, ...(listedLocks.get(node) ?? []), ...(data.lockRadius ? [...nodes.x.keys()].filter(near) : [])])];
}

// The chosen vehicle's whole path, the part of it that belongs to its present job, and the nodes that it locks.
function drawChosen(context, vehicle, size) {
  const own = jobs.filter((job) => job.vehicle === state.vehicle).sort((a, b) => a.pickup - b.pickup);
  const job = jobs[spellAt(vehicle, state.time)?.[3]];
  const path = hasPaths ? vehicle.node : [vehicle.start, ...own.flatMap((each) => [each.from, each.to])];
  line(context, path.map(screenOf), "#0072b255", 2);
  let status = `${vehicle.id} ${loadAt(vehicle, state.time) ? "carries" : job ? "is on its way for" : "has no job"}`;
  if (job) status += ` ${job.id}${job.box ? ` (${job.box})` : ""}, ${nodes.id[job.from]} to ${nodes.id[job.to]}`;
  if (hasPaths) {
    const ahead = job ? path.slice(lastUpTo(vehicle.arrive, state.time), lastUpTo(vehicle.arrive, job.setdown) + 1) : [];
    line(context, ahead.map(screenOf), "#0072b2", 3);
    const { node } = positionAt(vehicle, state.time);
    if (vehicle.held?.node !== node) vehicle.held = { node, locked: lockedBy(node) };
    for (const other of vehicle.held.locked) disc(context, screenOf(other), size / 2.5, "#d55e00");
    status += `. It holds ${nodes.id[node]} and locks ${vehicle.held.locked.length - 1} more.`;
  }
  return status;
}

function drawMap() {
  if (view.stale) drawGround();
  const context = freshContext(map), time = state.time, size = Math.min(Math.max(6, 3 * view.scale), 13);
  context.drawImage(ground, 0, 0, view.width, view.height);
  for (const station of stations) drawStation(context, station, size);
  const hint = hasPaths ? "Click a vehicle to follow it." : "A schedule has no paths: straight lines join the ends of the jobs under way.";
  byId("status").textContent = state.vehicle < 0 ? hint : drawChosen(context, vehicles[state.vehicle], size);
  for (const job of jobs) {
    const waits = time < job.pickup + data.handling[0], carried = isCarried(job, time);
    if (carried && !hasPaths) line(context, [job.from, job.to].map(screenOf), "#0072b2", 1.5);
    if (carried || (waits ? time < job.appears : time > job.leaves)) continue;
    block(context, screenOf(waits ? job.from : job.to), 0.75 * size, size, waits ? "#e69f00" : "#fff");
  }
  const named = [];
  for (const [number, vehicle] of hasPaths ? vehicles.entries() : []) {
    const { x, y } = positionAt(vehicle, time), at = [screenX(x), screenY(y)], load = loadAt(vehicle, time);
    context.lineWidth = number === state.vehicle ? 3 : 1;
    disc(context, at, size, data.colours[load ? 1 : 0], "#22303a");
    if (load) block(context, at, 0.75 * size, size, "#e69f00");
    if (number === state.vehicle || named.every(([x, y]) => Math.abs(x - at[0]) > 40 || Math.abs(y - at[1]) > 20)) {
      label(context, vehicle.id, at[0], at[1] - size - 3, "#1b2730");
      named.push(at);
    }
  }
}

function vehicleNear(px, py) {
  const distances = (hasPaths ? vehicles : []).map((vehicle) => {
    const { x, y } = positionAt(vehicle, state.time);
    return Math.hypot(screenX(x) - px, screenY(y) - py);
  });
  const least = Math.min(...distances);
  return least < 20 ? distances.indexOf(least) : -1;
}
