// The joint page's two controls: the what-if load, and the raw readings, fetched anew at each zoom.
"use strict";

(() => {
  const POINTS = 1500;
  const LATEST_POINTS = 300;
  const byId = (id) => document.getElementById(id);
  const iso = (ms) => new Date(ms).toISOString();

  function startWhatIf(panel) {
    const slider = byId("load-percent");
    let latest = 0;
    let timer;

    async function update() {
      const turn = ++latest;
      const query = new URLSearchParams({ joint: panel.dataset.joint, load_percent: slider.value });
      const answer = await live.fetchMain(`/what-if?${query}`).then(
        (main) => main.childNodes,
        (error) => [`No answer: ${error.message}.`],
      );
      if (turn === latest) byId("what-if-answer").replaceChildren(...answer);
    }

    slider.addEventListener("input", () => {
      byId("load-shown").textContent = slider.value;
      clearTimeout(timer);
      timer = setTimeout(update, 120);
    });
    update();
    return update;
  }

  function startReadings(panel) {
    const [chart, select, caption] = ["chart-raw", "raw-channel", "raw-caption"].map(byId);
    // "all" and "latest" follow new readings; a pair of epoch milliseconds stays where it is.
    let view = "all";
    let span = null;
    let latest = 0;
    let isListening = false;

    async function read(range, points = POINTS) {
      const query = new URLSearchParams({ channel: select.value, points });
      if (range) query.set("start", iso(Math.floor(range[0])));
      if (range?.[1]) query.set("end", iso(Math.ceil(range[1])));
      const answer = await callApi("GET", `${panel.dataset.readings}?${query}`);
      const { time = [], min = [], max = [] } = Object.values(answer.channels)[0] ?? {};
      return { step: answer.step_s, time, min, max };
    }

    // Narrows in on the last step until it holds the samples themselves, wherever the gaps lie.
    async function readLatest() {
      let found = await read(null);
      for (let round = 0; found.step && found.time.length && round < 4; round++) {
        const from = found.time.at(round === 0 ? -1 : Math.max(-found.time.length, -200));
        found = await read([Date.parse(from)]);
      }
      const last = (values) => values.slice(-LATEST_POINTS);
      return { ...found, time: last(found.time), min: last(found.min), max: last(found.max) };
    }

    function trace({ step, time, min, max }) {
      const times = time.map((text) => text.replace("Z", ""));
      const line = { width: step ? 1.6 : 1.2 };
      const common = { mode: "lines", line, hovertemplate: "%{y:.5~r}<br>%{x}<extra></extra>" };
      if (!step) return { ...common, x: times, y: min, mode: "lines+markers", marker: { size: 3 } };
      // A bar from the lowest to the highest value of each step, so that gaps stay empty.
      const y = min.flatMap((low, index) => [low, max[index], null]);
      const x = times.flatMap((at) => [at, at, at]);
      return { ...common, x, y, mode: "lines+markers", marker: { size: 1.6 } };
    }

    async function update() {
      const turn = ++latest;
      const fixed = Array.isArray(view) ? view : null;
      try {
        const found = await (view === "latest" ? readLatest() : read(fixed));
        if (turn !== latest) return;
        const ends = [found.time[0], found.time.at(-1)].map(Date.parse);
        span = fixed ?? (found.time.length ? ends : null);
        const kind = found.step ? "The lowest and highest value of each step" : "Every sample";
        caption.textContent = found.time.length
          ? `${kind}. Drag across the chart, or use the buttons, to zoom.`
          : "No readings are stored for this channel and span.";
        const range = fixed?.map((ms) => iso(ms).replace("Z", ""));
        await drawChart(chart, {
          data: [trace(found)],
          layout: {
            uirevision: turn,
            xaxis: { title: { text: "Time (UTC)" }, type: "date", range, autorange: !range },
            yaxis: { title: { text: select.selectedOptions[0].dataset.axis }, fixedrange: true },
          },
        });
        if (!isListening) chart.on("plotly_relayout", followZoom);
        isListening = true;
      } catch (error) {
        if (turn === latest) caption.textContent = `The readings could not be loaded. ${error.message}`;
      }
    }

    function followZoom(change) {
      if (change["xaxis.autorange"]) view = "all";
      else if ("xaxis.range[0]" in change) view = chart.layout.xaxis.range.map(fromAxis);
      else return;
      update();
    }

    // plotly.js leaves out the parts of a time that are zero.
    function fromAxis(text) {
      const [day, time = ""] = text.split(/[ T]/);
      return Date.parse(`${day}T${time}${"00:00:00".slice(time.length)}Z`);
    }

    function move(name) {
      if (name === "all" || name === "latest") return name;
      if (!span) return view;
      const [middle, width] = [(span[0] + span[1]) / 2, Math.max(span[1] - span[0], 8)];
      const [shift, scale] = { in: [0, 0.25], out: [0, 4], earlier: [-0.5, 1], later: [0.5, 1] }[name];
      const ends = [-0.5, 0.5].map((side) => middle + width * (shift + side * scale));
      return ends[0] < 0 || ends[1] > Date.UTC(2200) ? "all" : ends;
    }

    panel.addEventListener("click", ({ target }) => {
      if (!target.dataset.view) return;
      view = move(target.dataset.view);
      if (Array.isArray(view)) span = view;
      update();
    });
    select.addEventListener("change", update);
    update();
    return () => Array.isArray(view) || update();
  }

  // A panel can appear later, with the joint's first readings or its first forecast.
  const updaters = new WeakMap();
  let revision;

  function keepUp() {
    const isNews = revision !== byId("summary").dataset.revision;
    revision = byId("summary").dataset.revision;
    for (const [panel, start] of [[byId("what-if"), startWhatIf], [byId("raw"), startReadings]]) {
      if (panel && !updaters.has(panel)) updaters.set(panel, start(panel));
      else if (panel && isNews) updaters.get(panel)();
    }
  }

  keepUp();
  document.addEventListener("refreshed", keepUp);
})();
