// Draws the map from above for each frame: the ground, and on it stations, boxes, closures, vehicles and names.
const BOX_COLOUR = "#e69f00", UNDONE_COLOUR = "#6b747c", MARK_COLOUR = "#a100c2";
const MOST_OUTLINED_BOXES = 400, MOST_LABELS = 150, SPECKS_MS = 250;
const backdrop = document.createElement("canvas"), sprites = new Map();
const berths = [...grouped(cranes.toSorted((a, b) => a.start - b.start), (crane) => crane.nodes[0]).values()];
const closures = data.disruptions.filter((each) => each.nodes.length);
const undoneBoxes = [...boxes.job.keys()].filter((row) => boxes.node[row] !== NONE && jobs[boxes.job[row]].reason !== undefined);
const typeColours = new Map([...new Set(vehicles.map((vehicle) => vehicle.type))].map(
  (type, k) => [type, k ? ["#a8328f", "#5c8a00", "#8c564b", "#00838f"][(k - 1) % 4] : "#22303a"]));

// The nodes that one locks, itself first.
function lockedBy(node) {
  if (lockedBy.last?.[0] === node) return lockedBy.last;
  const locked = new Set([node]), { one, other } = tables.locks;
  for (let k = 0; k < one.length; k++) if (one[k] === node || other[k] === node) locked.add(one[k] + other[k] - node);
  for (let near = 0; data.lockRadius && near < nodes.x.length; near++) {
    if ((nodes.x[near] - nodes.x[node]) ** 2 + (nodes.y[near] - nodes.y[node]) ** 2 < data.lockRadius ** 2) locked.add(near);
  }
  return (lockedBy.last = [...locked]);
}

// Draw the labels in their order. One that would cover an earlier one moves by a line or two, or else is left out.
// A shy one does not move, and covers no vehicle either.
function drawLabels(context, labels, places, size) {
  const drawn = [];
  Object.assign(context, { textAlign: "center", strokeStyle: "#fffd", lineWidth: 3, lineJoin: "round" });
  for (const { text, at: [wanted, level], colour, isShy } of labels.filter((label) => isInView(label.at, -10)).slice(0, MOST_LABELS)) {
    if (isShy && places.some(([px, py]) => Math.abs(px - wanted) < 14 && Math.abs(py - level + 4) < size + 2)) continue;
    const width = Math.min(context.measureText(text).width, 200), x = clamp(wanted, width / 2 + 1, pane.width - width / 2 - 1);
    const rivals = drawn.filter((other) => Math.abs(other.x - x) < (other.width + width) / 2 + 2);
    const levels = (isShy ? [0] : [0, 15, -15, -30]).map((shift) => clamp(level + shift, 9, pane.height - 3));
    const y = levels.find((each) => rivals.every((other) => Math.abs(other.y - each) >= 12));
    if (y === undefined) continue;
    drawn.push({ x, y, width });
    context.fillStyle = colour;
    context.strokeText(text, x, y, 200);
    context.fillText(text, x, y, 200);
  }
}

// A truck is drawn while it is there. Of the cranes at one place, the last that has begun is drawn, or else the first.
function presentStations() {
  const hasCome = (station) => station.start <= state.time;
  const atWork = (station) => hasCome(station) && state.time <= station.end;
  const shown = berths.flatMap((calls) => (calls.some(atWork) ? calls.filter(atWork) : [calls.findLast(hasCome) ?? calls[0]]));
  return [...shown, ...trucks.filter(atWork)];
}

// Draw a crane or a truck. Returns its label.
function drawStation(context, station, size) {
  const points = station.nodes.map(screenOf);
  const [left, right] = span(points.map((point) => point[0])), [top, bottom] = span(points.map((point) => point[1]));
  const hasStopped = station.stopped && isInForce(station.stopped), middle = (left + right) / 2;
  const trouble = hasStopped ? " stopped" : station.disruptions.some(isInForce) ? " delayed" : turnAt(station, state.time)?.isWaiting ? " waits" : "";
  const colour = hasStopped ? LATE_COLOUR : trouble ? "#b04a00" : station.crane ? "#007a5a" : "#96406f";
  if (station.crane) {
    line(context, [[left - size, bottom + size], [left - size, top - size], [right + size, top - size], [right + size, bottom + size]], colour, 3);
  } else {
    block(context, [middle, (top + bottom) / 2], right - left + 1.4 * size, bottom - top + 2.4 * size, "#cc79a7");
  }
  if (hasStopped) cross(context, [middle, top - size], size);
  return { text: station.id + trouble, at: [middle, station.crane ? bottom + size + 12 : top - size - 5], colour };
}

