// Times and vehicles in words. Moments and durations are written as in `times.py`.
const dayStarts = data.clock.days.map(([since]) => since);

// The day's name, and the milliseconds that a clock shows.
function clockAt(time) {
  const [since, shows, day] = data.clock.days[Math.max(0, lastUpTo(dayStarts, time))];
  return { day, shows: time - since + shows };
}

function clockText(time, withSeconds = true) {
  const { day, shows } = clockAt(time), seconds = Math.floor(shows / 1000), hours = Math.floor(seconds / 3600);
  const two = (value) => String(value).padStart(2, "0");
  const text = `${day}${data.clock.onTheWall ? two(hours) : hours}:${two(Math.floor(seconds / 60) % 60)}`;
  return withSeconds ? `${text}:${two(seconds % 60)}` : text;
}

function durationText(time) {
  const tenths = Math.round(time / 100), seconds = Math.round(time / 1000), minutes = Math.round(time / 60000);
  const pair = (count, large, small) => `${Math.floor(count / 60).toLocaleString("en")} ${large}${count % 60 ? ` ${count % 60} ${small}` : ""}`;
  return tenths < 600 ? `${tenths / 10} s` : seconds < 3600 ? pair(seconds, "min", "s") : pair(minutes, "h", "min");
}

const jobText = (job) => {
  const due = job.due === null ? "" : `, due at ${clockText(job.due)}`;
  return `${job.id}${job.box ? ` (${job.box})` : ""}, from ${nodes.id[job.from]} to ${nodes.id[job.to]}${due}`;
};

function doingText(vehicle) {
  const { doing, job } = spellAt(vehicle, state.time), load = loadAt(vehicle, state.time);
  if (load) return `${doing === HANDLING ? "sets down" : "carries"} ${jobText(load)}`;
  if (doing === CHARGING) return "is charging";
  if (doing === BREAK) return `takes the break ${job.id}`;
  if (job) return `${doing === HANDLING ? "picks up" : "is on its way to"} ${jobText(job)}`;
  if (doing === IDLE || doing === BREAKDOWN) return state.time < vehicle.ready ? "is not ready yet" : "has no job";
  const { begin, doing: doings, job: numbers } = vehicle.spells;
  let next = lastUpTo(begin, state.time);
  while (next < begin.length && numbers[next] === NONE && doings[next] !== CHARGING) next++;
  return doings[next] === CHARGING ? "is on its way to a charger" : next < begin.length ? "waits for its next job" : "is on its way to park";
}

// `locked` has the nodes that the vehicle locks, its own first.
function describeVehicle(vehicle, locked) {
  const [empty, loaded] = vehicle.speeds ?? [], load = loadAt(vehicle, state.time);
  const traits = [vehicle.type, empty && (empty === loaded ? `${empty} m/s` : `${empty} m/s, loaded ${loaded}`)].filter(Boolean);
  const charge = vehicle.battery && chargeAt(vehicle, state.time);
  return [
    `${vehicle.id}${traits.length ? ` (${traits.join(", ")})` : ""} ${doingText(vehicle)}.`,
    isBrokenDown(vehicle) && "It has broken down.",
    load?.reason !== undefined && `${load.id} stays undone.`,
    locked && `It holds ${nodes.id[locked[0]]}${locked.length > 1 ? ` and locks ${locked.length - 1} more` : ""}.`,
    vehicle.battery && `Its battery has ${charge.toFixed(1)} kWh, or ${Math.round((100 * charge) / vehicle.battery)}%.`,
    vehicle.until !== null && `Its shift ends at ${clockText(vehicle.until)}.`,
  ].filter(Boolean).join(" ");
}

function hintText() {
  if (!hasPaths) return "A schedule has no paths, so straight lines join the ends of the jobs under way.";
  if (!showsPaths(state.time)) return `To keep this page small, it has the paths only until ${clockText(data.pathsEnd)}.`;
  return `${data.hasRoads ? "" : "There are no links, so legs are drawn straight. "}Click a vehicle to follow it.`;
}
