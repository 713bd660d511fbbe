// The view of sliders.Slider. The handle moves between the stops, and the box takes any number.

const written = (number) => String(Number.isInteger(number) ? number : Number(number.toPrecision(5)));

function nearest(stops, value) {
  const gaps = stops.map((stop) => Math.abs(stop - value));
  return gaps.indexOf(Math.min(...gaps));
}

function render({ model, el }) {
  const label = document.createElement("span");
  const handle = Object.assign(document.createElement("input"), { type: "range", min: 0, step: 1 });
  const box = Object.assign(document.createElement("input"), { type: "text", inputMode: "decimal" });
  el.dataset.lmSuppressShortcuts = true; // keys that are pressed here are not JupyterLab's commands
  el.classList.add("reliakit-slider");
  el.append(label, box, handle);

  let isTyping = false;

  function show() {
    handle.max = model.get("stops").length - 1;
    handle.value = nearest(model.get("stops"), model.get("value"));
    handle.ariaValueText = written(model.get("value"));
    if (!isTyping) {
      box.value = handle.ariaValueText;
    }
  }

  function dress() {
    const look = model.get("_look") ?? {};
    label.textContent = handle.ariaLabel = model.get("description");
    label.style.width = look.label_width ?? "";
    box.ariaLabel = `${model.get("description")}, typed`;
    box.hidden = !model.get("readout");
    box.disabled = handle.disabled = model.get("disabled");
    handle.style.accentColor = look.colour ?? "";
  }

  function choose(value) {
    isTyping = false;
    if (Number.isFinite(value)) {
      model.set("value", value);
      model.save_changes();
    }
    show();
  }

  function takeTyped() {
    if (isTyping) {
      choose(box.value.trim() ? Number(box.value) : NaN);
    }
  }

  const takeStop = () => choose(model.get("stops")[handle.value]);
  handle.addEventListener("input", () => model.get("continuous_update") && takeStop());
  handle.addEventListener("change", () => model.get("continuous_update") || takeStop());
  box.addEventListener("input", () => (isTyping = true));
  box.addEventListener("blur", takeTyped);
  box.addEventListener("keydown", (event) => event.key === "Enter" && takeTyped());
  model.on("change:value", show);
  model.on("change:stops", show);
  for (const name of ["description", "readout", "disabled", "_look"]) {
    model.on(`change:${name}`, dress);
  }
  dress();
  show();
}

export default { render };