// Draw the part of the chosen vehicle's path that belongs to its present job, and the nodes that it locks. Returns those.
function drawChosen(context, vehicle, size) {
  const { job } = spellAt(vehicle, state.time), { begin, job: numbers } = vehicle.spells;
  let next = lastUpTo(begin, state.time) + 1;
  while (job && numbers[next] === job.number) next++;
  const ahead = vehicle.node.subarray(lastUpTo(vehicle.arrive, state.time), lastUpTo(vehicle.arrive, begin[next] ?? state.time) + 1);
  line(context, [...ahead].map(screenOf), "#0072b2", 3);
  const locked = data.hasRoads ? lockedBy(positionAt(vehicle, state.time).node) : undefined;
  for (const node of locked ?? []) disc(context, screenOf(node), size / 2.5, "#d55e00");
  return locked;
}

function boxColour(job) {
  return job.reason !== undefined ? UNDONE_COLOUR : job.due !== null && state.time > job.due ? LATE_COLOUR : BOX_COLOUR;
}

// The rows of the boxes that can be seen on the ground, by their nodes. One that has yet to move hides a delivered one.
function boxesOnGround() {
  const seen = new Map();
  for (let row = lastUpTo(boxes.since, state.time); row >= 0; row--) {
    if (boxes.node[row] === NONE || state.time >= boxes.until[row]) continue;
    if (!seen.has(boxes.node[row]) || !boxes.delivered[row]) seen.set(boxes.node[row], row);
  }
  return seen;
}

// The ground with the boxes on it, if they are too many to be drawn for each frame, and otherwise those boxes.
// While it plays, such specks are brought up to date only a few times a second.
function backdropFor(size) {
  drawGround();
  const { shows, drawnAt, time } = backdrop, isFresh = time === state.time || (playing && performance.now() - drawnAt < SPECKS_MS);
  if (shows === ground.shows && isFresh) return { picture: backdrop, few: [] };
  const shown = [];
  boxesOnGround().forEach((row, node) => {
    const at = screenOf(node), colour = boxes.delivered[row] ? null : boxColour(jobs[boxes.job[row]]);
    if (isInView(at)) shown.push({ at, colour });
  });
  if (shown.length <= MOST_OUTLINED_BOXES) return { picture: ground, few: shown.sort((a, b) => !b.colour - !a.colour) };
  const context = freshContext(backdrop, pane.width, pane.height);
  const side = Math.round(clamp(size * Math.sqrt(MOST_OUTLINED_BOXES / shown.length), 2, size));
  context.drawImage(ground, 0, 0, pane.width, pane.height);
  for (const [colour, specks] of grouped(shown, (box) => box.colour)) {
    context.fillStyle = colour ?? "#aab4bc";
    for (const { at: [x, y] } of specks) context.fillRect(Math.round(x - side / 2), Math.round(y - side / 2), side, side);
  }
  Object.assign(backdrop, { shows: ground.shows, drawnAt: performance.now(), time: state.time });
  return { picture: backdrop, few: [] };
}

// A label for each node that has boxes whose jobs stay undone.
function undoneLabels(size) {
  const here = undoneBoxes.filter((row) => boxes.since[row] <= state.time && state.time < boxes.until[row]);
  return [...grouped(here, (row) => boxes.node[row])].map(([node, rows]) => {
    const [x, y] = screenOf(node), names = rows.length > 3 ? `${rows.length} jobs` : rows.map((row) => jobs[boxes.job[row]].id).join(", ");
    return { text: `${names} undone`, at: [x, y + size + 9], colour: "#4c5a65" };
  });
}

