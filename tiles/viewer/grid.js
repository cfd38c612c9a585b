// The layers' values: unpacked on first use, looked up by position and painted on map tiles.

const grid = atlas.grid;
const unpacked = new Map();
const BANDS_KEPT = 48;

// Undoes geosolar.publish.web_bands.packed_band.
async function unpack(band, decimals) {
  const deflated = Uint8Array.from(atob(band.data), (letter) => letter.charCodeAt(0));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const reader = stream.getReader();
  const size = grid.rows * grid.columns;
  const values = new Float64Array(size);
  let cell = 0;
  let weight = 1;
  for (let chunk; (chunk = (await reader.read()).value); ) {
    for (let at = 0; at < chunk.length; at++) {
      values[cell] += chunk[at] * weight;
      if (++cell === size) [cell, weight] = [0, weight * 256];
    }
  }
  const above = new Float64Array(grid.columns);
  const scale = 10 ** decimals;
  for (let row = 0; row < grid.rows; row++) {
    for (let column = 0, rise = 0; column < grid.columns; column++, cell++) {
      const step = values[cell];
      rise += step % 2 ? -(step + 1) / 2 : step / 2;
      above[column] += rise;
      values[cell] = above[column] ? (above[column] + band.offset) / scale : NaN;
    }
  }
  return values;
}

function valuesOf(layer, index) {
  const band = layer.bands[index];
  const values = unpacked.get(band) ?? unpack(band, layer.decimals);
  // A Map keeps the order of insertion, so its first key is the one used longest ago.
  unpacked.delete(band);
  unpacked.set(band, values);
  if (unpacked.size > BANDS_KEPT) unpacked.delete(unpacked.keys().next().value);
  return values;
}

// A point on a cell's side belongs to the next cell, whatever the rounding of the division.
function indexAlong(position, origin, step, count) {
  const index = Math.floor((position - origin) / step + 1e-9);
  return index >= 0 && index < count ? index : -1;
}

const rowAt = (lat) => indexAlong(lat, grid.top, grid.dy, grid.rows);
const columnAt = (lng) => indexAlong(lng, grid.left, grid.dx, grid.columns);

function cellAt({ lat, lng }) {
  const [row, column] = [rowAt(lat), columnAt(lng)];
  if (row < 0 || column < 0) return null;
  const corner = (step) => [grid.top + (row + step) * grid.dy, grid.left + (column + step) * grid.dx];
  return { index: row * grid.columns + column, bounds: [corner(0), corner(1)] };
}

// The place of a value in a legend's colours, or -1.
function classOf(legend, value) {
  if (Number.isNaN(value) || !legend.colours.length) return -1;
  if (legend.codes.length) return legend.codes.indexOf(value);
  let place = 0;
  while (place < legend.colours.length - 1 && value > legend.edges[place + 1]) place++;
  return place;
}

function cellColours(values, legend) {
  const bytes = legend.colours.flatMap((colour) =>
    [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)).concat(255));
  const palette = new Uint32Array(Uint8Array.from(bytes).buffer);
  const colours = new Uint32Array(values.length);
  for (let cell = 0; cell < values.length; cell++) {
    const place = classOf(legend, values[cell]);
    if (place >= 0) colours[cell] = palette[place];
  }
  return colours;
}

// Each pixel of a Mercator tile takes the colour of the cell at its own latitude and longitude.
const RasterLayer = L.GridLayer.extend({
  setColours(colours) {
    this.colours = colours;
    for (const tile of this.getContainer().querySelectorAll("canvas")) this.paint(tile);
  },

  createTile(coords) {
    const size = Math.round(this.getTileSize().x * Math.min(devicePixelRatio, 2));
    const tile = Object.assign(element("canvas", { width: size, height: size }), { coords });
    if (this.colours) this.paint(tile);
    return tile;
  },

  paint(tile) {
    const { coords, width: size } = tile;
    const zoom = coords.z + Math.log2(size / 256);
    const origin = L.point(coords.x * size, coords.y * size);
    const diagonal = Array.from({ length: size }, (_, at) =>
      L.CRS.EPSG3857.pointToLatLng(origin.add([at + 0.5, at + 0.5]), zoom));
    const columns = diagonal.map(({ lng }) => columnAt(lng));
    const image = new ImageData(size, size);
    const pixels = new Uint32Array(image.data.buffer);
    diagonal.forEach(({ lat }, y) => {
      const row = rowAt(lat);
      for (let x = 0; row >= 0 && x < size; x++) {
        if (columns[x] >= 0) pixels[y * size + x] = this.colours[row * grid.columns + columns[x]];
      }
    });
    const context = tile.getContext("2d");
    context.putImageData(image, 0, 0);
    this.cutToBoundary(context, origin, zoom);
  },

  cutToBoundary(context, origin, zoom) {
    this.rings ??= atlas.boundary.map((ring) =>
      ring.map((vertex) => L.CRS.EPSG3857.latLngToPoint(L.latLng(vertex), 0)));
    const scale = 2 ** zoom;
    context.beginPath();
    for (const ring of this.rings) {
      ring.forEach(({ x, y }, at) =>
        context[at ? "lineTo" : "moveTo"](x * scale - origin.x, y * scale - origin.y));
    }
    context.globalCompositeOperation = "destination-in";
    context.fill("evenodd");
  },
});
