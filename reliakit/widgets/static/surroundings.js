// The view of display.Surroundings: an empty line that reports its width, and whether the page is dark.

const PAUSE = 60; // milliseconds of quiet before a report, so that dragging the window's edge sends few

function isDark(el) {
  const [red, green, blue] = getComputedStyle(el).color.match(/[\d.]+/g).map(Number);
  return red + green + blue > 3 * 128; // light text means a dark page, whichever program shows the notebook
}

function render({ model, el }) {
  let timer;

  function report() {
    if (el.clientWidth > 0) {
      model.set("width", el.clientWidth);
      model.set("dark", isDark(el));
      model.save_changes();
    }
  }

  function reportSoon() {
    clearTimeout(timer);
    timer = setTimeout(report, PAUSE);
  }

  el.classList.add("reliakit-surroundings");
  el.addEventListener("transitionend", reportSoon); // the style sheet makes a change of text colour a transition
  const sizes = new ResizeObserver(reportSoon);
  sizes.observe(el);
  return () => {
    clearTimeout(timer);
    sizes.disconnect();
  };
}

export default { render };
