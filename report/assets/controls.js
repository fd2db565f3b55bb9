// Connects the controls. They only change `state`, and then `show` brings the whole page up to date, controls included.
let explained = null;

function show() {
  const chosen = vehicles[state.vehicle];
  if (chosen && state.follows && showsPaths(state.time)) bringIntoView(positionAt(chosen, state.time));
  byId("scrub").value = state.time / 1000;
  byId("scrub").setAttribute("aria-valuetext", clockText(state.time));
  write("clock", `${clockText(state.time)} / ${clockText(duration)}`);
  write("play", playing ? "Pause" : "Play");
  for (const id of ["speed", "vehicle"]) if (byId(id).value !== String(state[id])) byId(id).value = state[id];
  for (const id of ["heat", "charge"]) byId(id).checked = state[id];
  byId("playhead").style.left = `${timeX(state.time)}px`;
  byId("playhead").hidden = state.time < state.shown.from || state.time > state.shown.to;
  byId("heat-legend").hidden = !state.heat;
  byId("charge-legend").hidden = !state.charge;
  if (explained !== state.subject) showSubject();
  drawTimeline();
  drawMap();
}

// A subject that is too far down its ranking for the list is added to it.
function showSubject() {
  const list = byId("subject"), item = (state.subject[0] === "s" ? stations : jobs)[state.subject.slice(1)];
  list.value = explained = state.subject;
  if (item && list.value !== state.subject) list.append(new Option(item.id, state.subject, true, true));
  explain(visit);
}

function change(changes) {
  Object.assign(state, changes);
  state.time = clamp(state.time, 0, duration);
  if ("time" in changes) keepPlayheadShown();
  show();
}

const seek = (time) => change({ time, mark: null });

function choose(vehicle) {
  scrollToLane(vehicles[vehicle]);
  change({ vehicle, follows: true, mark: null });
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
}

function play(before, now) {
  playing = state.time < duration ? requestAnimationFrame((next) => play(now, next)) : null;
  seek(state.time + Math.max(0, now - before) * state.speed);
}

// Go to a scene's time, and bring its vehicle, its node, its lane and the map itself into view.
function visit({ time, vehicle, lane = vehicles[vehicle], node, text }) {
  pause();
  time = clamp(time, 0, duration);
  node ??= vehicles[vehicle] && showsPaths(time) ? positionAt(vehicles[vehicle], time).node : undefined;
  if (node !== undefined) bringIntoView({ x: nodes.x[node], y: nodes.y[node] });
  scrollToLane(lane);
  change({ time, vehicle, follows: node === undefined, mark: node === undefined ? null : { node, text } });
  state.follows = true;
  map.scrollIntoView({ block: "nearest" });
}

// Show the job, station or vehicle that has this id. Returns whether there is one.
function find(id, what = "", time = state.time) {
  const among = (items, name) => (!what || what === name) && items.find((item) => item.id === id);
  const job = among(jobs, "job"), station = among(stations, "station"), vehicle = among(vehicles, "vehicle");
  if (job || station) {
    change({ subject: job ? `j${job.number}` : `s${station.number}` });
    byId("chain").querySelector("button")?.click();
  } else if (vehicle) {
    visit({ time, vehicle: vehicle.number, text: vehicle.id });
  }
  return Boolean(job || station || vehicle);
}

function pickLane(lane) {
  const { job } = laneAtTime(lane, state.time);
  state.subject = lane.turns ? `s${lane.number}` : job ? `j${job.number}` : state.subject;
  scrollToLane(lane);
  choose(lane.turns ? NONE : lane.number);
}

// Let keys act on an element. Keys that are pressed with Ctrl, Alt or Meta stay the browser's.
function onKeys(element, actions) {
  element.onkeydown = (event) => {
    if (!actions[event.key] || event.ctrlKey || event.altKey || event.metaKey) return;
    event.preventDefault();
    actions[event.key]();
    show();
  };
}

