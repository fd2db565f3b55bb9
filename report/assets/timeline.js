// Draws a Gantt chart with a lane for each station and vehicle, and of those only the lanes that are scrolled into view.
// Standing and waiting are thin bars, so colour is not their only sign.
const timeline = byId("timeline"), lanesPane = byId("timeline-pane");
const lanes = [...cranes, ...vehicles, ...trucks];
const LANE = clamp(Math.floor(0.4 * innerHeight / lanes.length), vehicles.some((v) => v.battery) ? 18 : 12, 24);  // in pixels
const NAMES = clamp(12 + 7 * lanes.reduce((most, lane) => Math.max(most, lane.id.length), 0), 40, 110);
const TICKS = [1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400].map((s) => 1000 * s);
const strip = { width: 1, height: 1 };  // of the canvas
const shownLength = () => state.shown.to - state.shown.from;
const timeX = (time) => NAMES + ((time - state.shown.from) / shownLength()) * (strip.width - NAMES - 6);
const timeAt = (x) => state.shown.from + ((x - NAMES) / (strip.width - NAMES - 6)) * shownLength();
const laneAt = (y) => lanes[Math.floor((y + lanesPane.scrollTop) / LANE)];

function layOutTimeline() {
  byId("lanes").style.height = `${lanes.length * LANE}px`;
  timeline.style.height = `${lanesPane.clientHeight}px`;
  Object.assign(strip, { width: timeline.clientWidth, height: lanesPane.clientHeight });
  byId("axis").style.width = `${strip.width}px`;
}

function showStretch(from, length) {
  from = clamp(from, 0, duration - length);
  state.shown = { from, to: from + length };
}

function zoomTimeline(factor, time) {
  const length = clamp(shownLength() / factor, 1000, duration);
  showStretch(time - ((time - state.shown.from) * length) / shownLength(), length);
}

// Turn the page, if the playhead has left it.
function keepPlayheadShown() {
  if (state.time < state.shown.from || state.time > state.shown.to) showStretch(state.time - shownLength() / 4, shownLength());
}

function scrollToLane(lane) {
  const top = lanes.indexOf(lane) * LANE, isShown = top >= lanesPane.scrollTop && top + LANE <= lanesPane.scrollTop + strip.height;
  if (top >= 0 && !isShown) lanesPane.scrollTop = top - (strip.height - LANE) / 2;
}

// Call `draw` with the index of each of these sorted beginnings that is in view, but for one a pixel at most.
function eachInView(begins, draw) {
  for (let k = Math.max(0, lastUpTo(begins, state.shown.from)); begins[k] <= state.shown.to; ) {
    const next = Math.max(k + 1, lastUpTo(begins, timeAt(Math.floor(timeX(begins[k])) + 1)));
    draw(k, begins[next] ?? duration);
    k = next;
  }
}

function drawCharge(context, vehicle, top) {
  const yOf = (kwh) => top + LANE - 1 - (kwh / vehicle.battery) * (LANE - 2), points = [];
  for (let x = NAMES; x <= timeX(state.shown.to); x++) points.push([x, yOf(chargeAt(vehicle, timeAt(x)))]);
  if (vehicle.reserve) line(context, [[NAMES, yOf(vehicle.reserve)], [strip.width, yOf(vehicle.reserve)]], "#c1121f88", 0.7);
  line(context, points, INK, 1.2);
}

function drawVehicleLane(context, vehicle, top, bar) {
  const { begin, doing } = vehicle.spells, showsCharge = state.charge && vehicle.battery;
  eachInView(begin, (k, end) => {
    if (doing[k] === IDLE || doing[k] === BREAKDOWN || (showsCharge && doing[k] !== CHARGING)) return;
    bar(begin[k], end, doing[k] === STANDING ? Math.round(LANE / 3) : LANE / 8, data.doings[doing[k]].colour);
  });
  if (showsCharge) drawCharge(context, vehicle, top);
  context.lineWidth = 1;
  for (const { done } of vehicle.lateJobs) {
    if (done >= state.shown.from && done <= state.shown.to) disc(context, [timeX(done), top + LANE / 2], 4, LATE_COLOUR, "#fff");
  }
}

function drawStationLane({ turns: { time, wait }, start }, bar) {
  for (let k = lastUpTo(time, state.shown.from) + 1; k < time.length && (time[k - 1] ?? start) <= state.shown.to; k++) {
    bar(time[k - 1] ?? start, time[k] - wait[k], LANE / 8, data.doings[HANDLING].colour, 1);
    if (wait[k]) bar(time[k] - wait[k], time[k], Math.round(LANE / 3), data.doings[STANDING].colour);
  }
}

