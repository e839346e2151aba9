// The script of map.html. Everything that it shows is another path of the mount, loaded as an image or a script.
"use strict";

const MOST_ZOOM = 30;
const MOST_PLOTTED_BANDS = 8;
const MERCATOR_LIMIT = 85.05;
const MARKER_STYLE = {radius: 6, color: "#111", weight: 2, fillColor: "#fff", fillOpacity: 0.9, interactive: false};

const byId = id => document.getElementById(id);
const view = JSON.parse(byId("view").textContent);
const root = "../".repeat(view.depth);
const names = location.pathname.split("/").slice(-view.depth - 1, -1);

// A page under colors/RAMP/ shows the values of the view two directories up.
const source = view.isColoured ? "../../" : "";
const ramp = view.isColoured ? names[names.length - 1] : "";
const isScene = "channels" in view.legend;

let map, layer, marker;
let chosen = null; // the clicked place: a path under the view, and words for it
let latestQuestion = 0;

function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
}

function decoded(name) {
    try {
        return decodeURIComponent(name);
    } catch (notUtf8) {
        return name;
    }
}

// Resolves with the script's answer, or rejects if the mount refuses the path.
function ask(path) {
    return new Promise((resolve, reject) => {
        const script = element("script", {src: path});
        script.onload = () => resolve(script.answer);
        script.onerror = reject;
        script.addEventListener("load", () => script.remove());
        document.head.append(script);
    });
}

function showProblem(text) {
    byId("problem").textContent = text;
    byId("problem").hidden = !text;
}

async function showRefusal() {
    const reason = await ask(`${root}page/refusal.js?${Date.now()}`).catch(() => null);
    showProblem(reason || "The mount does not answer.");
}

const stepPath = () => source + (view.steps ? `t/${byId("step").value}/` : "");
const bandName = index => view.bands[index].name || `Band ${index + 1}`;
const isOwnGrid = () => !view.extent || byId("grid").value === "own";

function tileAddress() {
    return `${stepPath()}${ramp && `colors/${ramp}/`}tiles/${isOwnGrid() ? "grid/" : ""}{z}/{x}/{y}.png`;
}

// Legend

// With enough digits to tell the ends of the scale apart.
function shortNumber(value, span) {
    const extra = value && span ? Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(span)) : 0;
    return String(Number(value.toPrecision(Math.min(Math.max(3 + extra, 1), 17))));
}

function swatchItem(colour, text) {
    const swatch = element("span", {className: "swatch"});
    swatch.style.background = colour;
    return element("li", {}, swatch, text);
}

function legendParts({ends, stops, classes, channels}) {
    if (stops) {
        const [lo, hi] = ends;
        const bar = element("div", {className: "ramp"});
        const labels = [lo, lo / 2 + hi / 2, hi].map(end => element("span", {}, shortNumber(end, Math.abs(hi - lo))));
        bar.style.background = `linear-gradient(to right, ${stops.join()})`;
        return [bar, element("div", {className: "ends"}, ...labels)];
    }
    const items = classes
        ? classes.map(([value, name, colour]) => swatchItem(colour, name ? `${name} (${value})` : value))
        : channels.map((band, channel) => swatchItem(["#d33", "#2a4", "#36d"][channel], bandName(band)));
    return [element("ul", {className: "classes"}, ...items)];
}

function showLegend() {
    const {name, units} = view.bands[0];
    const what = view.bands.length > 1 ? bandName(0) : view.quantity || name || "Value";
    byId("legend-title").textContent = isScene ? "Bands" : units ? `${what} (${units})` : what;
    byId("legend").append(...legendParts(view.legend));
}

// The clicked cell

function valueLine({value, label}, index) {
    const units = view.bands[index].units || "";
    const text = value === null ? "no data" : label ? `${label} (${value})` : `${value} ${units}`;
    const line = element("p", {className: "value"}, text.trim());
    if (view.bands.length > 1)
        line.append(" ", element("small", {}, bandName(index)));
    return line;
}

