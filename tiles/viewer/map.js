// The map, its controls, and the address that records what is shown.

const asked = new URLSearchParams(location.hash.slice(1));
const layerOf = (stem, monthly) =>
  atlas.layers.find((layer) => layer.stem === stem && layer.months.length > 0 === monthly);
const firstLayer = atlas.layers.find((layer) => layer.stem === asked.get("layer"))
  ?? atlas.layers.find((layer) => layer.legend.colours.length) ?? atlas.layers[0];
// Month 0 is the year.
const state = { stem: firstLayer.stem, month: Number(asked.get("month")), point: null };
const isNarrow = matchMedia("(max-width: 760px)").matches;
const CARD_WIDTH = 434;
let latestUpdate = 0;

// The world is not repeated, so that longitudes can run on past 180°.
const crs = L.extend({}, L.CRS.EPSG3857, { wrapLng: undefined, infinite: true });
const map = L.map("map", { crs, zoomSnap: 0.25, maxZoom: 16, attributionControl: false, zoomControl: false });
const outline = L.polygon(atlas.boundary,
  { className: "boundary", color: "#1f2933", weight: 1.2 * atlas.edgeWeight, fill: false, interactive: false });
const raster = new RasterLayer({ bounds: outline.getBounds() });
const marks = L.layerGroup();
const highlight = L.polygon([], { color: "#1f2933", weight: 2.5, fill: false, interactive: false });

function shown() {
  const [yearly, monthly] = [layerOf(state.stem, false), layerOf(state.stem, true)];
  const band = monthly?.months.indexOf(state.month) ?? -1;
  return band >= 0 ? { layer: monthly, band } : { layer: yearly ?? monthly, band: 0 };
}

function describe({ description, notice }) {
  byId("description").textContent = directed(description);
  byId("simulated").textContent = notice;
  byId("simulated").hidden = !notice;
}

function showLegend(layer, legend) {
  const { colours, labels, ticks, codes, openEnds } = legend;
  const listed = codes.length || colours.length === 1;
  const keys = colours.map((colour, at) => element("li", {}, swatch(colour), isolated(labels[at])));
  show(byId("legend"),
    layer.unit && element("h2", {}, layer.unit),
    !colours.length ? element("p", {}, _("This layer has no values."))
      : listed ? element("ul", {}, keys)
        : colourRamp(colours, ticks, labels, openEnds),
    layer.seasonsNote && element("p", { class: "estimated" }, layer.seasonsNote),
    tilesAreMissing() && element("p", { id: "no-tiles", class: "estimated" },
      _("This page shows only an overview, as its folder “tiles” is missing or incomplete. Keep the two together for cells of {degrees}°.", cellSize())),
    [layer.comment, levels.length > 1 ? _("Zoom in for cells of {degrees}°. A click gives their values at any zoom.", cellSize()) : grid.note]
      .map((note) => note && element("p", { class: "muted" }, note)));
}

function showMonths(layer, band) {
  const months = layerOf(state.stem, true)?.months ?? [];
  const current = layer.months[band] ?? 0;
  byId("months").hidden = !months.length;
  [...byId("months").children].forEach((button, month) => {
    button.disabled = month ? !months.includes(month) : !layerOf(state.stem, false);
    button.setAttribute("aria-pressed", month === current);
  });
  byId("stretch-option").hidden = !layer.monthLegends.length;
}

function showPlace(card) {
  const panel = byId("place");
  marks.clearLayers();
  panel.hidden = !card;
  if (!card) return;
  const site = siteAt(state.point);
  if (site) marks.addLayer(L.polygon(site.rings, highlight.options));
  const close = element("button", { class: "close", "aria-label": _("Close"), click: () => update({ point: null }) }, "×");
  show(panel, close, card);
  const cell = cellAt(state.point);
  const style = { color: "#fff", weight: 2, interactive: false };
  if (cell) marks.addLayer(L.rectangle(cell.bounds, { ...style, weight: 1.5, fill: false }));
  marks.addLayer(L.circleMarker(state.point, { ...style, radius: 6, fillColor: "#1565c0", fillOpacity: 1 }));
}

// Pans the map if the card covers the place that it describes.
function uncoverPlace() {
  const [card, view] = [byId("place"), byId("map")].map((node) => node.getBoundingClientRect());
  const padding = card.width >= view.width ? { paddingBottomRight: [0, view.bottom - card.top + 24] }
    : isRightToLeft ? { paddingTopLeft: [card.right - view.left + 24, 0] }
      : { paddingBottomRight: [view.right - card.left + 24, 0] };
  map.panInside(state.point, padding);
}

