"use strict";

const AXIS_LOOK = {
  automargin: true, exponentformat: "power", gridcolor: "#e9edf0", zerolinecolor: "#9aa4ad",
  showline: true, mirror: true, linecolor: "#9aa4ad", ticks: "outside", ticklen: 3,
};
// A figure takes tens of milliseconds, so beyond this many they wait until they are scrolled to.
const MOST_DRAWN_UNSEEN = 200;

const plots = [...document.querySelectorAll(".plot")];
const undrawn = new Set(plots);

function draw(plot) {
  if (!undrawn.delete(plot)) return;
  const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
  for (const name of ["xaxis", "yaxis", "yaxis2"]) {
    if (layout[name]) layout[name] = { ...AXIS_LOOK, ...layout[name], title: { standoff: 8, ...layout[name].title } };
  }
  Plotly.newPlot(plot, data, {
    height: 350,
    ...layout,
    margin: { l: 60, r: 10, t: 24, b: 40 },
    font: { size: 11 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0 },
    paper_bgcolor: "rgba(0,0,0,0)",
  }, { displaylogo: false, showSendToCloud: false, modeBarButtons: [["toImage", "zoom2d", "resetScale2d"]] });
}

const isUnfolded = (plot) => !plot.closest("details:not([open])");

const observer = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "400px" },
);
plots.forEach((plot) => observer.observe(plot));

const queue = plots.filter(isUnfolded).slice(0, MOST_DRAWN_UNSEEN);
(function drawNext() {
  if (queue.length) setTimeout(() => { draw(queue.shift()); drawNext(); }, 10);
})();

let openedToPrint = [];
addEventListener("beforeprint", () => {
  if (!document.body.classList.contains("summary-only")) {
    openedToPrint = [...document.querySelectorAll("details:not([open], .provenance)")];
    openedToPrint.forEach((fold) => { fold.open = true; });
  }
  plots.filter(isUnfolded).forEach(draw);
});
addEventListener("afterprint", () => {
  openedToPrint.splice(0).forEach((fold) => { fold.open = false; });
  document.body.classList.remove("summary-only");
});
document.querySelector("#print-summary")?.addEventListener("click", () => {
  document.body.classList.add("summary-only");
  print();
});

function revealTarget() {
  const target = document.getElementById(location.hash.slice(1));
  if (!target || isUnfolded(target)) return;
  while (!isUnfolded(target)) target.closest("details:not([open])").open = true;
  target.scrollIntoView();
}
addEventListener("hashchange", revealTarget);
addEventListener("click", (event) => event.target.closest("a[href^='#']") && setTimeout(revealTarget));
revealTarget();