function showPlot(cell) {
    const band = view.steps && view.bands.length > MOST_PLOTTED_BANDS ? "band/1/" : "";
    const path = cell && `${source}${band}cell/${cell.column}_${cell.row}`;
    if (!cell || (view.steps < 2 && view.bands.length < 2)) {
        byId("plot").replaceChildren();
        return;
    }
    const picture = element("img", {src: `${path}.svg`, alt: "A plot of this cell's values"});
    byId("plot").replaceChildren(element("a", {href: `${path}.svg`}, picture),
                                 element("a", {href: `${path}.csv`}, "These values as CSV"));
}

function showCell(cell) {
    const where = cell && `Column ${cell.column}, row ${cell.row}${chosen.words}`;
    const lines = cell ? cell.bands.map(valueLine) : [];
    byId("cell").replaceChildren(...lines, element("p", {}, where || "That is outside the raster."));
    showPlot(cell);
}

function readCell() {
    const question = ++latestQuestion;
    ask(`${stepPath()}${chosen.path}.js`).then(cell => question === latestQuestion && showCell(cell), showRefusal);
}

function choose(place) {
    if (isOwnGrid()) {
        const {x, y} = map.project(place, view.fullZoom).floor();
        chosen = {path: `cell/${x}_${view.southUp ? view.height - 1 - y : y}`, words: ""};
    } else {
        const {lng, lat} = place.wrap();
        const words = `; lon ${lng.toFixed(4)}, lat ${lat.toFixed(4)}`;
        chosen = {path: `lonlat/${lng.toFixed(9)}_${lat.toFixed(9)}`, words};
    }
    marker.setLatLng(place).addTo(map);
    readCell();
}

// The map

function mercatorFrame() {
    const [west, south, east, north] = view.extent;
    const isGlobal = east - west > 340;
    const limited = latitude => Math.max(-MERCATOR_LIMIT, Math.min(latitude, MERCATOR_LIMIT));
    const bounds = L.latLngBounds([limited(south), isGlobal ? -180 : west], [limited(north), isGlobal ? 180 : east]);
    const wraps = isGlobal || west < -180 || east > 180;
    const fullZoom = Math.ceil(Math.log2(view.width / 256 * 360 / Math.max(east - west, 1e-9)));
    return {crs: L.CRS.EPSG3857, bounds, fullZoom, tiles: wraps ? {} : {bounds: bounds.pad(0.05), noWrap: true}};
}

function gridFrame() {
    const corner = (x, y) => L.CRS.Simple.pointToLatLng(L.point(x, y), view.fullZoom);
    const bounds = L.latLngBounds(corner(0, 0), corner(view.width, view.height));
    return {crs: L.CRS.Simple, bounds, fullZoom: view.fullZoom, tiles: {bounds, noWrap: true}};
}

function showMap() {
    const {crs, bounds, fullZoom, tiles} = isOwnGrid() ? gridFrame() : mercatorFrame();
    const maxZoom = Math.min(Math.max(fullZoom, 0) + 7, MOST_ZOOM);
    if (map)
        map.remove();
    map = L.map("map", {crs, maxZoom, zoomSnap: 0.25, attributionControl: false, fadeAnimation: false});
    map.fitBounds(bounds, {padding: [12, 12], animate: false});
    layer = L.tileLayer(tileAddress(), {maxZoom, ...tiles}).addTo(map);
    layer.once("tileerror", showRefusal);
    marker = L.circleMarker([0, 0], MARKER_STYLE);
    if (!isOwnGrid())
        L.control.scale({imperial: false}).addTo(map);
    map.on("click", event => choose(event.latlng));
}

// The old step stays until the new one has loaded, and a slider that moves on meanwhile skips the steps between.
let isChangingStep = false;

function changeTiles() {
    const address = tileAddress();
    if (!map || isChangingStep)
        return;
    const old = layer;
    const finish = () => {
        old.remove();
        isChangingStep = false;
        if (address !== tileAddress())
            changeTiles();
    };
    layer = L.tileLayer(address, old.options).addTo(map);
    isChangingStep = layer.isLoading();
    if (isChangingStep)
        layer.once("load remove", () => isChangingStep && finish());
    else
        finish();
}

