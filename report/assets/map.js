// Draws the map from above. The ground is drawn once for each view, and what moves once for each frame.
const ground = document.createElement("canvas");
const KIND_COLOURS = ["#66c2a5", "#7b68c8", "#b5a400", "#8c564b", "#e78ac3", "#17506b"], GROUND_GREY = "#c3ccd3";

// Nodes other than roads, by kind. The kinds that belong to a yard or a station are grey, and the others get colours.
const isPlain = (kind) => ["yard", "buffer", "truck"].includes(kind);
const plainNodes = data.kinds.filter(([kind]) => isPlain(kind)).flatMap(([, members]) => members);
const colouredKinds = data.kinds.filter(([kind]) => !isPlain(kind)).map(
  ([name, members], k) => ({ name, members, colour: KIND_COLOURS[k % KIND_COLOURS.length] }));
const parkingNodes = [...new Set(vehicles.flatMap((vehicle) => vehicle.ends))];
const closures = data.disruptions.filter((each) => each.kind === "closure").map(
  (each) => ({ ...each, node: nodes.id.indexOf(each.target) }));

const listedLocks = new Map();
for (let k = 0; k < data.locks.length; k += 2) {
  const [one, other] = data.locks.slice(k, k + 2);
  listedLocks.set(one, [...(listedLocks.get(one) ?? []), other]);
  listedLocks.set(other, [...(listedLocks.get(other) ?? []), one]);
}

// A box is on the map from `appears` until `leaves`, which a station's turn or the box's previous job may decide.
for (const station of stations) {
  station.nodes = [...new Set(station.jobs.map((job) => jobs[job][station.brings ? "from" : "to"]))];
  for (const [, end, , job] of station.spells) jobs[job][station.brings ? "appears" : "leaves"] = end;
}
for (const [first, second] of data.containerPairs) jobs[second].appears = jobs[first].leaves = jobs[first].done;

function disc(context, [x, y], radius, fill, stroke) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: fill, strokeStyle: stroke });
  context.fill();
  if (stroke) context.stroke();
}

function block(context, [x, y], width, height, fill, stroke = "#22303a") {
  Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: 1 });
  context.fillRect(x - width / 2, y - height / 2, width, height);
  context.strokeRect(x - width / 2, y - height / 2, width, height);
}

function line(context, points, colour, width) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  context.stroke();
}

// Draw the labels in their order, and leave out each that would cover an earlier one.
function drawLabels(context, labels) {
  const drawn = [];
  Object.assign(context, { textAlign: "center", strokeStyle: "#fffd", lineWidth: 3, lineJoin: "round" });
  for (const { text, x: wanted, y, colour } of labels) {
    const width = Math.min(context.measureText(text).width, 120), inView = wanted >= 0 && wanted <= view.width;
    const x = inView ? clamp(wanted, width / 2 + 1, view.width - width / 2 - 1) : wanted;
    if (drawn.some((other) => Math.abs(other.x - x) < (other.width + width) / 2 + 2 && Math.abs(other.y - y) < 12)) continue;
    drawn.push({ x, y, width });
    context.fillStyle = colour;
    context.strokeText(text, x, y, 120);
    context.fillText(text, x, y, 120);
  }
}

const vehicleSize = () => clamp(data.vehicleRadius * view.scale, 5.5, 13);  // a radius, in pixels

