// The controls, and the one function that brings the page up to date.
function show() {
  byId("scrub").value = state.time / 1000;
  byId("clock").textContent = `${clockText(state.time)} / ${clockText(duration)}`;
  byId("play").textContent = state.playing ? "Pause" : "Play";
  byId("playhead").style.left = `${timeX(state.time)}px`;
  byId("playhead").hidden = state.time < shown.from;
  drawMap();
}

function seek(time) {
  state.time = Math.min(Math.max(time, 0), duration);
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
byId("heat-label").hidden = !hasPaths;
byId("marks-legend").hidden = !data.marks.length;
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
  const spell = spellAt(lane, state.time);
  if (lane.jobs || spell) ask(lane.jobs ? `s${stations.indexOf(lane)}` : `j${spell[3]}`);
  choose(vehicles.indexOf(lane));
};

window.onresize = () => { fitMap(); choose(state.vehicle); };
window.onresize();
if (jobs.length) {
  const worst = data.waits.filter((row) => row.event === "turn").reduce((a, b) => (b.wait_s > a.wait_s ? b : a), { wait_s: 0 });
  ask(worst.station ? `s${stations.findIndex((station) => station.id === worst.station)}` : "j0");
}
