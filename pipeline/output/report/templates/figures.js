// Draws each .plot from #figure-data, one at a time so that the page stays alive, and those in view first.
// When all are drawn, <html> gets data-drawn.
(() => {
  "use strict";
  const { theme, figures } = JSON.parse(document.getElementById("figure-data").textContent);
  const root = document.documentElement;
  const plots = [...document.querySelectorAll(".plot")];
  const waiting = new Set(plots);
  const picture = (plot) => ({ format: "svg", filename: plot.dataset.figure });
  const menu = (plot) => plot.parentElement.querySelector("select");

  function draw(plot) {
    waiting.delete(plot);
    const entry = figures[plot.dataset.figure];
    const { data, layout } = entry.views ? entry.views[menu(plot).selectedIndex][1] : entry;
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
    while (waiting.size) {
      const nearest = [...waiting].reduce((a, b) => (gapToView(b) < gapToView(a) ? b : a));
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
    for (const plot of plots) {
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

  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(fitWidths, 150);
  });
  // A browser lays out the paper only after this event, so the class gives the page the paper's width now.
  addEventListener("beforeprint", () => {
    root.classList.add("paper");
    fitWidths();
    [...waiting].forEach(draw);
  });
  addEventListener("afterprint", () => {
    root.classList.remove("paper");
    fitWidths();
  });
  drawWaiting();
})();
