// One file's page: the player, the filmstrip, figures over time and scenes.
"use strict";

const jpeg = (data) => data && `data:image/jpeg;base64,${data}`;

// Where there is no output that the browser plays, the screen shows the nearest thumbnail.
function player(job, file, filmstrip, moved) {
  const still = el("img", { alt: "", style: { "aspect-ratio": shapeOf(file) } });
  const screen = el("div", { class: "screen", id: "player" });
  let video = null;

  const showStill = (time, data) => {
    data ??= (filmstrip.findLast(([start]) => start <= time) ?? filmstrip[0])?.[1];
    if (data) still.src = jpeg(data);
  };
  const giveUp = (why) => {
    video = null;
    screen.replaceChildren(still, el("p", {}, why));
    showStill(0);
  };
  const unplayable = () => giveUp("This browser cannot play the output, or it is gone. Showing thumbnails.");

  if (!file.output) giveUp("This file was only indexed. Showing thumbnails.");
  else if (job.root == null) giveUp("The output is not beside this report. Showing thumbnails.");
  else if (file.output.endsWith(".ezd")) giveUp("Browsers do not play .ezd files. Showing thumbnails.");
  else {
    video = el("video", {
      src: outputAddress(job, file),
      controls: "",
      preload: "auto",
      error: unplayable,
      loadedmetadata: (event) => event.target.videoWidth || unplayable(), // it may take the sound alone
      timeupdate: (event) => moved(event.target.currentTime),
    });
    screen.append(video);
  }
  const seek = (time, data) => {
    if (video) video.currentTime = time + 0.001; // rounding must not land on the frame before
    else showStill(time, data);
    moved(time);
  };
  return [screen, seek];
}

const outputAddress = (job, file) => job.root + file.output.split("/").map(encodeURIComponent).join("/");

function facts(job, file) {
  const coded = file.output != null;
  const output = coded && (job.root == null ? file.output : el("a", { href: outputAddress(job, file) }, file.output));
  const rows = [
    ["Source", `${file.source_codec}, ${file.width}×${file.height}, ${bytes(file.bytes_in)}`],
    ["Length", clock(file.duration, 1)],
    ["Frames", coded ? `${number(file.frames_in)} in, ${number(file.frames_out)} out` : number(file.frames_in)],
    ["Output", output],
    ["Size", coded && `${bytes(file.bytes_out)}, ${number((100 * file.bytes_out) / file.bytes_in)}% of the source`],
    ["Bitrate", coded && rate((8 * file.bytes_out) / file.duration)],
    ["Engine", file.engine && [file.engine, el("small", {}, file.engine_reason)]],
    ["PSNR", file.psnr_y != null && `${decibels(file.psnr_y)}, worst frame ${decibels(file.least_psnr_y)}`],
    ["SSIM", file.ssim != null && number(file.ssim, 4)],
    ["VMAF", file.vmaf != null && number(file.vmaf, 1)],
    ["Work", `${counted(file.shards, "shard")}, ${number(file.cpu_seconds, 1)} CPU seconds`],
  ];
  const pairs = rows.filter(([, value]) => value).map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]);
  return el("dl", { class: "card" }, pairs);
}

function charts(file, { series, seams, cuts }, seek) {
  const metric = (title, name, format, ceiling) =>
    ({ title, format, ceiling, lines: [["line", "mean", name], ["least", "worst frame", `${name}_least`]] });
  const kinds = [
    metric("Quality (luma PSNR)", "psnr_y", decibels, 60),
    metric("SSIM", "ssim", (value) => number(value, 4), 1),
    metric("VMAF", "vmaf", (value) => number(value, 1), 100),
    { title: "Bitrate", format: rate, fromZero: true, lines: [["line", "video", "bitrate"], ["target", "target", "target"]] },
    { title: "Brightness", format: (value) => number(value), fromZero: true, lines: [["line", "mean luma", "luma"]] },
    { title: "Source bitrate", format: rate, fromZero: true, lines: [["line", "by shard", "source_bitrate"]] },
  ];
  const marks = [["cut", cuts], ["seam", seams]];
  const drawn = kinds.map((kind) => {
    const lines = kind.lines.map(([style, label, name]) => [style, label, series[name]]).filter((line) => line[2]?.length);
    return lines.length && chart({ ...kind, lines, duration: file.duration, marks, seek });
  });
  const key = legend([seams.length && ["seam", "shard seam"], cuts.length && ["cut", "cut"]].filter(Boolean));
  return card("charts", "Over time", key, drawn);
}

