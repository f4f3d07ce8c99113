// Loads data/NAME.js on demand, and shows the page that the address names: a file's id, or else the overview.
"use strict";

const waiting = new Map();

function received(name, data) {
  waiting.get(name)?.(data);
  waiting.delete(name);
}

function load(name) {
  return new Promise((resolve, reject) => {
    waiting.set(name, resolve);
    const error = () => reject(new Error(`data/${name}.js is missing. Run farm report again.`));
    document.head.append(el("script", { src: `data/${name}.js`, error, load: (event) => event.target.remove() }));
  });
}

const main = document.querySelector("main");
const fail = (error) => main.replaceChildren(el("p", { class: "card notes failed" }, error.message));

load("job").then((job) => {
  document.getElementById("job").textContent = job.name;
  document.querySelector("footer").textContent = `Written by gopfarm ${job.version}`;
  const front = overview(job), files = new Map(job.files.map((file) => [`#${file.id}`, file]));
  let scrolled = 0;

  async function route() {
    const file = files.get(location.hash);
    if (front.isConnected) scrolled = scrollY;
    const detail = file?.status === "done" ? await load(file.id) : null;
    if (file !== files.get(location.hash)) return;
    document.title = `${file?.source ?? job.name} · gopfarm`;
    main.replaceChildren(file ? filePage(job, file, detail) : front);
    scrollTo(0, file ? 0 : scrolled);
  }
  addEventListener("hashchange", () => route().catch(fail));
  return route();
}).catch(fail);
