// The exported explorer: it shows the picture, made by page.py, that belongs to the sliders' positions.
// It comes after figure.js.

const element = (id) => document.getElementById(id);
const content = JSON.parse(element("content").textContent);
const switches = [...document.getElementsByName("curve")];

function numbers(place) {
  const bytes = Uint8Array.from(atob(content.arrays[place]), (letter) => letter.charCodeAt(0));
  return new Float64Array(bytes.buffer);
}

function isOn(key) {
  const curve = key === "error of smoothed" ? "smoothed" : key;
  return switches.find((box) => box.value === curve)?.checked ?? true;
}

// The pictures for the two panels. They are the same one, unless a single history is in view.
function panels() {
  const step = element("step").valueAsNumber;
  const right = content.frames[element("replications").valueAsNumber * content.steps.length + step];
  return { left: element("history").checked ? content.histories[step] : right, right };
}

function freshFigure() {
  const { left, right } = panels();
  const { data, layout } = structuredClone(content.figure);
  content.keys.forEach((key, place) => {
    const trace = (data[place].xaxis === "x2" ? right : left).traces[key];
    if (trace) {
      Object.assign(data[place], trace, { x: numbers(trace.x), y: numbers(trace.y), visible: isOn(key) });
    }
  });
  change(layout, { ...right.layout, ...left.layout });
  return { data, layout };
}

function showWords() {
  element("step-value").value = content.steps[element("step").value];
  element("replications-value").value = content.replications[element("replications").value];
  element("words").innerHTML = panels().left.words;
  document.querySelector("tr[data-curve=smoothed]")?.toggleAttribute("hidden", !isOn("smoothed"));
}

element("step").max = content.steps.length - 1;
element("step").value = content.opening.step;
element("replications").max = content.replications.length - 1;
element("replications").value = content.opening.replications;
switches.forEach((box) => (box.checked = !content.hidden.includes(box.value)));

const { redraw } = keepDrawn(Plotly, element("figure"), freshFigure, content.looks);
addEventListener("input", redraw);
addEventListener("input", showWords);
showWords();
