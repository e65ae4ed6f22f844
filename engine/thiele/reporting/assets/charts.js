// Draw each element that carries a figure, now and whenever the page gains one.
function drawCharts() {
  for (const element of document.querySelectorAll("[data-figure]")) {
    const figure = JSON.parse(element.dataset.figure);
    delete element.dataset.figure;
    Plotly.newPlot(element, figure.data, figure.layout, { displayModeBar: false, responsive: true });
  }
}
drawCharts();
new MutationObserver(drawCharts).observe(document.documentElement, { childList: true, subtree: true });

// Paper is narrower than the screen, and printing does not wait for Plotly's own resize.
function fitCharts(printing) {
  for (const element of document.querySelectorAll(".chart")) {
    Plotly.relayout(element, printing ? { width: 680 / element.parentNode.children.length - 8 } : { width: null, autosize: true });
  }
}
addEventListener("beforeprint", () => fitCharts(true));
addEventListener("afterprint", () => fitCharts(false));
