// Draws the explorer's figure, in a notebook and on the exported page, to suit the element's width and colours.

const THEME_CHECK = 250; // milliseconds; no event tells of a new theme in every program that shows notebooks

// Apply changes that are keyed by dotted paths, such as "xaxis.range" or "annotations[0].text".
function change(target, changes) {
  for (const [path, value] of Object.entries(changes)) {
    const keys = path.match(/[^.[\]]+/g);
    const owner = keys.slice(0, -1).reduce((parent, key) => (parent[key] ??= {}), target);
    owner[keys.at(-1)] = structuredClone(value);
  }
}

function isDark(element) {
  const [red, green, blue] = getComputedStyle(element).color.match(/[\d.]+/g).map(Number);
  return red + green + blue > 3 * 128; // light text means a dark page, whichever program shows it
}

// Keep `element` drawn from `freshFigure()`, which gives a new {data, layout} or null, with the `looks` of figure.py.
// Returns a function to call when the figure has changed, and one that takes it all down.
function keepDrawn(plotly, element, freshFigure, looks) {
  const plot = element.appendChild(document.createElement("div"));
  let request = null;
  let drawnWidth = 0;
  let drawnDark = false;

  function draw() {
    request = null;
    drawnWidth = element.clientWidth;
    const figure = drawnWidth > 0 && freshFigure();
    if (figure) {
      const { data, layout } = figure;
      drawnDark = isDark(element);
      const theme = drawnDark ? looks.dark : looks.light;
      change(layout, { ...(drawnWidth < looks.narrow_below ? looks.narrow : looks.wide), ...theme.layout });
      layout.width = drawnWidth;
      change(data, theme.data);
      plotly.react(plot, data, layout, looks.config); // it keeps a zoom while the layout's own range stays
    }
  }

  function redraw() {
    request ??= requestAnimationFrame(draw);
  }

  element.classList.add("reliakit-figure");
  const themes = setInterval(() => element.isConnected && isDark(element) !== drawnDark && redraw(), THEME_CHECK);
  const sizes = new ResizeObserver(() => element.clientWidth !== drawnWidth && redraw());
  sizes.observe(element);

  function remove() {
    clearInterval(themes);
    sizes.disconnect();
    cancelAnimationFrame(request);
    plotly.purge(plot);
  }

  return { redraw, remove };
}
