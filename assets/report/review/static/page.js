// The server makes all HTML and all figures. This sends what was done, and patches the answer into the page.
"use strict";

const byId = (id) => document.getElementById(id);
const place = new URLSearchParams(location.search); // the token, and what this window is looking at
const sent = new WeakMap(); // for each field, the text that is on its way
let queue = Promise.resolve();
let waiting = 0;
let isFollowing = false;
let nextPoll;

async function ask(path, { query = {}, body } = {}) {
  const address = `${path}?${place}&${new URLSearchParams(query)}`;
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(address, body ? post : {}).catch(() => {
    throw new Error("The page's server has stopped. Start it again with quarterend review.");
  });
  const text = await response.text();
  if (!response.ok) throw Object.assign(new Error(text), { status: response.status });
  return new DOMParser().parseFromString(text, "text/html");
}

function tell(message, box = byId("error")) {
  box.textContent = message;
  box.hidden = !message;
}

// Requests go one at a time, in the order of the clicks.
function inTurn(task) {
  waiting += 1;
  document.body.ariaBusy = "true";
  queue = queue.then(task).catch((error) => tell(error.message)).finally(() => {
    waiting -= 1;
    settle();
  });
}

// Elements are kept where they can be, and so are the focus, the scrolling and a click that has begun.
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) return old.replaceWith(fresh);
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE || old.nodeName === "svg") return old.replaceWith(fresh);
  if (old.hasAttribute("data-follows")) return;
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  const olds = [...old.childNodes];
  const children = [...fresh.childNodes];
  children.forEach((child, at) => (olds[at] ? patch(olds[at], child) : old.append(child)));
  olds.slice(children.length).forEach((child) => child.remove());
}

const isBeingTyped = (field) =>
  field === document.activeElement && field.nodeName === "INPUT" &&
  field.value !== (sent.get(field) ?? field.defaultValue);

function reset(field) {
  const isInput = field.nodeName === "INPUT";
  const value = isInput ? field.defaultValue : field.querySelector("[selected]").value;
  if (field.value !== value) field.value = value;
}

function show(answer) {
  const fresh = answer.getElementById("page");
  const focused = document.activeElement;
  const typed = isBeingTyped(focused) ? focused.value : null;
  const stamp = byId("page").dataset.version;
  patch(byId("page"), fresh);
  for (const field of byId("page").querySelectorAll("input[data-kind], select")) {
    if (field === focused && typed !== null) {
      if (field.value !== typed) field.value = typed;
    } else if (!sent.has(field)) reset(field);
  }
  if (stamp !== byId("page").dataset.version) markStale();
  // A method's column stays when its last weight is taken out.
  for (const head of document.querySelectorAll("[data-method]")) keepMethod(head.dataset.method);
  filterSegments();
}

function keepMethod(name) {
  if (!place.getAll("method").includes(name)) place.append("method", name);
}

const markStale = () => document.querySelectorAll("[data-follows]").forEach((part) => part.classList.add("stale"));
const reload = async () => show(await ask("/"));

// The range follows the reserve. One request for it is under way at a time, and a late answer is thrown away.
async function settle() {
  if (waiting || isFollowing) return;
  clearTimeout(nextPoll);
  if (byId("page").dataset.running) nextPoll = setTimeout(() => inTurn(reload), 700);
  if (!document.querySelector(".stale")) {
    document.body.ariaBusy = "false";
    return;
  }
  const version = byId("page").dataset.version;
  const isCurrent = () => version === byId("page").dataset.version;
  isFollowing = true;
  try {
    const answer = await ask("/range", { query: { version } });
    for (const part of answer.querySelectorAll("[data-follows]")) if (isCurrent()) byId(part.id)?.replaceWith(part);
  } catch (error) {
    if (error.status !== 409) return tell(error.message);
    if (isCurrent() && !waiting) inTurn(reload); // another window has made an edit
  } finally {
    isFollowing = false;
  }
  settle();
}

// A refusal leaves the figures as they were, and says why.
function act(action, body = () => ({}), field = null) {
  tell(""); // now and not on success, so that a quick next edit does not hide this one's refusal
  inTurn(async () => {
    let answer;
    try {
      answer = await ask(`/${action}`, { body: body() });
    } catch (error) {
      tell(error.message);
      answer = await ask("/");
    }
    const wasTyped = field && isBeingTyped(field);
    const isDone = field && !wasTyped && sent.get(field) === field.value;
    if (isDone) reset(field);
    if (isDone || wasTyped) sent.delete(field);
    show(answer);
  });
}

function aimOf(control) {
  const nearest = (name) => control.closest(`[data-${name}]`)?.dataset[name] ?? "";
  return { kind: nearest("kind"), basis: nearest("basis"), origin: nearest("origin"), place: nearest("place") };
}

function commit(field) {
  const text = field.value;
  const before = sent.get(field) ?? (field.nodeName === "INPUT" ? field.defaultValue : null);
  if (text === before) return;
  const aim = aimOf(field);
  sent.set(field, text);
  lookAt(field);
  act("edit", () => ({ ...aim, text }), field);
}