function recordAddress() {
  const { stem, month, point } = state;
  const parts = [`layer=${encodeURIComponent(stem)}`, month && `month=${month}`,
    point && `place=${point.lat.toFixed(5)},${point.lng.toFixed(5)}`];
  history.replaceState(null, "", `#${parts.filter(Boolean).join("&")}`);
}

async function update(change = {}) {
  const turn = ++latestUpdate;
  Object.assign(state, change);
  const { layer, band } = shown();
  const legend = (byId("stretch").checked && layer.monthLegends[band]) || layer.legend;
  byId("map-page").setAttribute("aria-busy", true);
  const choice = { layer, band, legend };
  const [card] = await Promise.all(
    [state.point && placeCard(state.point, layer, band), raster.setChoice(choice), contrastNames(choice), colourIslets(choice)]);
  if (turn !== latestUpdate) return;
  byId("layer").value = state.stem;
  describe(layer);
  showMonths(layer, band);
  showLegend(layer, legend);
  showPlace(card);
  if (change.point) uncoverPlace();
  if (Object.keys(change).length) recordAddress();
  byId("map-page").setAttribute("aria-busy", false);
}

function buildChoices() {
  const groups = new Map();
  for (const layer of atlas.layers) {
    if (layer.months.length && layerOf(layer.stem, false)) continue;
    if (!groups.has(layer.group)) groups.set(layer.group, element("optgroup", { label: layer.group }));
    groups.get(layer.group).append(element("option", { value: layer.stem }, layer.title));
  }
  byId("layer").append(...groups.values());
  byId("layer").addEventListener("change", ({ target }) => update({ stem: target.value }));
  byId("months").append(...[_("Year"), ...atlas.language.shortMonths].map((name, month) =>
    element("button", { click: () => update({ month }) }, name)));
  byId("stretch").addEventListener("change", () => update());
}

// Leaflet has no other shape that keeps its size at every zoom.
const DiamondMarker = L.CircleMarker.extend({
  _updatePath() {
    const [{ x, y }, reach] = [this._point, 1.6 * this._radius];
    this._renderer._setPath(this, `M${x},${y - reach}L${x + reach},${y}L${x},${y + reach}L${x - reach},${y}Z`);
  },
});

function stationMarker({ name, status, readings, position }, shape) {
  const { label = status, colour = "#fff" } = atlas.statuses[status] ?? {};
  const Marker = shape === "diamond" ? DiamondMarker : L.CircleMarker;
  const lines = [label, ...readings].map((line) => [element("br"), line]);
  return new Marker(position, { className: shape, radius: 3.5, color: "#fff", weight: 1, fillColor: colour, fillOpacity: 1 })
    .bindTooltip(element("span", {}, element("b", {}, isolated(name)), lines));
}

function addStations({ name, label, shape }) {
  const stations = atlas.stations.filter(({ instrument }) => instrument === name);
  const keys = Object.entries(atlas.statuses)
    .filter(([status]) => stations.some((station) => station.status === status))
    .map(([, status]) => element("span", {}, swatch(status.colour, `dot ${shape}`), status.label));
  addOverlay(label, stations.map((station) => stationMarker(station, shape)), stations.length <= 200 && !isNarrow,
    element("small", { class: "key" }, keys));
}

function addOverlay(title, layers, checked, key) {
  if (!layers.length) return;
  const group = L.layerGroup(layers);
  const change = () => {
    if (box.checked) group.addTo(map);
    else group.remove();
  };
  const box = Object.assign(element("input", { type: "checkbox", change }), { checked });
  byId("overlays").append(element("label", {}, box, ` ${title}`, key));
  change();
  return box;
}

function buildOverlays() {
  const { regions, instruments } = atlas;
  const border = { color: "#1f2933", opacity: 0.3, weight: 0.7, fill: false, interactive: false };
  addPictures();
  addOverlay(_("Regions"), [...regions.rows.map((row) => L.polygon(row.rings, border)), ...nameMarkers], true);
  addSites();
  addLines();
  addOverlay(_("Towns"), townMarkers, true);
  instruments.forEach(addStations);
}