function connectBar() {
  byId("play").onclick = () => {
    if (playing) return pause(), show();
    state.time = state.time < duration ? state.time : 0;
    play(performance.now(), performance.now());
  };
  byId("speed").onchange = (event) => change({ speed: Number(event.target.value) });
  byId("scrub").max = duration / 1000;
  byId("scrub").oninput = (event) => seek(Math.round(1000 * event.target.value));
  onKeys(byId("scrub"), { ArrowLeft: stepBack, ArrowDown: stepBack, ArrowRight: stepOn, ArrowUp: stepOn });
  byId("vehicle").append(...vehicles.map((vehicle) => new Option(vehicle.id, vehicle.number)));
  byId("vehicle").onchange = (event) => choose(Number(event.target.value));
  for (const id of ["heat", "charge"]) byId(id).onchange = (event) => change({ [id]: event.target.checked });
  byId("subject").onchange = (event) => change({ subject: event.target.value });
  byId("find").oninput = (event) => event.target.setCustomValidity("");
  byId("find").onkeydown = ({ key, target }) => {
    if (key !== "Enter") return;
    target.setCustomValidity(find(target.value.trim()) ? "" : "No job, station or vehicle has this id.");
    target.reportValidity();
  };
  document.querySelector(".cards").onclick = ({ target: { dataset: { what, id, time } } }) => {
    if (!what || !find(id, what, time ? Number(time) : undefined)) return;
    byId(what === "vehicle" ? "map" : "subject").focus({ preventScroll: true });
    byId("player").scrollIntoView();
  };
}

// An arrow key moves the time as far as a second of playing does.
const stepOn = () => seek(state.time + 1000 * state.speed), stepBack = () => seek(state.time - 1000 * state.speed);

function connectMap() {
  const zoomIn = () => zoomMap(1.6), zoomOut = () => zoomMap(1 / 1.6), fit = () => setView(wholeMap()), STEP = 60;
  for (const [id, act] of [["zoom-in", zoomIn], ["zoom-out", zoomOut], ["zoom-fit", fit]]) byId(id).onclick = () => { act(); show(); };
  onKeys(map, {
    "ArrowLeft": () => panMap(-STEP, 0), "ArrowRight": () => panMap(STEP, 0), "ArrowUp": () => panMap(0, -STEP), "ArrowDown": () => panMap(0, STEP),
    "+": zoomIn, "=": zoomIn, "-": zoomOut, "0": fit, " ": byId("play").onclick,
  });
  map.onwheel = (event) => {
    event.preventDefault();
    zoomMap(Math.exp(-event.deltaY / 400), event.offsetX - pane.width / 2, event.offsetY - pane.height / 2);
    if (vehicles[state.vehicle] && showsPaths(state.time)) state.follows &&= isInView(placeOf(vehicles[state.vehicle]), 0);
    show();
  };
  let dragged = 0;
  map.onpointerdown = () => { dragged = 0; };
  map.onpointermove = (event) => {
    if (!event.buttons) return;
    dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
    panMap(-event.movementX, -event.movementY);
    show();
  };
  map.onclick = ({ offsetX, offsetY }) => {
    if (dragged > 4) return;
    const vehicle = nearest(showsPaths(state.time) ? vehicles : [], placeOf, offsetX, offsetY);
    const box = !vehicle && nearest(boxesOnGround(), ([node]) => screenOf(node), offsetX, offsetY);
    if (box) state.subject = `j${boxes.job[box[1]]}`;
    choose(vehicle?.number ?? NONE);
  };
}

