// The view of display.LiveFigure. It comes after figure.js.

// anywidget stops updating a widget whose module takes over two seconds to load, as plotly.js may on a slow machine.
// So the library is no part of the module. It is loaded when the first figure on the page is shown.
async function loadPlotly(source) {
  const address = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  await import(address);
  URL.revokeObjectURL(address);
  return window.Plotly;
}

async function render({ model, el }) {
  const plotly = await (window.reliakitPlotly ??= loadPlotly(model.get("_library")));
  const { redraw, remove } = keepDrawn(plotly, el, () => JSON.parse(model.get("_content")), model.get("_looks"));
  model.on("change:_content", redraw);
  return remove;
}

export default { render };
