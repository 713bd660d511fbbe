// The exported explorer: it shows the picture, made by page.py, that belongs to the sliders' positions.

const element = (id) => document.getElementById(id);
const content = JSON.parse(element("content").textContent);
const figure = element("figure");
const switches = [...document.getElementsByName("curve")];
const darkness = matchMedia("(prefers-color-scheme: dark)");
const sent = {}; // the layout so far; a range that has not changed is not sent again, so a zoom stays

function numbers(place) {
  const bytes = Uint8Array.from(atob(content.arrays[place]), (letter) => letter.charCodeAt(0));
  return new Float64Array(bytes.buffer);
}

function isOn(curve) {
  return switches.find((box) => box.value === curve)?.checked ?? true;
}

function isVisible(key) {
  return isOn(key === "error of smoothed" ? "smoothed" : key);
}

function show() {
  const step = element("step").valueAsNumber;
  const replications = element("replications").valueAsNumber;
  const frame = content.frames[replications * content.steps.length + step];
  const history = element("history").checked ? content.histories[step] : null;
  const [colours, themed] = content.themes[Number(darkness.matches)];

  const traces = content.keys.map((key, place) => {
    const isOnTheRight = content.figure.data[place].xaxis === "x2";
    return (history && !isOnTheRight ? history : frame).traces[key];
  });
  const restyle = {
    x: traces.map((trace) => (trace ? numbers(trace.x) : [])),
    y: traces.map((trace) => (trace ? numbers(trace.y) : [])),
    name: traces.map((trace) => trace?.name),
    mode: traces.map((trace) => trace?.mode),
    visible: content.keys.map(isVisible),
    "line.color": content.keys.map((key) => colours[key]),
  };
  const width = figure.clientWidth;
  const arrangement = content.arrangements[Number(width < content.narrow)];
  const layout = Object.entries({ ...frame.layout, ...history?.layout, ...themed, ...arrangement, width });
  const changed = layout.filter(([path, value]) => sent[path] !== JSON.stringify(value));
  changed.forEach(([path, value]) => (sent[path] = JSON.stringify(value)));
  Plotly.update(figure, restyle, structuredClone(Object.fromEntries(changed)));

  element("step").nextElementSibling.value = content.steps[step];
  element("replications").nextElementSibling.value = content.replications[replications];
  element("words").innerHTML = (history ?? frame).words;
  document.querySelector("tr[data-curve=smoothed]")?.toggleAttribute("hidden", !isOn("smoothed"));
}

element("step").max = content.steps.length - 1;
element("step").value = content.opening.step;
element("replications").max = content.replications.length - 1;
element("replications").value = content.opening.replications;
switches.forEach((box) => (box.checked = !content.hidden.includes(box.value)));

Plotly.newPlot(figure, structuredClone(content.figure)).then(() => {
  document.querySelectorAll("input").forEach((input) => input.addEventListener("input", show));
  darkness.addEventListener("change", show);
  addEventListener("resize", show);
  show();
});
