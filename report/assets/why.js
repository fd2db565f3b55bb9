// Explains a job or a station by the chain of causes behind it, from the table of waits.
// Each link of a chain is two sentences, and each of them has a `scene`: a time, and a vehicle or a node to look at.
const [PICKUP, SETDOWN, CHARGE, TURN] = [0, 1, 2, 3], KIND_NAMES = ["pickup of", "set-down of", "charge before", "turn for"];
const MOST_LINKS = 200, MOST_CHOICES = 1000;
const { waits } = tables, keyOf = (job, kind) => KIND_NAMES.length * job + kind;
const rowOfKey = new Int32Array(KIND_NAMES.length * jobs.length).fill(NONE);
waits.key.forEach((key, row) => { rowOfKey[key] = row; });
for (const station of stations) for (const job of station.turns.job) jobs[job].station = station;
for (const job of jobs) job.waited = [PICKUP, SETDOWN, CHARGE].reduce((sum, kind) => sum + (waits.wait[rowOfKey[keyOf(job.number, kind)]] ?? 0), 0);

function rowFor(key) {
  const row = rowOfKey[key] ?? NONE;
  if (row === NONE) return null;
  const cells = Object.fromEntries(Object.entries(waits).map(([name, column]) => [name, column[row]]));
  return { ...cells, job: jobs[Math.floor(key / KIND_NAMES.length)], kind: key % KIND_NAMES.length, cause: data.causes[cells.cause] };
}

const nameOf = (row) => `${row.kind === TURN ? `${row.job.station.id}'s ` : ""}${KIND_NAMES[row.kind]} ${row.job.id}`;

function reasonFor(row, before) {
  const other = before && `${before.kind === TURN ? "" : "the "}${nameOf(before)}`, station = row.job.station?.id;
  const own = vehicles[row.vehicle]?.id, who = vehicles[row.byVehicle]?.id, where = nodes.id[row.node];
  const came = `It came from ${other ?? "its start"}.`;
  return {
    "release": "The job was not released sooner.",
    "station's start": `${station} was not ready sooner.`,
    "station's turn": `It had to wait for ${other}.`,
    "stack": `In its stack, ${other} came first.`,
    "container": `The box had to arrive first, with ${other}.`,
    "precedence": `By precedence, ${other} came first.`,
    "traffic": `${who} was in the way at ${where}.`,
    "driving": `${own} came from ${other ?? "its start"}${row.wait ? ", and lost the time to braking, turns or detours" : ""}.`,
    "slow driving": `${own} took longer than usual on the way. ${came}`,
    "slow handling": `${who} was slow to handle a box at ${where}.`,
    "no orders": `${own} had no orders for it yet.`,
    "charging": `${who} was charging at ${where}.`,
    "charger in use": `${who} was using the charger at ${where}.`,
    "breakdown": `${who} had broken down.`,
    "closure": `The way into ${where} was closed.`,
    "delay": `${station} was delayed.`,
    "late vehicle": `The station needed ${other}.`,
    "turnaround": before ? `It followed the turn for ${before.job.id}.` : "It was the station's first turn.",
  }[row.cause] ?? `Its cause: ${row.cause}.`;
}

function sceneOf({ job, kind, time, vehicle }) {
  if (kind === TURN) return { time, vehicle: NONE, lane: job.station, node: job.station.nodes[0], text: job.station.id };
  const place = kind === CHARGE ? {} : { node: kind === PICKUP ? job.from : job.to };
  return { time, vehicle, ...place, text: `${vehicles[vehicle].id} at ${nodes.id[place.node] ?? "the charger"}` };
}

// A cause that names a vehicle or a node leads there, and any other to the row behind it.
function sceneOfCause(row, before) {
  if (row.byTime === NONE) return sceneOf(before ?? row);
  const who = vehicles[row.byVehicle], node = row.node === NONE ? undefined : row.node;
  return { time: row.byTime, vehicle: who ? who.number : row.vehicle, node, text: [who?.id, nodes.id[node]].filter(Boolean).join(" at ") };
}

function chainFrom(row) {
  const links = [];
  for (const seen = new Set(); row && !seen.has(row.key) && links.length < MOST_LINKS; ) {
    const before = rowFor(row.byKey), wait = row.wait ? `, after a wait of ${durationText(row.wait)}` : "";
    links.push([[`${clockText(row.time)} ${nameOf(row)}${wait}`, sceneOf(row)], [reasonFor(row, before), sceneOfCause(row, before)]]);
    seen.add(row.key);
    row = before;
  }
  return links;
}