// Without the zeros that every time ends in.
const allTimesEnd = end => view.times.every(time => time.endsWith(end));
const timeLength = allTimesEnd("T00:00:00") ? 10 : allTimesEnd(":00") ? 16 : Infinity;

function showTime() {
    const step = byId("step").value;
    const time = view.times[step];
    const text = time ? time.slice(0, timeLength + time.indexOf("T") - 10).replace("T", " ") : `step ${step}`;
    byId("when").textContent = text;
    byId("step").setAttribute("aria-valuetext", text);
}

// Controls

function showFiles() {
    const files = [["data.tif", "GeoTIFF", view.hasTiff], ["data.nc", "NetCDF", true],
                   ["info.json", "Description", true], ["stats.json", "Statistics", true],
                   ["histogram.svg", "Histogram", true], ["histogram.csv", "Histogram as CSV", true],
                   ["classes.csv", "Classes as CSV", view.legend.classes],
                   ["series.svg", "Series", view.steps && view.bands.length <= MOST_PLOTTED_BANDS],
                   ["series.csv", "Series as CSV", view.steps]];
    for (const [file, text] of files.filter(([, , applies]) => applies))
        byId("links").append(element("a", {href: source + file}, text));
    const parts = [`${view.width} × ${view.height} cells`, view.steps && `${view.steps} steps`, view.crs || "no CRS"];
    byId("about").textContent = parts.filter(Boolean).join(", ");
}

function offer(id, onChange) {
    byId(`${id}-choice`).hidden = false;
    byId(id).onchange = () => onChange(byId(id).value);
}

function setUpChoices() {
    if (view.bands.length > 1) {
        view.bands.forEach((band, index) => byId("band").add(new Option(bandName(index), index + 1)));
        offer("band", band => band && location.assign(`${source}band/${band}/map.html`));
    } else {
        byId("ramp").value = decoded(ramp).split("@")[0];
        offer("ramp", name => location.assign(`${source}${name && `colors/${name}/`}map.html`));
    }
    if (view.extent && window.L) {
        // Mercator cannot show a pole, which only a map of the whole world can do without.
        const [, south, , north] = view.extent;
        const isPolar = (north > MERCATOR_LIMIT) !== (south < -MERCATOR_LIMIT) && north - south < 110;
        byId("grid").value = isPolar ? "own" : "mercator";
        offer("grid", showMap);
    }
}

function setUpSlider() {
    byId("time").hidden = false;
    byId("step").max = view.steps - 1;
    byId("step").oninput = () => {
        showTime();
        changeTiles();
        if (chosen)
            readCell();
    };
    showTime();
}

function openExpression(event) {
    event.preventDefault();
    // Within brackets a slash divides, so it stays as it is.
    const text = encodeURIComponent(byId("expression").value.trim()).replace(/%2F/g, "/");
    const path = `${root}r/(${text})/`;
    const brackets = decoded(text).replace(/\{[^}]*\}/g, "");
    const isBalanced = brackets.split("(").length === brackets.split(")").length;
    showProblem(isBalanced ? "" : "The expression's brackets do not match.");
    if (isBalanced)
        ask(`${path}cell/-1_-1.js`).then(() => location.assign(`${path}map.html`), showRefusal);
}

function start() {
    const title = names.slice(1).map(decoded).join("/");
    const expression = /^\((.*)\)(\/colors\/[^/]*)?$/.exec(title);
    byId("name").textContent = title;
    document.title = `${title} · k2rfs`;
    byId("expression").value = expression ? expression[1] : "";
    byId("calc").onsubmit = openExpression;
    showLegend();
    showFiles();
    setUpChoices();
    if (view.steps)
        setUpSlider();
    if (!window.L) {
        const band = view.bands.length > 1 && !isScene ? "band/1/" : "";
        byId("no-leaflet").hidden = false;
        byId("map").append(element("img", {src: `${view.steps ? "t/0/" : ""}${band}preview.png`, alt: title}));
        return;
    }
    showMap();
    byId("map").addEventListener("keydown", event => {
        if (event.key === "Enter" && event.target.id === "map")
            choose(map.getCenter());
    });
}

start();
