// The map's pane, which takes the map's shape, and the part of the map that it shows.
const map = byId("map");
const view = { x: 0, y: 0, width: 0, height: 0, scale: 1, fitted: 1, stale: true };
const screenX = (x) => (x - view.x) * view.scale + view.width / 2;
const screenY = (y) => (view.y - y) * view.scale + view.height / 2;
const screenOf = (node) => [screenX(nodes.x[node]), screenY(nodes.y[node])];
const span = (values) => values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
const [mapLeft, mapRight] = span(nodes.x), [mapBottom, mapTop] = span(nodes.y);
const MARGIN_X = 44, MARGIN_Y = 52;  // in pixels, for the labels at the map's edges
const LEAST_TIMELINE_WIDTH = 470, LEAST_MAP_WIDTH = 260, LEAST_MAP_HEIGHT = 120, GAP = 16;

// The greatest scale, in pixels a metre, at which the whole map fits into a pane of this size.
function scaleFor(width, height) {
  const scale = Math.min((width - MARGIN_X) / (mapRight - mapLeft), (height - MARGIN_Y) / (mapTop - mapBottom));
  return Number.isFinite(scale) && scale > 0 ? scale : 1;
}

// Put the map beside the timeline, or above it if the window is narrow or the map is very wide.
function layOut() {
  const pair = byId("pair"), width = pair.clientWidth;
  const top = pair.getBoundingClientRect().top + scrollY, height = clamp(innerHeight - top - 70, 380, 900);
  const beside = scaleFor(width - GAP - LEAST_TIMELINE_WIDTH, height), above = scaleFor(width, 0.6 * height);
  const stacked = width < 900 || above > 1.15 * beside;
  const scale = width < 900 ? scaleFor(width, height) : stacked ? above : beside;
  const paneWidth = Math.max((mapRight - mapLeft) * scale + MARGIN_X, LEAST_MAP_WIDTH);
  const paneHeight = Math.max((mapTop - mapBottom) * scale + MARGIN_Y, LEAST_MAP_HEIGHT);
  pair.style.gridTemplateColumns = stacked ? "minmax(0, 1fr)" : `${Math.round(paneWidth)}px minmax(0, 1fr)`;
  map.style.height = `${Math.round(paneHeight)}px`;
  byId("timeline-pane").style.maxHeight = `${Math.round(0.62 * height)}px`;
}

function fitMap() {
  const width = map.clientWidth, height = map.clientHeight, scale = scaleFor(width, height);
  const x = (mapLeft + mapRight) / 2, y = (mapBottom + mapTop) / 2;
  Object.assign(view, { x, y, width, height, scale, fitted: scale, stale: true });
}

// Zoom about a point, which is given in pixels from the middle of the pane.
function zoomMap(factor, dx = 0, dy = 0) {
  const scale = clamp(view.scale * factor, view.fitted / 2, view.fitted * 500);
  const shift = 1 / view.scale - 1 / scale;
  Object.assign(view, { x: view.x + dx * shift, y: view.y - dy * shift, scale, stale: true });
}