function press(button) {
  const isToggle = button.hasAttribute("aria-pressed");
  const aim = aimOf(button);
  const text = () => (isToggle ? (button.ariaPressed === "true" ? "" : "yes") : button.value);
  lookAt(button);
  if (byId("read-only")) inTurn(reload);
  else act("edit", () => ({ ...aim, text: text() }));
}

// The chart of link ratios shows the column last worked on.
function lookAt(control) {
  if (control.closest("#ratios")) place.set("age", control.dataset.place);
}

function showClaims(cell) {
  const { basis, origin } = aimOf(cell);
  const query = { of: basis, origin, development: cell.dataset.claims, by: cell.dataset.kind ? "movement" : "amount" };
  inTurn(async () => {
    byId("details").replaceChildren(...(await ask("/claims", { query })).body.childNodes);
    if (!byId("details").open) byId("details").showModal();
  });
}

async function showChange() {
  const answer = await ask("/change", { query: { reason: byId("reason").value } });
  byId("change").replaceWith(answer.getElementById("change"));
}

function openSaving() {
  document.activeElement.blur();
  inTurn(async () => {
    await reload();
    if (byId("save")?.disabled !== false) return;
    await showChange();
    tell("", byId("save-error"));
    if (!byId("saving").open) byId("saving").showModal();
  });
}

function save(andRun) {
  const body = { reason: byId("reason").value, digest: byId("change").dataset.digest, run: andRun };
  inTurn(async () => {
    if (!byId("saving").open) return;
    try {
      show(await ask("/save", { body }));
      byId("reason").value = "";
      byId("saving").close();
    } catch (error) {
      tell(error.message, byId("save-error"));
      await reload();
      if (!byId("save")?.disabled) await showChange();
    }
  });
}

function goTo(segment) {
  place.set("segment", segment);
  for (const name of ["age", "method", "basis"]) place.delete(name);
  inTurn(() => location.assign(`/?${place}`));
}

function filterSegments() {
  const wanted = byId("find")?.value.toLowerCase() ?? "";
  for (const row of document.querySelectorAll("tr[data-name]")) {
    row.hidden = !row.dataset.name.toLowerCase().includes(wanted);
  }
}

const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

function move(from, [down, across]) {
  const cell = from.closest("td, th");
  const rows = cell.closest("table").rows;
  let row = cell.parentElement.rowIndex + down;
  let column = cell.cellIndex + across;
  for (; rows[row] && column >= 0 && (down || rows[row].cells[column]); row += down, column += across) {
    const control = rows[row].hidden ? null : rows[row].cells[column]?.querySelector("a, button, input");
    if (control) {
      control.focus();
      return control.select?.();
    }
  }
}

function shortcut(event) {
  const key = event.key.toLowerCase();
  const isTyping = event.target.id === "find" || isBeingTyped(event.target);
  if (key === "s") openSaving();
  else if (isTyping || !byId("undo") || !"zy".includes(key)) return;
  else act(key === "y" || event.shiftKey ? "redo" : "undo");
  event.preventDefault();
}

document.addEventListener("keydown", (event) => {
  const { target, key } = event;
  const isField = target.nodeName === "INPUT";
  if (target.id === "reason" && key === "Enter") return save(false);
  if (target.closest("dialog")) return;
  if ((event.ctrlKey || event.metaKey) && !event.altKey) return shortcut(event);
  if (key === "Escape") {
    tell("");
    if (isField && target.dataset.kind) reset(target);
  } else if (ARROWS[key] && !event.altKey && target.closest("[data-arrows]")) {
    if (isField && ARROWS[key][1] && isBeingTyped(target)) return;
    event.preventDefault();
    move(target, ARROWS[key]);
  } else if (key === "Enter" && target.id === "find") {
    document.querySelector("tr[data-name]:not([hidden]) a")?.click();
  } else if (key.toLowerCase() === "c" && target.dataset.claims) {
    showClaims(target);
  } else if ("[]".includes(key) && !isField && byId("segment")) {
    const next = byId("segment").options[byId("segment").selectedIndex + (key === "]" ? 1 : -1)];
    if (next) goTo(next.value);
  }
});

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  if (button.id === "save") openSaving();
  else if ("closes" in button.dataset) button.closest("dialog").close();
  else if (button.dataset.saves) save(button.dataset.saves === "and-run");
  else if (button.dataset.action) act(button.dataset.action);
  else if (button.dataset.kind) press(button);
  else if (button.dataset.claims) showClaims(button);
});

document.addEventListener("contextmenu", (event) => {
  if (!event.target.dataset?.claims) return;
  event.preventDefault();
  showClaims(event.target);
});

document.addEventListener("change", ({ target }) => {
  if (target.dataset.kind) commit(target);
  else if (target.id === "segment") goTo(target.value);
  else if (target.id === "method") {
    keepMethod(target.value);
    inTurn(reload);
  }
});

document.addEventListener("input", ({ target }) => {
  if (target.id === "find") filterSegments();
  const reason = target.value;
  if (target.id === "reason") inTurn(() => reason === target.value && byId("saving").open && showChange());
});

// The file, the data or another window may have changed things while this one was away.
addEventListener("focus", () => inTurn(reload));
addEventListener("pageshow", (event) => event.persisted && inTurn(reload));
for (const head of document.querySelectorAll("[data-method]")) keepMethod(head.dataset.method);
markStale();
settle();
