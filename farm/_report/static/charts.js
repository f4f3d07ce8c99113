// Figures over time, and the workers' timeline. Both are drawn in seconds and stretched to the page.
"use strict";

function ticks(low, high, count, steps) {
  const rough = (high - low) / count, decade = 10 ** Math.floor(Math.log10(rough));
  const step = (steps ?? []).find((size) => size >= rough) ?? [1, 2, 5, 10].find((n) => n * decade >= rough) * decade;
  const first = Math.floor(low / step), last = Math.ceil(high / step);
  return Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
}

function timeAxis(seconds) {
  const steps = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400];
  const times = ticks(0, seconds, 7, steps);
  const label = (time) => el("span", { style: { left: percent(time / seconds) } }, clock(time, times[1] < 1 ? 1 : 0));
  return el("div", { class: "axis" }, times.filter((time) => time <= seconds).map(label));
}

// `lines` holds a class, a label and [time, value] steps for each line. `marks` holds a class and times.
function chart({ title, lines, format, fromZero, ceiling, duration, marks, seek }) {
  const values = lines.flatMap(([, , steps]) => steps.map(([, value]) => value));
  const least = values.reduce((a, b) => Math.min(a, b)), most = values.reduce((a, b) => Math.max(a, b));
  const margin = (most - least) / 20 || most / 50 || 1;
  const levels = ticks(fromZero ? 0 : Math.max(least - margin, 0), Math.min(most + margin, ceiling ?? Infinity), 4);
  const depth = (value) => (levels.at(-1) - value) / (levels.at(-1) - levels[0]);
  const trace = (steps) =>
    steps.map(([time, value], at) => (at ? `H${time}V${depth(value)}` : `M${time} ${depth(value)}`)).join("") +
    `H${duration}`;
  const upright = (times) => (times.length > 150 ? times.map((t) => `M${t} .94V1`) : times.map((t) => `M${t} 0V1`));

  const readout = el("div", { class: "readout", hidden: "" });
  const timeAt = (event) => {
    const box = plot.getBoundingClientRect();
    return Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1) * duration;
  };
  const point = (event) => {
    const time = timeAt(event), value = (steps) => (steps.findLast(([start]) => start <= time) ?? steps[0])[1];
    readout.textContent = [clock(time, 1), ...lines.map(([, name, steps]) => `${name} ${format(value(steps))}`)].join("\n");
    readout.style.left = percent(time / duration);
    readout.classList.toggle("flipped", time > duration / 2);
    readout.hidden = false;
  };
  const plot = el(
    "div",
    { class: "plot", pointermove: point, pointerleave: () => (readout.hidden = true), click: (e) => seek(timeAt(e)) },
    svg(
      "svg",
      { viewBox: `0 0 ${duration} 1`, preserveAspectRatio: "none", role: "img", "aria-label": `${title} over time` },
      svg("path", { class: "grid", d: levels.map((level) => `M0 ${depth(level)}H${duration}`).join("") }),
      fromZero && svg("path", { class: "area", d: `${trace(lines[0][2])}V1H${lines[0][2][0][0]}` }),
      marks.map(([kind, times]) => svg("path", { class: kind, d: upright(times).join("") })),
      lines.map(([kind, , steps]) => svg("path", { class: kind, d: trace(steps) })).reverse(),
    ),
    levels.map((level) => el("span", { class: "level", style: { top: percent(depth(level)) } }, format(level))),
    el("div", { class: "playhead" }),
    readout,
  );
  const heading = el("div", { class: "heading" }, el("h3", {}, title), legend(lines));
  return el("figure", { class: "chart" }, heading, plot, timeAxis(duration));
}

function workerTimeline({ lanes, bars, seconds }, files) {
  const stages = ["index", "transcode"], ids = new Map(files.map((file) => [file.source, file.id]));
  seconds = Math.max(seconds, 0.1);
  const tracks = lanes.map(() => el("div", { class: "track" }));
  for (const [lane, start, end, stage, source, shard] of bars) {
    const what = source == null ? "several shards" : `${source}, shard ${shard}`;
    tracks[lane].append(el("a", {
      class: stages[stage],
      href: ids.has(source) && `#${ids.get(source)}`,
      tabindex: -1,
      title: `${stages[stage]}: ${what}, ${number(end - start, 2)} s`,
      style: { left: percent(start / seconds), width: percent((end - start) / seconds) },
    }));
  }
  const rows = lanes.map((name, at) => el("div", { class: "lane" }, el("span", { title: name }, name), tracks[at]));
  const used = stages.filter((_, stage) => bars.some((bar) => bar[3] === stage));
  return card(
    "workers",
    "Shards per worker",
    legend(used.map((stage) => [stage, stage])),
    el("div", { class: "lanes" }, rows),
    timeAxis(seconds),
  );
}
