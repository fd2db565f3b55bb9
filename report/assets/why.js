// Shows the chain of causes behind a job's set-down or a station's longest wait, from the table of waits.
const keyOf = (job, event) => `${event} ${job}`;
const waitRows = new Map(data.waits.map((row) => [keyOf(row.job, row.event), row]));
const secondsText = (seconds) => `${seconds.toLocaleString("en", { maximumFractionDigits: 1 })} s`;
const EVENT_NAMES = { pickup: "pickup", setdown: "set-down", turn: "turn" };

function reasonFor(row) {
  const other = `the ${EVENT_NAMES[row.by_event]} of ${row.by_job}`;
  return {
    "release": "The job was not released sooner.",
    "station's start": `${row.station} was not ready sooner.`,
    "station's turn": `It had to wait for ${row.station}'s turn for ${row.by_job}.`,
    "stack": `In its stack, ${other} came first.`,
    "container": `The box had to arrive first, with ${other}.`,
    "precedence": `By precedence, ${other} came first.`,
    "traffic": `${row.by_vehicle} was in the way at ${row.node}.`,
    "driving": row.by_job ? `${row.vehicle} came from ${other}.` : `${row.vehicle} came from its start.`,
    "late vehicle": `The station needed ${other}.`,
    "turnaround": row.by_job ? `It followed the turn for ${row.by_job}.` : "It was the station's first turn.",
  }[row.cause] ?? `A ${row.cause} held it up.`;
}

function chainFrom(row) {
  const chain = new Set();
  for (; row && !chain.has(row); row = waitRows.get(keyOf(row.by_job, row.by_event))) chain.add(row);
  return [...chain];
}

// The subject is "s" or "j" and an index. `visit(row)` is called when the reader picks a link of the chain.
function explain(subject, visit) {
  const station = subject[0] === "s" && stations[subject.slice(1)], job = jobs[subject.slice(1)];
  const keys = station ? station.jobs.map((k) => keyOf(jobs[k].id, "turn")) : [keyOf(job.id, "setdown"), keyOf(job.id, "pickup")];
  const rows = keys.map((key) => waitRows.get(key)), total = rows.reduce((sum, row) => sum + row.wait_s, 0);
  const first = station ? rows.reduce((a, b) => (b.wait_s > a.wait_s ? b : a)) : rows[0];
  byId("verdict").textContent = station
    ? total ? `${station.id} waited ${secondsText(total)} in all. Behind its longest wait:` : `${station.id} never waited.`
    : `The two legs of ${job.id} took ${secondsText(total)} more than the shortest paths. Behind its set-down:`;
  if (lateJobs.includes(job) && !station) byId("verdict").prepend(`${job.id} ends ${secondsText((job.done - job.due) / 1000)} late. `);
  byId("chain").replaceChildren(...chainFrom(station && !total ? null : first).map((row) => {
    const item = document.createElement("li"), what = document.createElement("b");
    what.textContent = `${clockText(1000 * row.time_s)} ${row.event === "turn" ? `${row.station}'s turn for` : `${EVENT_NAMES[row.event]} of`} ${row.job}`;
    item.append(what, row.wait_s ? `, ${secondsText(row.wait_s)} of waiting. ` : ". ", reasonFor(row));
    item.onclick = () => visit(row);
    return item;
  }));
}