// A picture of a vehicle with its load, which is far quicker to copy than to draw a thousand times.
function spriteOf(size, outline, width, box) {
  const key = `${size} ${outline} ${width} ${box} ${devicePixelRatio}`;
  if (!sprites.has(key)) {
    if (sprites.size > 200) sprites.clear();
    const half = Math.ceil(size + width), canvas = document.createElement("canvas"), context = freshContext(canvas, 2 * half, 2 * half);
    context.lineWidth = width;
    disc(context, [half, half], size, data.doings[box ? LOADED : EMPTY].colour, outline);
    if (box && size > 4) block(context, [half, half], 0.75 * size, size, box);
    sprites.set(key, { canvas, half });
  }
  return sprites.get(key);
}

// Draw a vehicle. Returns its label.
function drawVehicle(context, vehicle, at, size) {
  const load = loadAt(vehicle, state.time), isChosen = vehicle.number === state.vehicle;
  const width = isChosen ? 3 : typeColours.size > 1 ? 2 : 1, onPixel = (value) => Math.round(value * devicePixelRatio) / devicePixelRatio;
  const { canvas, half } = spriteOf(size, typeColours.get(vehicle.type), width, load && boxColour(load));
  if (isBrokenDown(vehicle)) cross(context, at, size + 3);
  context.drawImage(canvas, onPixel(at[0] - half), onPixel(at[1] - half), 2 * half, 2 * half);
  return { text: vehicle.id, at: [at[0], at[1] - size - 3], colour: INK, isShy: !isChosen };
}

function drawClosure(context, closure, size) {
  const ends = closure.nodes.map(screenOf), [a, b = a] = ends;
  line(context, ends, LATE_COLOUR, 3);
  const at = [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
  cross(context, at, size);
  return { text: `${closure.target} closed`, at: [at[0], at[1] - size - 3], colour: LATE_COLOUR };
}

// Ring the place of a cause. Returns its label.
function drawMark(context, size) {
  const at = screenOf(state.mark.node);
  context.lineWidth = 3;
  disc(context, at, size + 7, null, MARK_COLOUR);
  return { text: state.mark.text, at: [at[0], at[1] + (at[1] < size + 24 ? size + 20 : -size - 11)], colour: MARK_COLOUR };
}

const placeOf = (vehicle) => {
  const { x, y } = positionAt(vehicle, state.time);
  return [screenX(x), screenY(y)];
};

function drawMap() {
  const size = vehicleSize(), chosen = vehicles[state.vehicle], moving = showsPaths(state.time) ? vehicles : [];
  const { picture, few } = backdropFor(size), context = freshContext(map, pane.width, pane.height);
  context.drawImage(picture, 0, 0, pane.width, pane.height);
  const stationLabels = presentStations().map((station) => drawStation(context, station, size));
  const locked = chosen && moving.length ? drawChosen(context, chosen, size) : undefined;
  for (const { at, colour } of few) block(context, at, 0.75 * size, size, ...(colour ? [colour] : ["#fff", "#9aa5ae"]));
  for (const vehicle of moving.length ? [] : vehicles) {
    const load = loadAt(vehicle, state.time);
    if (load) line(context, [load.from, load.to].map(screenOf), "#0072b2", 1.5);
  }
  const closureLabels = closures.filter(isInForce).map((closure) => drawClosure(context, closure, size));
  const seen = moving.map((vehicle) => [vehicle, placeOf(vehicle)]).filter(([, at]) => isInView(at));
  const names = seen.map(([vehicle, at]) => drawVehicle(context, vehicle, at, size));
  const chosenName = names.filter((name) => !name.isShy && !state.mark?.text.startsWith(`${name.text} at `));  // a mark may name it already
  const first = [...(state.mark ? [drawMark(context, size)] : []), ...chosenName, ...closureLabels];
  const others = seen.length > MOST_LABELS ? [] : names.filter((name) => name.isShy);
  drawLabels(context, [...first, ...stationLabels, ...others, ...undoneLabels(size)], seen.map(([, at]) => at), size);
  const status = [state.mark && `Marked: ${state.mark.text}.`, chosen ? describeVehicle(chosen, locked) : hintText()];
  write("status", status.filter(Boolean).join(" "));
}

// The nearest of these items to a point of the pane, if it is near enough to be meant.
function nearest(items, placeOfItem, px, py) {
  let best, least = 16;
  for (const item of items) {
    const [x, y] = placeOfItem(item), distance = Math.hypot(x - px, y - py);
    if (distance < least) [best, least] = [item, distance];
  }
  return best;
}