function connectTimeline() {
  const zoomAtPlayhead = (factor) => () => { zoomTimeline(factor, state.time); keepPlayheadShown(); show(); };
  const moveBy = (rows) => () => pickLane(lanes[clamp(lanes.indexOf(chosenLane()) + rows, 0, lanes.length - 1)]);
  const longer = (byId("time-out").onclick = zoomAtPlayhead(1 / 2)), shorter = (byId("time-in").onclick = zoomAtPlayhead(2));
  onKeys(timeline, {
    "ArrowLeft": stepBack, "ArrowRight": stepOn, "ArrowUp": moveBy(-1), "ArrowDown": moveBy(1), "Enter": moveBy(0),
    "+": shorter, "=": shorter, "-": longer, "0": () => showStretch(0, duration), " ": byId("play").onclick,
  });
  lanesPane.onscroll = () => change({ lanesTop: lanesPane.scrollTop });
  timeline.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoomTimeline(Math.exp(-event.deltaY / 300), timeAt(event.offsetX));
    change({ time: clamp(state.time, state.shown.from, state.shown.to) });  // the playhead is taken along
  };
  timeline.onpointermove = (event) => { timeline.title = describeAt(event.offsetX, event.offsetY); };
  timeline.onclick = (event) => {
    if (event.offsetX > NAMES) seek(timeAt(event.offsetX));
    if (laneAt(event.offsetY)) pickLane(laneAt(event.offsetY));
  };
}

// The legends list only what this result has.
function fillLegends() {
  const present = {
    paths: hasPaths,
    roads: data.hasRoads,
    cranes: cranes.length,
    trucks: trucks.length,
    late: lateJobs.length,
    undone: undoneJobs.length,
    ends: parkingNodes.length,
    chargers: data.chargers.length,
    batteries: vehicles.some((vehicle) => vehicle.battery),
    off: vehicles.some((vehicle) => vehicle.ready || (vehicle.until ?? Infinity) < duration),
    disruptions: data.disruptions.length,
    marks: data.marks.length,
    latency: data.latency,
  };
  for (const entry of document.querySelectorAll("[data-if]")) entry.hidden = !present[entry.dataset.if];
  const entry = (name, shape, style) => {
    const item = document.createElement("span"), swatch = Object.assign(document.createElement("i"), { className: shape });
    Object.assign(swatch.style, style);
    item.append(swatch, name);
    return item;
  };
  const types = hasPaths && typeColours.size > 1 ? [...typeColours].slice(0, 5) : [];
  byId("map-legend").append(
    ...types.map(([type, colour]) => entry(type ?? "no type", "round ring", { borderColor: colour })),
    ...colouredKinds.slice(0, PALETTE.length).map(({ name, colour }) => entry(name, "", { background: colour, borderColor: colour })),
    ...restrictions.slice(0, ACCESS_COLOURS.length).map(({ name, colour }) => entry(name, "dashes", { borderColor: colour })),
  );
  const doings = [...new Set(tables.spells.doing).add(HANDLING).add(STANDING)].sort();
  byId("timeline-legend").prepend(...doings.filter((doing) => doing !== IDLE && doing !== BREAKDOWN).map((doing) => {
    const { name, colour } = data.doings[doing];
    return doing === STANDING ? entry("a vehicle stands, a station waits", "thin", { background: colour }) : entry(name, "", { background: colour });
  }));
}

// The state is kept for as long as the tab is open, under a key that changes with the result.
function keepState() {
  try {
    Object.assign(state, JSON.parse(sessionStorage.getItem(data.key)));
    addEventListener("pagehide", () => { pause(); sessionStorage.setItem(data.key, JSON.stringify(state)); });
  } catch {
    // Storage is switched off, so the page begins afresh, and its controls with it.
  }
}

const groups = rankedSubjects();
for (const { label, options } of groups) {
  byId("subject").appendChild(Object.assign(document.createElement("optgroup"), { label })).append(...options);
}
state.subject = groups.find((group) => group.isTelling)?.options[0].value ?? "";
keepState();
connectBar();
connectMap();
connectTimeline();
fillLegends();
window.onresize = window.onpageshow = () => {
  layOut();
  layOutTimeline();
  lanesPane.scrollTop = state.lanesTop;
  show();
};
window.onresize();
