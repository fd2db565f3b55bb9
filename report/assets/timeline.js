// A lane for each station and each vehicle. Waiting is a thinner bar, so that colour is not its only sign.
const timeline = byId("timeline");
const lanes = [...stations.filter((s) => s.crane), ...vehicles, ...stations.filter((s) => !s.crane)];
const LANE = 15, NAMES = 84, shown = { from: 0, to: duration };
const timeX = (time) => NAMES + ((time - shown.from) / (shown.to - shown.from)) * (timeline.clientWidth - NAMES - 6);
const timeAt = (x) => shown.from + ((x - NAMES) / (timeline.clientWidth - NAMES - 6)) * (shown.to - shown.from);

function zoomTimeline(factor, time) {
  const length = Math.min(Math.max((shown.to - shown.from) / factor, 1000), duration);
  shown.from = Math.min(Math.max(time - ((time - shown.from) * length) / (shown.to - shown.from), 0), duration - length);
  shown.to = shown.from + length;
}

function drawTimeline() {
  timeline.style.height = `${lanes.length * LANE}px`;
  const context = freshContext(timeline), width = timeline.clientWidth;
  lanes.forEach((lane, row) => {
    context.fillStyle = lane === vehicles[state.vehicle] ? "#fdf0d0" : row % 2 ? "#fff" : "#f6f8f9";
    context.fillRect(0, row * LANE, width, LANE);
    for (const [begin, end, doing] of lane.spells) {
      if (end < shown.from || begin > shown.to) continue;
      const left = Math.max(timeX(begin), NAMES), inset = doing === 3 ? 5 : 2, gap = lane.jobs && doing === 2 ? 1 : 0;
      context.fillStyle = data.colours[doing];
      context.fillRect(left, row * LANE + inset, Math.max(timeX(end) - left - gap, 0.3), LANE - 2 * inset);
    }
    context.fillStyle = "#1b2730";
    context.fillText(lane.id, 2, row * LANE + 11, NAMES - 8);
  });
  drawMarks(context);
}

function drawMarks(context) {
  const axis = freshContext(byId("axis")), wanted = (shown.to - shown.from) / 8000;
  const step = 1000 * ([1, 5, 15, 30, 60, 120, 300, 600, 1800, 3600].find((s) => s >= wanted) ?? 3600 * Math.ceil(wanted / 3600));
  axis.textAlign = "center";
  for (let time = Math.ceil(shown.from / step) * step; time <= shown.to; time += step) {
    axis.fillStyle = "#4c5a65";
    axis.fillText(clockText(time), Math.min(timeX(time), timeline.clientWidth - 22), 10);
    axis.fillRect(timeX(time), 14, 1, 8);
  }
  for (const [seconds, , isEvent] of data.marks) {
    const x = timeX(1000 * seconds);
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
  const marks = data.marks.filter(([seconds]) => Math.abs(timeX(1000 * seconds) - x) < 4).map((mark) => mark[1]);
  const lane = lanes[Math.floor(y / LANE)], spell = lane && spellAt(lane, timeAt(x));
  const doing = spell && `${lane.id}: ${["empty", "loaded", "handling", "waiting"][spell[2]]}, ${jobs[spell[3]].id}`;
  return [clockText(Math.max(0, timeAt(x))), doing, ...marks].filter(Boolean).join("\n");
}