function drawLane(context, lane, top) {
  const bar = (begin, end, inset, colour, gap = 0) => {
    if (end < state.shown.from || begin > state.shown.to) return;
    const left = Math.max(timeX(begin), NAMES), width = Math.min(timeX(end), strip.width) - left;
    context.fillStyle = colour;
    context.fillRect(left, top + inset, Math.max(width > 4 ? width - gap : width, 0.3), LANE - 2 * inset);
  };
  if (lane.ready) bar(0, lane.ready, 0, GROUND_GREY);
  if ((lane.until ?? Infinity) < duration) bar(lane.until, duration, 0, GROUND_GREY);
  for (const { since_ms, until_ms } of lane.disruptions) bar(since_ms, until_ms ?? duration, 0, data.doings[BREAKDOWN].colour);
  if (lane.turns) drawStationLane(lane, bar);
  else drawVehicleLane(context, lane, top, bar);
  context.fillStyle = lane.left ? LATE_COLOUR : INK;
  context.fillText(lane.id, 2, top + LANE / 2 + 4, NAMES - 8);
}

// Bring the timeline up to date, if anything that it shows has changed.
function drawTimeline() {
  const scrolled = lanesPane.scrollTop, chosen = chosenLane();
  const shows = JSON.stringify([state.shown, strip, scrolled, state.vehicle, state.subject, state.charge, devicePixelRatio]);
  if (timeline.shows === shows) return;
  timeline.shows = shows;
  const context = freshContext(timeline, strip.width, strip.height);
  for (let row = Math.floor(scrolled / LANE); row < lanes.length && row * LANE < scrolled + strip.height; row++) {
    context.fillStyle = lanes[row] === chosen ? "#fdf0d0" : row % 2 ? "#fff" : "#f6f8f9";
    context.fillRect(0, row * LANE - scrolled, strip.width, LANE);
    drawLane(context, lanes[row], row * LANE - scrolled);
  }
  const axis = freshContext(byId("axis"), strip.width);
  drawAxis(axis);
  drawMarks(context, axis);
}

const chosenLane = () => vehicles[state.vehicle] ?? (state.subject[0] === "s" ? stations[state.subject.slice(1)] : undefined);

// Ticks fall on round times of the clock.
function drawAxis(axis) {
  const room = axis.measureText(clockText(duration)).width + 22, wanted = (shownLength() * room) / (strip.width - NAMES);
  const step = TICKS.find((tick) => tick >= wanted) ?? TICKS.at(-1) * Math.ceil(wanted / TICKS.at(-1));
  const from = Math.ceil(state.shown.from), past = clockAt(from).shows % step;
  Object.assign(axis, { textAlign: "center", fillStyle: "#4c5a65" });
  for (let time = past ? from + step - past : from; time <= state.shown.to; time += step) {
    const text = clockText(time, !data.clock.onTheWall || step < 60000), half = axis.measureText(text).width / 2;
    axis.fillText(text, clamp(timeX(time), half, strip.width - half), 10);
    axis.fillRect(timeX(time), 14, 1, 8);
  }
}

// Draw a line for each event and replanning. Where they are too many for that, they are marked on the axis alone.
function drawMarks(context, axis) {
  for (const isEvent of [false, true]) {
    const marks = data.marks.filter(([time, , kind]) => kind === isEvent && time >= state.shown.from && time <= state.shown.to);
    const colour = isEvent ? "#d55e00" : "#4c5a65", hasRoom = marks.length < strip.width / 12;
    context.setLineDash(isEvent ? [] : [2, 3]);
    axis.fillStyle = colour;
    for (const [time] of marks) {
      const x = timeX(time);
      if (hasRoom) line(context, [[x, 0], [x, strip.height]], colour, 1);
      if (isEvent) axis.fillText("▼", x, 22);
      else axis.fillRect(x, 19, Math.max(timeX(time + data.latency) - x, 1), 3);
    }
  }
  context.setLineDash([]);
}

// What a lane has at a time, in words, and for which job.
function laneAtTime(lane, time) {
  if (!lane.turns) {
    const { doing, job } = spellAt(lane, time);
    return { job, text: data.doings[doing].name };
  }
  const turn = turnAt(lane, time), hasStopped = time >= lane.stopped?.since_ms;
  return { job: turn?.job, text: turn ? (turn.isWaiting ? "waiting" : "working") : hasStopped ? "stopped for good" : "not at work" };
}

// What is under the pointer, in words.
function describeAt(x, y) {
  const time = clamp(timeAt(x), 0, duration), lane = laneAt(y), { job, text } = lane ? laneAtTime(lane, time) : {};
  return [
    clockText(time),
    lane && `${lane.id}: ${text}${job ? `, ${job.id}` : ""}`,
    lane?.battery && `${chargeAt(lane, time).toFixed(1)} kWh`,
    job?.late && `${job.id} ends ${durationText(job.late)} late`,
    ...data.marks.filter(([at]) => Math.abs(timeX(at) - x) < 4).slice(0, 5).map((mark) => mark[1]),
  ].filter(Boolean).join("\n");
}