function drawGround() {
  const context = freshContext(ground, view.width, view.height), x = nodes.x.map(screenX), y = nodes.y.map(screenY);
  const sparse = data.links.length < 10000;
  Object.assign(context, { strokeStyle: sparse ? "#c3ccd3" : "#dde3e8", lineWidth: sparse ? 1 : 0.7 });
  // Many short strokes are much quicker than one long one.
  for (let k = 0; k < data.links.length; k += 2) {
    if (k % 512 === 0) context.beginPath();
    context.moveTo(x[data.links[k]], y[data.links[k]]);
    context.lineTo(x[data.links[k + 1]], y[data.links[k + 1]]);
    if (k % 512 === 510 || k + 2 === data.links.length) context.stroke();
  }
  const squares = (members, size, colour) => {
    context.fillStyle = colour;
    for (const node of members) context.fillRect(x[node] - size / 2, y[node] - size / 2, size, size);
  };
  const size = data.links.length ? clamp(0.67 * data.vehicleRadius * view.scale, 1.2, 9) : 4;
  squares(data.links.length ? plainNodes : x.keys(), size, GROUND_GREY);
  for (const { members, colour } of colouredKinds) squares(members, members.length > 300 ? size : Math.max(size, 5.5), colour);
  Object.assign(context, { strokeStyle: "#0072b2", lineWidth: 1 });
  const bay = vehicleSize() + 2;
  for (const node of parkingNodes) context.strokeRect(x[node] - bay, y[node] - bay, 2 * bay, 2 * bay);
  for (const [node, time] of byId("heat").checked ? data.standing : []) {
    disc(context, [x[node], y[node]], 2 + 16 * Math.sqrt(time / data.standing[0][1]), "#d55e0066");
  }
  view.stale = false;
}

// Draw a crane, or a truck while it is there. Returns its labels.
function drawStation(context, station, size) {
  if (!station.crane && !(station.spells[0][0] <= state.time && state.time <= station.spells.at(-1)[1])) return [];
  const points = station.nodes.map(screenOf);
  const [left, right] = span(points.map((point) => point[0])), [top, bottom] = span(points.map((point) => point[1]));
  const waiting = spellAt(station, state.time)?.[2] === WAITING;
  const colour = waiting ? "#b04a00" : station.crane ? "#007a5a" : "#96406f";
  if (station.crane) {
    line(context, [[left - size, bottom + size], [left - size, top - size], [right + size, top - size], [right + size, bottom + size]], colour, 3);
  } else {
    block(context, [(left + right) / 2, (top + bottom) / 2], right - left + 1.4 * size, bottom - top + 2.4 * size, "#cc79a7");
  }
  const y = station.crane ? bottom + size + 12 : top - size - 5;
  return [{ text: station.id + (waiting ? " waits" : ""), x: (left + right) / 2, y, colour }];
}

function lockedBy(node) {
  const near = (other) => Math.hypot(nodes.x[other] - nodes.x[node], nodes.y[other] - nodes.y[node]) < data.lockRadius;
  return [...new Set([node, ...(listedLocks.get(node) ?? []), ...(data.lockRadius ? [...nodes.x.keys()].filter(near) : [])])];
}

function describeVehicle(vehicle) {
  const spell = spellAt(vehicle, state.time), job = jobs[spell?.[3]];
  const name = vehicle.type ? `${vehicle.id} (${vehicle.type})` : vehicle.id, sentences = [];
  if (job) {
    const box = job.box ? ` (${job.box})` : "", due = job.due === null ? "" : `, due at ${clockText(job.due)}`;
    const verb = isCarried(job, state.time) ? "carries" : spell[2] === HANDLING ? "picks up" : "is on its way to";
    sentences.push(`${name} ${verb} ${job.id}${box}, from ${nodes.id[job.from]} to ${nodes.id[job.to]}${due}.`);
  } else {
    sentences.push(`${name} ${spell ? "is on its way to park" : "has no job"}.`);
  }
  if (isBrokenDown(vehicle)) sentences.push("It has broken down.");
  if (vehicle.held) {
    const others = vehicle.held.locked.length - 1;
    sentences.push(`It holds ${nodes.id[vehicle.held.node]}${others ? ` and locks ${others} more` : ""}.`);
  }
  if (vehicle.until !== null) sentences.push(`Its shift ends at ${clockText(vehicle.until)}.`);
  return sentences.join(" ");
}

