// Connects the controls. After any change of `state`, `show` brings the page up to date.
function show() {
  byId("scrub").value = state.time / 1000;
  byId("clock").textContent = `${clockText(state.time)} / ${clockText(duration)}`;
  byId("play").textContent = state.playing ? "Pause" : "Play";
  byId("playhead").style.left = `${timeX(state.time)}px`;
  byId("playhead").hidden = state.time < shown.from;
  drawMap();
}

function seek(time) {
  state.time = clamp(time, 0, duration);
  show();
}

function choose(vehicle) {
  byId("vehicle").value = state.vehicle = vehicle;
  drawTimeline();
  show();
}

function ask(subject) {
  byId("subject").value = subject;
  explain(subject, (row) => {
    state.time = 1000 * row.time_s;
    choose(vehicles.findIndex((vehicle) => vehicle.id === row.vehicle));
  });
}

function play(before, now) {
  if (!state.playing) return;
  state.playing = state.time < duration;
  seek(state.time + Math.max(0, now - before) * byId("speed").value);
  state.frame = requestAnimationFrame((next) => play(now, next));
}

byId("play").onclick = () => {
  cancelAnimationFrame(state.frame);
  state.playing = !state.playing;
  seek(state.time < duration ? state.time : 0);
  play(performance.now(), performance.now());
};
byId("scrub").max = duration / 1000;
byId("scrub").oninput = (event) => seek(Math.round(1000 * event.target.value));
byId("vehicle").append(...vehicles.map((vehicle, number) => new Option(vehicle.id, number)));
byId("vehicle").onchange = (event) => choose(Number(event.target.value));
byId("subject").append(...stations.map((s, k) => new Option(s.id, `s${k}`)), ...jobs.map((j, k) => new Option(j.id, `j${k}`)));
byId("subject").onchange = (event) => ask(event.target.value);
byId("heat").onchange = () => { view.stale = true; show(); };
byId("zoom-in").onclick = () => { zoomMap(1.6); show(); };
byId("zoom-out").onclick = () => { zoomMap(1 / 1.6); show(); };
byId("zoom-fit").onclick = () => { fitMap(); show(); };

map.onwheel = (event) => {
  event.preventDefault();
  zoomMap(Math.exp(-event.deltaY / 400), event.offsetX - map.clientWidth / 2, event.offsetY - map.clientHeight / 2);
  show();
};
map.onpointerdown = () => { view.dragged = 0; };
map.onpointermove = (event) => {
  if (!event.buttons) return;
  view.dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
  Object.assign(view, { x: view.x - event.movementX / view.scale, y: view.y + event.movementY / view.scale, stale: true });
  show();
};
map.onclick = (event) => view.dragged > 4 || choose(vehicleNear(event.offsetX, event.offsetY));

timeline.onwheel = (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoomTimeline(Math.exp(-event.deltaY / 300), timeAt(event.offsetX));
  choose(state.vehicle);
};
timeline.onpointermove = (event) => { timeline.title = describeAt(event.offsetX, event.offsetY); };
timeline.onclick = (event) => {
  const lane = lanes[Math.floor(event.offsetY / LANE)];
  if (event.offsetX > NAMES) seek(timeAt(event.offsetX));
  const job = spellAt(lane, state.time)?.[3];
  if (lane.jobs) ask(`s${stations.indexOf(lane)}`);
  else if (jobs[job]) ask(`j${job}`);
  choose(vehicles.indexOf(lane));
};

// The legends list only what this result has.
const present = {
  paths: hasPaths,
  cranes: stations.some((station) => station.crane),
  trucks: stations.some((station) => !station.crane),
  late: lateJobs.length,
  ends: parkingNodes.length,
  parking: vehicles.some((vehicle) => vehicle.spells.at(-1)?.[3] < 0),
  until: vehicles.some((vehicle) => (vehicle.until ?? Infinity) < duration),
  disruptions: data.disruptions.length,
  marks: data.marks.length,
};
for (const entry of document.querySelectorAll("[data-if]")) entry.hidden = !present[entry.dataset.if];
for (const { name, colour } of colouredKinds.slice(0, KIND_COLOURS.length)) {
  const entry = document.createElement("span"), swatch = document.createElement("i");
  Object.assign(swatch.style, { background: colour, borderColor: colour });
  entry.append(swatch, name);
  byId("map-legend").append(entry);
}

window.onresize = () => { layOut(); fitMap(); choose(state.vehicle); };
window.onresize();

// Begin with the job that ends latest after its due time, or else with the longest wait of a station or a job.
if (jobs.length) {
  const greatest = (items, size) => items.reduce((a, b) => (size(b) > size(a) ? b : a), items[0]);
  const late = greatest(lateJobs, (job) => job.done - job.due);
  const turn = greatest(data.waits.filter((row) => row.event === "turn" && row.wait_s), (row) => row.wait_s);
  const slowest = greatest(data.waits, (row) => row.wait_s).job;
  if (late) ask(`j${jobs.indexOf(late)}`);
  else if (turn) ask(`s${stations.findIndex((station) => station.id === turn.station)}`);
  else ask(`j${jobs.findIndex((job) => job.id === slowest)}`);
}
