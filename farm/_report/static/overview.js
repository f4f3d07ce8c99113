// The first page: totals, what went wrong, the files and the workers.
"use strict";

const PAGE_ROWS = 50;
const LISTED_PROBLEMS = 5;
const STATES = ["failed", "error", "warning", "done", "skipped"];
const FILTERS = { all: "all", done: "done", error: "with errors", warning: "with warnings", failed: "failed", skipped: "skipped" };
const decibels = (value) => `${number(value, 1)} dB`;

// A heading, the value to sort by, and how to show it.
const COLUMNS = [
  ["File", (file) => file.source, (_, file) => fileCell(file)],
  ["Status", (file) => STATES.indexOf(stateOf(file)), (_, file) => badge(stateOf(file))],
  ["Length", (file) => file.duration, (value) => clock(value)],
  ["Source", (file) => file.bytes_in, bytes],
  ["Output", (file) => file.bytes_out, bytes],
  ["Mean PSNR", (file) => file.psnr_y, decibels],
  ["Worst frame", (file) => file.least_psnr_y, decibels],
  ["Scenes", (file) => file.scenes, (value) => number(value)],
];

function fileCell(file) {
  const shape = shapeOf(file), size = shape > 16 / 9 ? { width: "100%" } : { height: "100%" };
  const style = { "aspect-ratio": shape, ...size };
  const poster = file.poster && el("img", { src: `data/${file.id}.jpg`, alt: "", loading: "lazy", style });
  const route = [file.source_codec, `${file.width}×${file.height}`, file.engine].filter(Boolean).join(" · ");
  return el(
    "div",
    { class: "file" },
    el("a", { class: file.poster ? "poster" : "poster none", href: `#${file.id}`, tabindex: -1 }, poster),
    el("div", {}, linkTo(file), el("small", {}, file.error ?? route)),
  );
}

function totals(files) {
  const done = files.filter((file) => file.status === "done"), coded = done.filter((file) => file.bytes_out != null);
  const others = ["failed", "skipped"].map((s) => `${number(total(files, (file) => file.status === s))} ${s}`);
  const before = total(coded, (file) => file.bytes_in), after = total(coded, (file) => file.bytes_out);
  const measured = coded.filter((file) => file.psnr_y != null), scenes = total(done, (file) => file.scenes);
  const psnr = total(measured, (file) => file.psnr_y * file.frames_out) / total(measured, (file) => file.frames_out);
  const frames = counted(total(done, (file) => file.frames_in), "frame");
  const seconds = total(done, (file) => file.duration), cpu = total(done, (file) => file.cpu_seconds);
  const change = `${number(Math.abs(100 - (100 * after) / before))}% ${after <= before ? "less" : "more"}`;
  return el(
    "section",
    { class: "tiles", id: "totals" },
    tile("Files done", number(done.length), others.join(", ")),
    tile("Video", clock(seconds), scenes ? `${frames}, ${counted(scenes, "scene")}` : frames),
    coded.length ? tile("Output", bytes(after), `${change} than ${bytes(before)}`)
                 : tile("Indexed", bytes(total(done, (file) => file.bytes_in)), "not transcoded"),
    measured.length && tile("Mean PSNR", decibels(psnr), "luma, over all frames"),
    cpu && tile("CPU time", clock(cpu, cpu < 60 ? 1 : 0), `${number(seconds / cpu, 1)}× real time on a core`),
  );
}

function problems(job, showOnly) {
  const rows = ["failed", "error", "warning"].flatMap((state) => {
    const files = job.files.filter((file) => stateOf(file) === state);
    const row = (file) =>
      el("li", {}, badge(state), linkTo(file), el("span", {}, file.error ?? file.finding ?? file.warnings.join("; ")));
    const label = `Show all ${number(files.length)} ${state === "failed" ? "failed files" : `files with ${state}s`}`;
    const more = files.length > LISTED_PROBLEMS && el("li", {}, el("button", { click: () => showOnly(state) }, label));
    return [...files.slice(0, LISTED_PROBLEMS).map(row), more].filter(Boolean);
  });
  if (job.pending) {
    const note = `The job had not finished: ${counted(job.pending, "file")} still to do.`;
    rows.unshift(el("li", {}, badge("pending"), el("span", {}, note)));
  }
  if (!rows.length) return el("p", { class: "card clear", id: "problems" }, "No failures and no warnings.");
  return card("problems", "Needs attention", null, el("ul", { class: "problems" }, rows));
}

// Only one page of rows is ever in the document, however many files there are.
function fileList(files) {
  const columns = COLUMNS.filter(([, value]) => files.some((file) => value(file) != null));
  const view = { text: "", state: "all", column: 0, direction: 1, page: 0 };
  const table = el("table"), pager = el("div", { class: "pager" }), filters = el("div", { class: "filters" });
  const collator = new Intl.Collator("en", { numeric: true });

  function order(a, b) {
    const [x, y] = [a, b].map(columns[view.column][1]);
    if (x == null || y == null) return (x == null) - (y == null);
    return view.direction * (typeof x === "string" ? collator.compare(x, y) : x - y);
  }

  function heading([label], column) {
    const sorted = column === view.column, click = () => update({ column, direction: sorted ? -view.direction : 1 });
    const direction = sorted && (view.direction > 0 ? "ascending" : "descending");
    return el("th", { "aria-sort": direction }, el("button", { click }, label));
  }

  function update(change) {
    Object.assign(view, { page: 0 }, change);
    const named = files.filter((file) => file.source.toLowerCase().includes(view.text));
    const having = (state) => named.filter((file) => ["all", file.status, stateOf(file)].includes(state));
    const found = having(view.state).sort(order), first = view.page * PAGE_ROWS;
    const shown = found.slice(first, first + PAGE_ROWS);
    const cells = (file) =>
      columns.map(([label, value, show]) => el("td", { "data-label": label }, value(file) != null && show(value(file), file)));
    table.replaceChildren(
      el("thead", {}, el("tr", {}, columns.map(heading))),
      el("tbody", {}, shown.map((file) => el("tr", {}, cells(file)))),
    );
    const filter = (state) =>
      el("button", { "aria-pressed": String(state === view.state), click: () => update({ state }) },
         FILTERS[state], el("span", {}, number(having(state).length)));
    filters.replaceChildren(...Object.keys(FILTERS).filter((s) => s === view.state || having(s).length).map(filter));
    const turn = (label, by, possible) =>
      el("button", { disabled: !possible && "", click: () => update({ page: view.page + by }) }, label);
    const range = `${number(first + 1)}–${number(first + shown.length)} of ${number(found.length)}`;
    pager.replaceChildren(el("span", {}, found.length ? range : "No file matches."));
    if (found.length > PAGE_ROWS)
      pager.append(turn("Previous", -1, first > 0), turn("Next", 1, first + PAGE_ROWS < found.length));
  }

  const input = (event) => update({ text: event.target.value.toLowerCase() });
  const search = el("input", { type: "search", placeholder: "Search names", "aria-label": "Search names", input });
  const node = card("files", "Files", el("div", { class: "tools" }, filters, search), el("div", { class: "wide" }, table), pager);
  update({});
  return [node, update];
}

function overview(job) {
  const [list, update] = fileList(job.files);
  const showOnly = (state) => {
    update({ state });
    list.scrollIntoView();
  };
  const workers = job.workers.lanes.length && workerTimeline(job.workers, job.files);
  const note = job.sample && el("p", { class: "card" }, "This is a sample from the middle of each file. Open one to see it beside its source.");
  return el("div", { class: "page" }, note, totals(job.files), problems(job, showOnly), list, workers);
}
