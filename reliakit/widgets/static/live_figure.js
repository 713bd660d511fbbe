// The view of display.LiveFigure. It comes after plotly.js and figure.js.

function render({ model, el }) {
  const { redraw, remove } = keepDrawn(el, () => JSON.parse(model.get("_content")), model.get("_looks"));
  model.on("change:_content", redraw);
  return remove;
}

export default { render };
