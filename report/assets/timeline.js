// Draws a Gantt chart with a lane for each station and vehicle. Waiting is a thin bar, so colour is not its only sign.
const timeline = byId("timeline");
const lanes = [...stations.filter((s) => s.crane), ...vehicles, ...stations.filter((s) => !s.crane)];
const DOING_NAMES = ["empty", "loaded", "handling", "waiting", "parking"];
const lateJobs = jobs.filter((job) => job.due !== null && job.done > job.due);
const LANE = clamp(Math.floor(0.45 * innerHeight / lanes.length), 12, 24), NAMES = clamp(12 + 7 * Math.max(...lanes.map((lane) => lane.id.length)), 40, 110);  // in pixels
const shown = { from: 0, to: duration };
const timeX = (time) => NAMES + ((time - shown.from) / (shown.to - shown.from)) * (timeline.clientWidth - NAMES - 6);
const timeAt = (x) => shown.from + ((x - NAMES) / (timeline.clientWidth - NAMES - 6)) * (shown.to - shown.from);

function zoomTimeline(factor, time) {
  const length = clamp((shown.to - shown.from) / factor, 1000, duration);
  shown.from = clamp(time - ((time - shown.from) * length) / (shown.to - shown.from), 0, duration - length);
  shown.to = shown.from + length;
}

function drawLane(context, lane, top) {
  const bar = (begin, end, inset, colour, gap = 0) => {
    if (end < shown.from || begin > shown.to) return;
    const left = Math.max(timeX(begin), NAMES);
    context.fillStyle = colour;
    context.fillRect(left, top + inset, Math.max(timeX(end) - left - gap, 0.3), LANE - 2 * inset);
  };
  if ((lane.until ?? Infinity) < duration) bar(lane.until, duration, 0, "#c3ccd3");
  for (const { since_ms, until_ms } of disruptionsOf(lane)) bar(since_ms, until_ms ?? duration, 0, "#f3b8b8");
  for (const [begin, end, doing] of lane.spells) {
    bar(begin, end, doing === WAITING ? Math.round(LANE / 3) : LANE / 8, data.colours[doing], lane.jobs && doing === HANDLING ? 1 : 0);
  }
  for (const job of lateJobs) {
    const x = timeX(job.done);
    context.lineWidth = 1;
    if (vehicles[job.vehicle] === lane && x >= NAMES) disc(context, [x, top + LANE / 2], 4, LATE_COLOUR, "#fff");
  }
  context.fillStyle = "#1b2730";
  context.fillText(lane.id, 2, top + LANE / 2 + 4, NAMES - 8);
}

function drawTimeline() {
  timeline.style.height = `${lanes.length * LANE}px`;
  const context = freshContext(timeline), width = timeline.clientWidth;
  lanes.forEach((lane, row) => {
    context.fillStyle = lane === vehicles[state.vehicle] ? "#fdf0d0" : row % 2 ? "#fff" : "#f6f8f9";
    context.fillRect(0, row * LANE, width, LANE);
    drawLane(context, lane, row * LANE);
  });
  drawMarks(context);
}

// Draw the time axis, and a line for each event and replanning.
function drawMarks(context) {
  const axis = freshContext(byId("axis")), ticks = (timeline.clientWidth - NAMES) / 62;
  const wanted = (shown.to - shown.from) / 1000 / ticks;
  const step = 1000 * ([1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600].find((s) => s >= wanted) ?? 3600 * Math.ceil(wanted / 3600));
  axis.textAlign = "center";
  for (let time = Math.ceil(shown.from / step) * step; time <= shown.to; time += step) {
    axis.fillStyle = "#4c5a65";
    axis.fillText(clockText(time), Math.min(timeX(time), timeline.clientWidth - 22), 10);
    axis.fillRect(timeX(time), 14, 1, 8);
  }
  for (const [time, , isEvent] of data.marks) {
    const x = timeX(time);
    if (x < NAMES) continue;
    context.setLineDash(isEvent ? [] : [2, 3]);
    line(context, [[x, 0], [x, lanes.length * LANE]], isEvent ? "#d55e00" : "#4c5a65", 1);
    axis.fillStyle = "#d55e00";
    if (isEvent) axis.fillText("▼", x, 22);
  }
  context.setLineDash([]);
}

// What is under the pointer, in words.
function describeAt(x, y) {
  const marks = data.marks.filter(([time]) => Math.abs(timeX(time) - x) < 4).map((mark) => mark[1]);
  const lane = lanes[Math.floor(y / LANE)], spell = lane && spellAt(lane, timeAt(x));
  const job = jobs[spell?.[3]], doing = spell && `${lane.id}: ${DOING_NAMES[spell[2]]}${job ? `, ${job.id}` : ""}`;
  const late = lateJobs.includes(job) && `${job.id} ends ${secondsText((job.done - job.due) / 1000)} late`;
  return [clockText(Math.max(0, timeAt(x))), doing, late, ...marks].filter(Boolean).join("\n");
}
