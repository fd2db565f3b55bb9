// Draws what does not move: links, nodes, the chosen vehicle's whole path and where vehicles stand. Shapes are here too.
const ground = document.createElement("canvas");
const PALETTE = ["#66c2a5", "#7b68c8", "#b5a400", "#8c564b", "#e78ac3", "#17506b"], GROUND_GREY = "#c3ccd3";
const ACCESS_COLOURS = ["#b5651d", "#7b68c8", "#00838f", "#c2569b"];

// Nodes by kind. Those that belong to a yard or a station are grey, and the others, except roads, get colours.
const nodesOfKinds = data.kinds.map((name) => ({ name, members: [] }));
tables.nodes.kind.forEach((kind, node) => nodesOfKinds[kind].members.push(node));
const plainKinds = nodesOfKinds.filter(({ name }) => ["yard", "buffer", "truck"].includes(name) || (name === "road" && !links.one.length));
const colouredKinds = nodesOfKinds.filter((kind) => kind.name !== "road" && !plainKinds.includes(kind));
colouredKinds.forEach((kind, k) => { kind.colour = PALETTE[k % PALETTE.length]; });
const parkingNodes = [...new Set(vehicles.flatMap((vehicle) => vehicle.ends))];

// The kinds of links that not every vehicle may drive.
const restrictions = [...new Set(links.access)].filter((access) => access !== NONE).map((access, k) => {
  const { vehicles: names, loaded } = data.accesses[access];
  const name = `only ${[names.join(", "), loaded === null ? "" : loaded ? "loaded" : "empty"].filter(Boolean).join(", ")}`;
  return { access, name, colour: ACCESS_COLOURS[k % ACCESS_COLOURS.length] };
});

function disc(context, [x, y], radius, fill, stroke) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  if (fill) Object.assign(context, { fillStyle: fill }).fill();
  if (stroke) Object.assign(context, { strokeStyle: stroke }).stroke();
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

function cross(context, [x, y], size, width = 2.5) {
  line(context, [[x - size, y - size], [x + size, y + size]], LATE_COLOUR, width);
  line(context, [[x - size, y + size], [x + size, y - size]], LATE_COLOUR, width);
}

// A vehicle's radius in pixels. Those of a large fleet may be smaller, or they would hide each other.
const vehicleSize = () => clamp(data.vehicleRadius * pane.scale, vehicles.length > 200 ? 3 : 5.5, 13);

// Stroke the segments from `ones` to `others` that are wanted and may be in view.
function drawSegments(context, x, y, ones, others, isWanted, colour, width) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).beginPath();
  for (let k = 0, count = 0; k < others.length; k++) {
    const a = ones[k], b = others[k];
    if (!isWanted(k) || Math.max(x[a], x[b]) < 0 || Math.min(x[a], x[b]) > pane.width) continue;
    if (Math.max(y[a], y[b]) < 0 || Math.min(y[a], y[b]) > pane.height) continue;
    context.moveTo(x[a], y[a]);
    context.lineTo(x[b], y[b]);
    if (++count % 256) continue;
    context.stroke();  // many short strokes are much quicker than one long one
    context.beginPath();
  }
  context.stroke();
}

function drawPath(context, x, y, vehicle) {
  const own = () => jobs.filter((job) => job.vehicle === vehicle.number).sort((a, b) => a.done - b.done);
  const path = hasPaths ? vehicle.node : [vehicle.start, ...own().flatMap((job) => [job.from, job.to])];
  const drawn = new Set(), isNew = (k) => drawn.size < drawn.add(path[k] * x.length + path[k + 1]).size;
  drawSegments(context, x, y, path, path.slice(1), isNew, "#9cc6e0", 2);
}

function drawNodes(context, x, y) {
  const squares = (members, size, colour) => {
    context.fillStyle = colour;
    for (const node of members) if (isInView([x[node], y[node]])) context.fillRect(x[node] - size / 2, y[node] - size / 2, size, size);
  };
  const size = links.one.length ? clamp(0.67 * data.vehicleRadius * pane.scale, 1.2, 9) : 4, bay = vehicleSize() + 2;
  for (const { members } of plainKinds) squares(members, size, GROUND_GREY);
  for (const { members, colour } of colouredKinds) squares(members, members.length > 300 ? size : Math.max(size, 5.5), colour);
  Object.assign(context, { strokeStyle: "#0072b2", lineWidth: 1 });
  for (const node of parkingNodes) context.strokeRect(x[node] - bay, y[node] - bay, 2 * bay, 2 * bay);
  for (const node of data.chargers) {
    const corners = [[0, -1], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]];
    line(context, corners.map(([dx, dy]) => [x[node] + dx * (bay + 2), y[node] + dy * (bay + 2)]), data.doings[CHARGING].colour, 2);
  }
}

// Bring the ground up to date, if anything that it shows has changed.
function drawGround() {
  const shows = JSON.stringify([state.view, pane, state.vehicle, state.heat, devicePixelRatio]);
  if (ground.shows === shows) return;
  ground.shows = shows;
  const context = freshContext(ground, pane.width, pane.height), x = nodes.x.map(screenX), y = nodes.y.map(screenY);
  const drawLinks = (access, ...look) => drawSegments(context, x, y, links.one, links.other, (k) => links.access[k] === access, ...look);
  drawLinks(NONE, ...(links.one.length < 5000 * state.view.zoom ? [GROUND_GREY, 1] : ["#dde3e8", 0.7]));
  context.setLineDash([4, 3]);
  restrictions.forEach(({ access, colour }, k) => {
    context.lineDashOffset = 3.5 * k;
    drawLinks(access, colour, 1.2);
  });
  context.setLineDash([]);
  drawNodes(context, x, y);
  if (vehicles[state.vehicle]) drawPath(context, x, y, vehicles[state.vehicle]);
  const { node, time } = tables.standing;
  if (state.heat) node.forEach((at, k) => disc(context, [x[at], y[at]], 2 + 16 * Math.sqrt(time[k] / time[0]), "#d55e0066"));
}