// Draw the chosen vehicle's whole path, the part of it that belongs to its present job, and the nodes that it locks.
function drawChosen(context, vehicle, size) {
  const own = jobs.filter((job) => job.vehicle === state.vehicle).sort((a, b) => a.lifted - b.lifted);
  const path = hasPaths ? vehicle.node : [vehicle.start, ...own.flatMap((job) => [job.from, job.to])];
  line(context, path.map(screenOf), "#0072b255", 2);
  if (!hasPaths) return;
  const spell = spellAt(vehicle, state.time);
  if (spell) {
    const until = jobs[spell[3]]?.setdown ?? spell[1];
    const ahead = path.slice(lastUpTo(vehicle.arrive, state.time), lastUpTo(vehicle.arrive, until) + 1);
    line(context, ahead.map(screenOf), "#0072b2", 3);
  }
  const { node } = positionAt(vehicle, state.time);
  if (vehicle.held?.node !== node) vehicle.held = { node, locked: lockedBy(node) };
  for (const other of vehicle.held.locked) disc(context, screenOf(other), size / 2.5, "#d55e00");
}

const boxColour = (job) => (job.due !== null && state.time > job.due ? LATE_COLOUR : "#e69f00");

// Draw the boxes that stand on the ground. Those that still have to move are drawn last, so that they lie on top.
function drawBoxes(context, size) {
  const time = state.time;
  for (const job of jobs) {
    if (time >= job.done && !(time > job.leaves)) block(context, screenOf(job.to), 0.75 * size, size, "#fff", "#9aa5ae");
  }
  for (const job of jobs) {
    if (job.appears <= time && time < job.lifted) block(context, screenOf(job.from), 0.75 * size, size, boxColour(job));
    if (!hasPaths && isCarried(job, time)) line(context, [job.from, job.to].map(screenOf), "#0072b2", 1.5);
  }
}

function cross(context, [x, y], size) {
  line(context, [[x - size, y - size], [x + size, y + size]], LATE_COLOUR, 2.5);
  line(context, [[x - size, y + size], [x + size, y - size]], LATE_COLOUR, 2.5);
}

// Draw a vehicle with its load. Returns its label.
function drawVehicle(context, vehicle, size) {
  const { x, y } = positionAt(vehicle, state.time), at = [screenX(x), screenY(y)], load = loadAt(vehicle, state.time);
  context.lineWidth = vehicle === vehicles[state.vehicle] ? 3 : 1;
  disc(context, at, size, data.colours[load ? LOADED : EMPTY], "#22303a");
  if (load) block(context, at, 0.75 * size, size, boxColour(load));
  if (isBrokenDown(vehicle)) cross(context, at, size);
  return { text: vehicle.id, at, x: at[0], y: at[1] - size - 3, colour: "#1b2730" };
}

function drawMap() {
  if (view.stale) drawGround();
  const context = freshContext(map), size = vehicleSize(), chosen = vehicles[state.vehicle];
  context.drawImage(ground, 0, 0, view.width, view.height);
  const stationLabels = stations.flatMap((station) => drawStation(context, station, size));
  if (chosen) drawChosen(context, chosen, size);
  drawBoxes(context, size);
  for (const closure of closures.filter(isInForce)) cross(context, screenOf(closure.node), size);
  const vehicleLabels = hasPaths ? vehicles.map((vehicle) => drawVehicle(context, vehicle, size)) : [];
  const hidesVehicle = ({ x, y }) => vehicleLabels.some(({ at }) => Math.abs(at[0] - x) < 14 && Math.abs(at[1] - y + 4) < size + 2);
  const freeLabels = vehicleLabels.filter((label) => !hidesVehicle(label));
  drawLabels(context, [vehicleLabels[state.vehicle], ...stationLabels, ...freeLabels].filter(Boolean));
  const hint = hasPaths ? "Click a vehicle to follow it." : "A schedule has no paths, so straight lines join the ends of the jobs under way.";
  byId("status").textContent = chosen ? describeVehicle(chosen) : hint;
}

// The number of the vehicle at a point of the pane, or -1.
function vehicleNear(px, py) {
  const distances = (hasPaths ? vehicles : []).map((vehicle) => {
    const { x, y } = positionAt(vehicle, state.time);
    return Math.hypot(screenX(x) - px, screenY(y) - py);
  });
  const least = Math.min(...distances);
  return least < 20 ? distances.indexOf(least) : -1;
}
