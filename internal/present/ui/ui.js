// Keeps a page up to date, and shows a plot's values under the pointer. The server does all else.
"use strict";

// The server has set a cookie by now. Without the token, the address is safe to bookmark or to show on a screen.
const opened = new URL(location.href);
if (opened.searchParams.has("token")) {
  opened.searchParams.delete("token");
  history.replaceState(null, "", opened);
}

const pollEvery = 1500; // milliseconds
let version = "";
let latestRequest = 0;

// refresh fetches this page again, and replaces the sections that have changed.
async function refresh() {
  const request = ++latestRequest;
  let problem = "";
  try {
    const response = await fetch(location.href, { headers: version ? { "If-None-Match": version } : {} });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (request !== latestRequest) return;
    if (response.ok) {
      version = response.headers.get("ETag");
      replaceSections(page);
    } else if (response.status !== 304) {
      problem = page.getElementById("error")?.textContent ?? response.statusText;
    }
  } catch {
    problem = "submit ui does not answer";
  }
  const note = document.getElementById("stale");
  note.hidden = !problem;
  note.textContent = problem && `This page is not being updated: ${problem}`;
}

function replaceSections(page) {
  const sections = page.querySelectorAll("section");
  if (sections.length !== document.querySelectorAll("section").length) {
    document.querySelector("main").replaceWith(page.querySelector("main"));
    return;
  }
  for (const fresh of sections) {
    const old = document.getElementById(fresh.id);
    if (old.isEqualNode(fresh)) continue;
    const scrolled = [...old.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
    const focused = [...old.querySelectorAll("a")].find((link) => link === document.activeElement);
    old.replaceWith(fresh);
    fresh.querySelectorAll(".scroll").forEach((box, i) => box.scrollTo(...(scrolled[i] ?? [0, 0])));
    [...fresh.querySelectorAll("a")].find((link) => link.textContent === focused?.textContent)?.focus({ preventScroll: true });
  }
}

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, pollEvery);
}
setTimeout(poll, pollEvery);

// The order and the filter are kept in the address, so that they survive a reload and can be shared.
function show(name, value) {
  const address = new URL(location.href);
  address.searchParams.set(name, value);
  history.replaceState(null, "", address);
  refresh();
}

document.addEventListener("click", (event) => {
  if (event.target.matches("a.sort")) {
    event.preventDefault();
    show("sort", new URL(event.target.href).searchParams.get("sort"));
  }
});

let typing;
document.addEventListener("input", (event) => {
  clearTimeout(typing);
  typing = setTimeout(() => show("filter", event.target.value), 200);
});

document.addEventListener("submit", (event) => {
  if (event.target.matches(".filter")) event.preventDefault();
});

// A plot's readings are [x, y, text], in thousandths of its width.
const readingsOf = new WeakMap();
const reach = 40; // pixels

function showReading(event) {
  const tip = document.getElementById("reading");
  const plot = event.target;
  tip.hidden = true;
  if (!plot.dataset?.readings) return;
  if (!readingsOf.has(plot)) readingsOf.set(plot, JSON.parse(plot.dataset.readings));
  const box = plot.getBoundingClientRect();
  let nearest = { distance: reach };
  for (const [across, down, text] of readingsOf.get(plot)) {
    const x = box.left + (across * box.width) / 1000;
    const y = box.top + (down * box.width) / 1000;
    const distance = Math.hypot(x - event.clientX, y - event.clientY);
    if (distance < nearest.distance) nearest = { distance, x, y, text };
  }
  if (!nearest.text) return;
  tip.textContent = nearest.text;
  tip.style.left = "0";
  tip.hidden = false;
  const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
  tip.style.left = `${scrollX + Math.max(4, Math.min(nearest.x - tip.offsetWidth / 2, room))}px`;
  tip.style.top = `${scrollY + nearest.y - tip.offsetHeight - 8}px`;
}
document.addEventListener("pointermove", showReading);
document.addEventListener("pointerdown", showReading);
