// Each .plot holds its description. A figure's buttons and lists act on all of its plots.
const AXIS = { gridcolor: "#eceff3", linecolor: "#9aa3ae", showline: true, zeroline: false, hoverformat: ".4~g" };
const LAYOUT = {
  showlegend: false,
  margin: { l: 50, r: 10, t: 24, b: 42 },
  font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#5b6572" },
  hoverlabel: { namelength: -1 },
};
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] };

function axis(described, log) {
  const look = { ...AXIS, ...described, title: { ...described.title, standoff: 6 } };
  const type = log ? "log" : "linear";
  if (type !== described.type) Object.assign(look, { type, range: undefined, autorange: true });
  if (type === "log") Object.assign(look, { minorloglabels: "none", exponentformat: "none" });
  return look;
}

function draw(plot) {
  const figure = plot.closest(".explorable");
  const { data, layout, choices } = JSON.parse(plot.previousElementSibling.textContent);
  const off = [...figure.querySelectorAll("[data-method][aria-pressed=false]")].map((key) => key.dataset.method);
  for (const trace of data) trace.visible = !off.includes(trace.meta);
  for (const list of figure.querySelectorAll("select")) {
    const { values, title } = choices[list.selectedIndex];
    data[0][list.name] = values;
    layout[`${list.name}axis`].title.text = title;
  }
  for (const name of ["x", "y"]) {
    const button = plot.parentElement.querySelector(`[data-axis=${name}]`);
    layout[`${name}axis`] = axis(layout[`${name}axis`], button.ariaPressed === "true");
  }
  // An axis keeps its zoom until its scale changes.
  for (const look of [layout.xaxis, layout.yaxis]) look.uirevision = look.type;
  Plotly.react(plot, data, { ...LAYOUT, ...layout }, CONFIG);
}

// There may be hundreds of plots, so each is drawn when it comes near the window.
const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      watcher.unobserve(target);
      draw(target);
    }
  },
  { rootMargin: "600px" },
);
for (const plot of document.querySelectorAll(".plot")) watcher.observe(plot);
addEventListener("beforeprint", () => {
  for (const plot of document.querySelectorAll(".plot")) if (!plot.closest("details:not([open])")) draw(plot);
});

for (const figure of document.querySelectorAll(".explorable")) {
  const redraw = (part) => part.querySelectorAll(".plot").forEach(draw);
  figure.addEventListener("change", () => redraw(figure));
  for (const button of figure.querySelectorAll("button[aria-pressed]")) {
    button.addEventListener("click", () => {
      button.ariaPressed = button.ariaPressed !== "true";
      redraw(button.closest(".chart") ?? figure);
    });
  }
}
