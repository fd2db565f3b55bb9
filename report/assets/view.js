// The map's pane, which takes the map's shape, and the part of the map that it shows.
const map = byId("map");
const pane = { width: 0, height: 0, fitted: 1, scale: 1 };  // the scales are in pixels a metre
const screenX = (x) => (x - state.view.x) * pane.scale + pane.width / 2;
const screenY = (y) => (state.view.y - y) * pane.scale + pane.height / 2;
const screenOf = (node) => [screenX(nodes.x[node]), screenY(nodes.y[node])];
const isInView = ([x, y], inset = -20) => x >= inset && x <= pane.width - inset && y >= inset && y <= pane.height - inset;
const span = (values) => values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
const [mapLeft, mapRight] = span(nodes.x), [mapBottom, mapTop] = span(nodes.y);
const MARGIN_X = 44, MARGIN_Y = 52;  // in pixels, for the labels at the map's edges
const LEAST_TIMELINE_WIDTH = 470, LEAST_MAP_WIDTH = 260, LEAST_MAP_HEIGHT = 120, GAP = 16;

// The greatest scale at which the whole map fits into a pane of this size.
function scaleFor(width, height) {
  const scale = Math.min((width - MARGIN_X) / (mapRight - mapLeft), (height - MARGIN_Y) / (mapTop - mapBottom));
  return Number.isFinite(scale) && scale > 0 ? scale : 1;
}

// Put the map beside the timeline, or above it if the window is narrow or the map is very wide.
function layOut() {
  const pair = byId("pair"), width = pair.clientWidth;
  const top = pair.getBoundingClientRect().top + scrollY, height = clamp(innerHeight - top - 90, 380, 900);
  const beside = scaleFor(width - GAP - LEAST_TIMELINE_WIDTH, height), above = scaleFor(width, 0.6 * height);
  const stacked = width < 900 || above > 1.15 * beside;
  const scale = width < 900 ? scaleFor(width, height) : stacked ? above : beside;
  const paneWidth = Math.max((mapRight - mapLeft) * scale + MARGIN_X, LEAST_MAP_WIDTH);
  const paneHeight = Math.max((mapTop - mapBottom) * scale + MARGIN_Y, LEAST_MAP_HEIGHT);
  pair.style.gridTemplateColumns = stacked ? "minmax(0, 1fr)" : `${Math.round(paneWidth)}px minmax(0, 1fr)`;
  map.style.height = `${Math.round(paneHeight)}px`;
  byId("timeline-pane").style.maxHeight = `${Math.round(0.55 * height)}px`;
  Object.assign(pane, { width: map.clientWidth, height: map.clientHeight, fitted: scaleFor(map.clientWidth, map.clientHeight) });
  setView(state.view ?? wholeMap());
}

const wholeMap = () => ({ x: (mapLeft + mapRight) / 2, y: (mapBottom + mapTop) / 2, zoom: 1 });

function setView(view) {
  state.view = view;
  pane.scale = pane.fitted * view.zoom;
}

// Zoom about a point, which is given in pixels from the middle of the pane.
function zoomMap(factor, dx = 0, dy = 0) {
  const { x, y } = state.view, zoom = clamp(state.view.zoom * factor, 0.5, 500);
  const shift = 1 / pane.scale - 1 / (pane.fitted * zoom);
  setView({ x: x + dx * shift, y: y - dy * shift, zoom });
}

// Move the view by so many pixels. The reader has then taken over from a vehicle that it followed.
function panMap(dx, dy) {
  setView({ ...state.view, x: state.view.x + dx / pane.scale, y: state.view.y - dy / pane.scale });
  state.follows = false;
}

// Centre a place, unless it is well in view already. A view of the whole map has every place.
function bringIntoView({ x, y }) {
  const { zoom } = state.view, inset = zoom > 1 ? Math.min(pane.width, pane.height) / 8 : 0;
  if (!isInView([screenX(x), screenY(y)], inset)) setView(zoom > 1 ? { x, y, zoom } : { ...wholeMap(), zoom });
}