function goToArea(row) {
  showPage("map-page");
  map.invalidateSize();
  highlight.setLatLngs(row.rings);
  const inside = atlas.screening?.inside[atlas.sites.rows.indexOf(row)];
  const sides = [40, inside && !isNarrow ? CARD_WIDTH + 40 : 40];
  const [left, right] = isRightToLeft ? sides.reverse() : sides;
  const padding = { paddingTopLeft: [left, 40], paddingBottomRight: [right, 40] };
  if (row.rings.length) map.fitBounds(highlight.getBounds().pad(inside ? 1 : 0), { ...padding, maxZoom: 13, animate: false });
  if (inside) showSites();
  update({ point: inside ? Object.assign(L.latLng(inside), { site: row }) : null });
}

// "32.4, 3.8" as a point on the atlas's side of the antimeridian, or null.
function parsedPoint(text) {
  const match = /^\s*(-?\d+(?:\.\d+)?)\s*[,; ]\s*(-?\d+(?:\.\d+)?)\s*$/.exec(text ?? "");
  if (!match || Math.abs(match[1]) > 90) return null;
  const middle = outline.getBounds().getCenter().lng;
  return L.latLng(Number(match[1]), Number(match[2]) + 360 * Math.round((middle - match[2]) / 360));
}

function buildSearch() {
  const query = byId("query");
  const places = [...atlas.regions.rows, ...atlas.stations, ...atlas.towns].filter(({ name }) => name);
  const bare = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").trim().toLowerCase();
  for (const name of new Set(places.map((place) => place.name))) {
    byId("known-places").append(element("option", { value: name }));
  }
  query.addEventListener("input", () => query.setCustomValidity(""));
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    const wanted = bare(query.value);
    const typed = parsedPoint(query.value);
    const place = places.find(({ name }) => bare(name) === wanted)
      ?? places.find(({ name }) => wanted && bare(name).includes(wanted));
    if (typed || place?.position) {
      update({ point: typed ?? L.latLng(place.position) });
    } else if (place) {
      goToArea(place);
    } else {
      query.setCustomValidity(_("Type a name from the list, or a position such as 32.4, 3.8"));
      query.reportValidity();
    }
  });
}

// The whole country, as far from where a place's card opens as there is room for.
function showFirstView() {
  map.invalidateSize().fitBounds(atlas.firstView, { padding: [12, 12], animate: false });
  const spare = map.latLngToContainerPoint(atlas.firstView[0]).x - 24;
  const away = isRightToLeft ? -1 : 1;
  if (!isNarrow && spare > 0) map.panBy([away * Math.min(spare, CARD_WIDTH / 2), 0], { animate: false });
}

function start() {
  const ranked = atlas.regions.rows.length + atlas.sites.rows.length > 0;
  for (const button of document.querySelectorAll("nav button")) {
    button.hidden = { "ranking-page": !ranked, "validation-page": !atlas.validation }[button.dataset.page] ?? false;
    button.addEventListener("click", () => showPage(button.dataset.page));
  }
  describe(shown().layer);
  showPage("map-page");
  buildChoices();
  showMonths(shown().layer, shown().band);
  showLegend(shown().layer, shown().layer.legend);
  map.fitBounds(atlas.firstView);
  map.setMinZoom(Math.max(0, Math.floor(map.getBoundsZoom(outline.getBounds())) - 1));
  [raster, outline, highlight, marks].forEach((layer) => layer.addTo(map));
  buildOverlays();
  showFirstView();
  L.control.zoom({ position: isRightToLeft ? "topright" : "topleft", zoomInTitle: _("Zoom in"), zoomOutTitle: _("Zoom out") }).addTo(map);
  L.control.scale({ imperial: false, position: isRightToLeft ? "bottomright" : "bottomleft" }).addTo(map);
  L.control.attribution({ prefix: "Leaflet" }).addTo(map).addAttribution(atlas.towns.length ? "GeoNames (CC BY 4.0)" : "");
  for (const arrange of [arrangeNames, arrangeIslets]) {
    arrange(map);
    map.on("zoomend", () => arrange(map));
  }
  map.on("click", ({ latlng }) => update({ point: latlng }));
  new ResizeObserver(() => byId("map").clientWidth && map.invalidateSize({ pan: false })).observe(byId("map"));
  buildSearch();
  buildRanking(goToArea);
  if (atlas.validation) buildValidation();
  buildAbout();
  Object.assign(byId("caveat"), { textContent: directed(atlas.caveat), hidden: !atlas.caveat });
  state.point = parsedPoint(asked.get("place"));
  addEventListener("tilesmissing", () => {
    buildAbout();
    update();
  });
  checkTiles();
  update();
}

start();
