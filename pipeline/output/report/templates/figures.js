// Draws each .plot from #figure-data, one at a time so that the page stays alive, and those in view first.
// One in a closed fold has no size, and waits until that opens. While no other waits, <html> has data-drawn.
(() => {
  "use strict";
  const { theme, figures } = JSON.parse(document.getElementById("figure-data").textContent);
  const root = document.documentElement;
  const plots = [...document.querySelectorAll(".plot")];
  const waiting = new Set(plots);
  const picture = (plot) => ({ format: "svg", filename: plot.dataset.figure });
  const menu = (plot) => plot.parentElement.querySelector("select");
  const isShown = (plot) => !plot.closest("details:not([open])");

  function draw(plot) {
    waiting.delete(plot);
    const entry = figures[plot.dataset.figure];
    const { data, layout } = entry.views ? entry.views[menu(plot).selectedIndex][1] : entry;
    plot.style.height = `${layout.height}px`; // the views of a menu differ in their legends
    return Plotly.newPlot(plot, data, { ...layout, template: theme, width: plot.clientWidth || 700 }, {
      displaylogo: false,
      modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
      toImageButtonOptions: picture(plot),
    });
  }

  function gapToView(plot) {
    const { top, bottom } = plot.getBoundingClientRect();
    return Math.max(0, top - innerHeight, -bottom);
  }

  async function drawWaiting() {
    delete root.dataset.drawn;
    while ([...waiting].some(isShown)) {
      const nearest = [...waiting].filter(isShown).reduce((a, b) => (gapToView(b) < gapToView(a) ? b : a));
      try {
        await draw(nearest);
      } catch (error) {
        nearest.textContent = "This figure could not be drawn.";
        console.error(error);
      }
      await new Promise((resume) => setTimeout(resume));
    }
    root.dataset.drawn = "";
  }

  function fitWidths() {
    for (const plot of plots.filter(isShown)) {
      const width = plot.clientWidth;
      if (plot.layout && width && plot.layout.width !== width) Plotly.relayout(plot, { width });
    }
  }

  for (const plot of plots) {
    menu(plot)?.addEventListener("change", () => draw(plot));
    plot.parentElement.querySelector("figcaption button").addEventListener("click", async () => {
      if (waiting.has(plot)) await draw(plot);
      Plotly.downloadImage(plot, { ...picture(plot), width: plot.layout.width, height: plot.layout.height });
    });
  }

  for (const fold of document.querySelectorAll("details")) {
    fold.addEventListener("toggle", () => {
      fitWidths();
      drawWaiting();
    });
  }

  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(fitWidths, 150);
  });
  // A browser lays out the paper only after this event, so the class gives the page the paper's width now.
  let openedForPaper = [];
  addEventListener("beforeprint", () => {
    openedForPaper = [...document.querySelectorAll("details:not([open])")];
    for (const fold of openedForPaper) fold.open = true;
    root.classList.add("paper");
    fitWidths();
    [...waiting].forEach(draw);
  });
  addEventListener("afterprint", () => {
    for (const fold of openedForPaper) fold.open = false;
    root.classList.remove("paper");
    fitWidths();
  });
  drawWaiting();
})();