function ladder(rungs) {
  const line = (cell, ...texts) => el("tr", {}, texts.map((text) => el(cell, {}, text)));
  const head = line("th", "Rung", "Size", "Aim", "Video", "Mean, with sound", "Peak, with sound", "PSNR");
  const rows = rungs.map((rung) => {
    const rates = [rung.target_bitrate, rung.bitrate, rung.average_bandwidth, rung.bandwidth].map(rate);
    return line("td", rung.rung, `${rung.width}×${rung.height}`, ...rates, decibels(rung.psnr_y));
  });
  const note = el("small", {}, `The other figures are of ${rungs[0].rung}`);
  return card("ladder", "Ladder", note, el("table", {}, el("thead", {}, head), el("tbody", {}, rows)));
}

// The worst first. Those that need nothing done are folded away.
function findings(file, rows, seek) {
  const item = ([severity, start, end, message]) => {
    const whole = start === 0 && end >= file.duration - 0.001;
    const place = whole ? "whole file" : `${clock(start, 1)}–${clock(end, 1)}`;
    return el("li", {}, badge(severity), el("span", {}, message), el("button", { click: () => seek(start) }, place));
  };
  const list = (some) => some.length && el("ul", { class: "problems" }, some.map(item));
  const minor = rows.filter(([severity]) => severity === "info");
  const folded = minor.length && el("details", {}, el("summary", {}, `${counted(minor.length, "note")}, with nothing to do`), list(minor));
  return card("findings", "Findings", null, list(rows.filter((row) => !minor.includes(row))), folded);
}

// A sample's pictures beside its source's. A click enlarges both at that place.
function sideBySide(pairs) {
  const zoom = ({ currentTarget: pair, target, offsetX, offsetY }) => {
    if (target.tagName !== "IMG") return;
    pair.style.setProperty("--at", `${percent(offsetX / target.width)} ${percent(offsetY / target.height)}`);
    pair.classList.toggle("zoomed");
  };
  const side = (data, caption) =>
    el("figure", {}, el("div", {}, el("img", { src: jpeg(data), alt: caption })), el("figcaption", {}, caption));
  const pair = ([time, source, output]) =>
    el("div", { class: "pair", click: zoom }, side(source, `Source, ${clock(time, 1)}`), side(output, "Output"));
  return card("compared", "Beside the source", el("small", {}, "Click to enlarge"), pairs.map(pair));
}

function filePage(job, file, detail) {
  const graded = detail?.findings.length;
  const notes = [file.error, ...(graded ? [] : file.warnings)].filter(Boolean).map((text) => el("li", {}, text));
  const page = el(
    "div",
    { class: "page" },
    el("div", { class: "title" }, el("a", { href: "#" }, "← All files"), el("h1", {}, file.source), badge(stateOf(file))),
    notes.length && el("ul", { class: `card notes ${stateOf(file)}` }, notes),
  );
  if (!detail) return page;

  const moved = (time) => {
    page.style.setProperty("--now", percent(Math.min(time / file.duration, 1)));
    for (const strip of page.querySelectorAll(".pictures")) {
      const current = [...strip.children].findLast((button) => Number(button.dataset.time) <= time + 0.002);
      for (const button of strip.children) button.classList.toggle("current", button === current);
    }
    follow?.(time);
  };
  const [screen, seek] = player(job, file, detail.filmstrip, moved);
  const [words, follow] = detail.tracks.length ? transcript(detail.tracks, screen.querySelector("video"), seek) : [];
  const picture = (time, data, ...caption) => {
    const click = () => {
      seek(time, data);
      screen.scrollIntoView({ block: "nearest", behavior: "smooth" });
    };
    return el("button", { "data-time": time, click }, el("img", { src: jpeg(data), alt: "" }), el("span", {}, caption));
  };
  const strip = detail.filmstrip.map(([time, data]) => picture(time, data, clock(time, 1)));
  const scenes = detail.scenes.map(([scene, start, end, data]) =>
    picture(start, data, el("b", {}, `${scene + 1}`), ` ${clock(start, 1)} · ${number(end - start, 1)} s`));
  const count = scenes.length < file.scenes ? `the ${scenes.length} longest of ${number(file.scenes)}` : number(scenes.length);
  page.style.setProperty("--shape", shapeOf(file));
  return fill(page, {}, [
    el("div", { class: "stage" }, screen, facts(job, file)),
    detail.rungs.length && ladder(detail.rungs),
    detail.compared?.length && sideBySide(detail.compared),
    detail.events.length && eventTimeline(file, detail, seek),
    words,
    graded && findings(file, detail.findings, seek),
    strip.length && card("filmstrip", "Filmstrip", el("small", {}, "Click a picture to go there"), el("div", { class: "pictures" }, strip)),
    charts(file, detail, seek),
    scenes.length && card("scenes", "Scenes", el("small", {}, count), el("div", { class: "pictures" }, scenes)),
  ]);
}
