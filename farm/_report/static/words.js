// What a file's page shows of its captions and of the events that --qc found. A cue is always text, never markup.
"use strict";

const EVENT_KINDS = { bars: "colour bars", black: "black", freeze: "frozen", silence: "silence" };
const withoutAccents = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").replace(/\s+/g, " ").toLowerCase();
const trackLabel = ({ track, language }) => (language === "und" ? track : `${track} (${language})`);

function eventTimeline(file, { events, event_count: count }, seek) {
  const lanes = Object.entries(EVENT_KINDS).map(([kind, label]) => {
    const stretches = events.filter((event) => event[0] === kind).map(([, start, end]) => {
      const title = `${label}: ${clock(start, 1)} to ${clock(end, 1)}`;
      const style = { left: percent(start / file.duration), width: percent((end - start) / file.duration) };
      return el("button", { class: kind, title, "aria-label": title, style, click: () => seek(start) });
    });
    const track = el("div", { class: "track" }, stretches, el("div", { class: "playhead" }));
    return stretches.length && el("div", { class: "lane" }, el("span", {}, label), track);
  });
  const note = events.length < count ? `the ${number(events.length)} longest of ${number(count)}` : "Click one to go there";
  return card("events", "Events", el("small", {}, note), lanes, timeAxis(file.duration));
}

// The browser draws the cues. They are handed over by script, as a page opened from disk may not load a <track>.
function addCaptions(video, tracks) {
  const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return tracks.map((each) => {
    const track = video.addTextTrack("captions", trackLabel(each), each.language);
    for (const [start, end, text] of each.cues) track.addCue(new VTTCue(start, end, escaped(text)));
    return track;
  });
}

// Returns the card, and a function to call with the player's time.
function transcript(tracks, video, seek) {
  const shown = video ? addCaptions(video, tracks) : [];
  const list = el("div", { class: "cues" });
  const find = el("input", { type: "search", placeholder: "Find words", "aria-label": "Find words", input: () => draw() });
  const buttons = tracks.map((each, at) => el("button", { click: () => choose(at) }, trackLabel(each)));
  let chosen = 0, rows = [], current = null;

  function draw() {
    const words = withoutAccents(find.value).trim();
    rows = tracks[chosen].cues.filter(([, , text]) => withoutAccents(text).includes(words)).map(([start, , text]) =>
      [start, el("button", { click: () => seek(start) }, el("time", {}, clock(Math.floor(start))), el("span", {}, text))]);
    list.replaceChildren(rows.length ? "" : el("small", {}, "No caption has these words."));
    for (const [, row] of rows) list.append(row);
  }
  function choose(at) {
    chosen = at;
    buttons.forEach((button, other) => button.setAttribute("aria-pressed", other === at));
    shown.forEach((track, other) => (track.mode = other === at ? "showing" : "disabled"));
    draw();
  }
  function follow(time) {
    const row = rows.findLast(([start]) => start <= time + 0.002)?.[1];
    if (row === current) return;
    current?.classList.remove("current");
    current = row;
    row?.classList.add("current");
    if (row && !list.matches(":hover")) list.scrollTop = row.offsetTop - list.clientHeight / 3;
  }
  choose(0);
  const tools = el("div", { class: "tools" }, el("div", { class: "filters" }, buttons), find);
  return [card("transcript", "Transcript", tools, list), follow];
}