// What became of an undone job's box, and then of the jobs that its reason names.
function chainOfUndone(job) {
  const links = [], byName = new Map(undoneJobs.map((other) => [other.id, other]));
  for (const seen = new Set(); job && !seen.has(job) && links.length < MOST_LINKS; ) {
    const lift = data.aborted.findLast((each) => each.job === job.number), isKept = lift?.left_at === null;
    const node = isKept ? undefined : lift?.left_at ?? job.from, where = isKept ? `on ${vehicles[lift.vehicle].id}` : `at ${nodes.id[node]}`;
    const box = { time: duration, vehicle: isKept ? lift.vehicle : NONE, node, text: `${job.id} ${where}` };
    const picked = lift && { time: lift.pickup_ms, vehicle: lift.vehicle, node: job.from, text: `${vehicles[lift.vehicle].id} at ${nodes.id[job.from]}` };
    if (lift) links.push([[`${clockText(lift.pickup_ms)} pickup of ${job.id}`, picked], [`${vehicles[lift.vehicle].id} lifted the box, but did not deliver it.`, picked]]);
    links.push([[`${job.id} is undone, and its box is ${where}`, box], [`${job.reason[0]?.toUpperCase() ?? ""}${job.reason.slice(1)}.`, box]]);
    seen.add(job);
    job = byName.get(job.reason.match(/^it (?:waits for|needed the move of) (.+?)(?:, which|$)/)?.[1]);
  }
  return links;
}

function explainJob(job) {
  if (job.reason !== undefined) return [`${job.id} was left undone.`, chainOfUndone(job)];
  const late = job.late ? `${job.id} ends ${durationText(job.late)} late. ` : "";
  const verdict = `${late}For ${job.id}, ${vehicles[job.vehicle].id} waited ${durationText(job.waited)}, counting all beyond the quickest paths.`;
  return [`${verdict} Behind its set-down:`, chainFrom(rowFor(keyOf(job.number, SETDOWN)))];
}

function explainStation({ id, turns, waited, left, stopped, nodes: [node], number }) {
  const ending = stopped ? `stopped for good at ${clockText(stopped.since_ms)}` : "did not finish";
  const unfinished = left ? `${id} ${ending}, with ${left} of ${left + turns.job.length} moves left. ` : "";
  const scene = { time: stopped?.since_ms, vehicle: NONE, lane: stations[number], node, text: id };
  const stop = stopped ? [[[`${clockText(stopped.since_ms)} ${id} stops`, scene], ["A delay began that never ended.", scene]]] : [];
  if (!waited) return [unfinished ? `${unfinished}Until then it never waited.` : `${id} never waited.`, stop];
  const longest = turns.job[turns.wait.indexOf(turns.wait.reduce((a, b) => Math.max(a, b)))];
  const verdict = `${unfinished}${id} waited ${durationText(waited)} in all. Behind its longest wait:`;
  return [verdict, [...chainFrom(rowFor(keyOf(longest, TURN))), ...stop]];
}

// Write out the chain of `state.subject`. `visit(scene)` is called when the reader picks a sentence.
function explain(visit) {
  const item = (state.subject[0] === "s" ? stations : jobs)[state.subject.slice(1)];
  const [verdict, links] = !item ? ["There are no jobs.", []] : item.turns ? explainStation(item) : explainJob(item);
  byId("verdict").textContent = verdict;
  byId("chain").replaceChildren(...links.map((sentences) => {
    const link = document.createElement("li");
    link.append(...sentences.map(([text, scene]) => Object.assign(document.createElement("button"), {
      type: "button", textContent: text, onclick: () => visit(scene),
    })));
    return link;
  }));
  byId("chain").parentElement.scrollTop = 0;
}

// The subjects in groups, each ranked with the worst first.
function rankedSubjects() {
  const ranked = (items, size) => items.toSorted((a, b) => size(b) - size(a));
  const stationText = (station) => `${station.stopped ? "stopped, " : station.left ? "unfinished, " : ""}waited ${durationText(station.waited)}`;
  const groups = [
    ["Jobs left undone", "j", undoneJobs, () => "undone"],
    ["Late jobs", "j", ranked(lateJobs, (job) => job.late), (job) => `${durationText(job.late)} late`],
    ["Stations, by their wait", "s", ranked(workingStations, (station) => station.waited), stationText],
    ["Jobs, by their wait", "j", ranked(jobs.filter((job) => !job.late && job.reason === undefined), (job) => job.waited), (job) => `waited ${durationText(job.waited)}`],
  ];
  return groups.filter(([, , items]) => items.length).map(([label, letter, items, describe]) => ({
    label: items.length > MOST_CHOICES ? `${label}: the first ${MOST_CHOICES.toLocaleString("en")}` : label,
    isTelling: letter === "j" || items[0].waited > 0,
    options: items.slice(0, MOST_CHOICES).map((item) => new Option(`${item.id}: ${describe(item)}`, letter + item.number)),
  }));
}
