// Draws each figure that the server put into the page, and again whenever it changes.
"use strict";

function drawChart(element, { data, layout }) {
  const axis = {
    automargin: true,
    gridcolor: "#edf0f3",
    linecolor: "#c5ced7",
    zeroline: false,
    showline: true,
    ticklabelstandoff: 4,
    title: { standoff: 10 },
  };
  const look = {
    font: { family: getComputedStyle(element).fontFamily, size: 11, color: "#46535f" },
    colorway: ["#1f5fa8", "#d55e00"],
    margin: { l: 50, r: 12, t: 10, b: 40 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    modebar: { orientation: "v", bgcolor: "#ffffffcc" },
    xaxis: { ...axis, tickangle: 0, nticks: Math.round(element.clientWidth / 85) },
    yaxis: axis,
  };
  // On a touch screen a drag must scroll the page, not zoom whichever chart lies under the finger.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  return Plotly.react(
    element,
    data,
    { template: { layout: look }, uirevision: true, dragmode, ...layout },
    {
      responsive: true,
      displaylogo: false,
      showSendToCloud: false,
      showTips: false,
      modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
    },
  );
}

(() => {
  const drawn = new WeakMap();

  function drawChanged() {
    for (const element of document.querySelectorAll("[data-figure]")) {
      if (drawn.get(element) === element.dataset.figure) continue;
      drawn.set(element, element.dataset.figure);
      // One task each, so that the page answers keys and clicks in between.
      setTimeout(() => drawChart(element, JSON.parse(element.dataset.figure)));
    }
  }

  drawChanged();
  document.addEventListener("refreshed", drawChanged);
})();
