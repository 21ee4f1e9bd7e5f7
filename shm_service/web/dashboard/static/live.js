// Keeps a page current by fetching it again and changing only what differs, so that focus,
// scrolling, zoom and half-filled forms survive. Elements are matched by id, or else by position.
"use strict";

const live = (() => {
  const INTERVAL_MS = 4000;
  const TIMEOUT_MS = 20000;
  const main = document.querySelector("main");
  const offline = document.getElementById("offline");
  const clock = () => `${new Date().toISOString().slice(0, 19).replace("T", " ")} UTC`;
  let confirmed = clock();
  let timer;
  let latest = 0;

  const idOf = (node) => node.getAttribute?.("id") ?? null;

  function morph(shown, fresh) {
    if (shown.nodeType !== Node.ELEMENT_NODE) {
      if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    } else if (shown.hasAttribute("data-figure")) {
      shown.dataset.figure = fresh.dataset.figure;
    } else if (!shown.hasAttribute("data-keep")) {
      for (const name of shown.getAttributeNames()) {
        if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
      }
      for (const { name, value } of fresh.attributes) {
        if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
      }
      morphChildren(shown, fresh);
    }
  }

  function morphChildren(shown, fresh) {
    const wanted = new Set([...fresh.children].map(idOf));
    const byId = new Map();
    for (const child of [...shown.children].filter(idOf)) {
      if (wanted.has(idOf(child))) byId.set(idOf(child), child);
      else child.remove();
    }
    let cursor = shown.firstChild;
    for (const child of [...fresh.childNodes]) {
      const fits = cursor && !idOf(cursor) && cursor.nodeName === child.nodeName;
      const match = idOf(child) ? byId.get(idOf(child)) : fits && cursor;
      if (!match) {
        shown.insertBefore(child, cursor);
        continue;
      }
      // Moving an element takes its focus, so drop what stands before it where that is enough.
      while (cursor !== match && !idOf(cursor)) cursor = drop(cursor);
      if (cursor === match) cursor = cursor.nextSibling;
      else shown.insertBefore(match, cursor);
      morph(match, child);
    }
    while (cursor) cursor = drop(cursor);
  }

  function drop(node) {
    const next = node.nextSibling;
    node.remove();
    return next;
  }

  // The <main> of one of our pages. A refusal is thrown with the reason that its page gives.
  async function fetchMain(address) {
    const answer = await fetch(address, {
      headers: { Accept: "text/html" },
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch(() => {
      throw new Error("the service does not answer");
    });
    if (new URL(answer.url).pathname === "/sign-in") {
      location.reload();
      throw new Error("you are signed out");
    }
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (answer.ok && page.querySelector("main")) return page.querySelector("main");
    const reason = page.getElementById("reason")?.textContent;
    throw new Error(reason ?? `the service answered ${answer.status}`);
  }

  async function refresh() {
    clearTimeout(timer);
    const turn = ++latest;
    try {
      const fresh = await fetchMain(location.pathname + location.search);
      if (turn !== latest) return;
      // An error page lacks the scripts of the page that it stood in for.
      if (document.getElementById("problem")) return location.reload();
      const focused = document.activeElement;
      morphChildren(main, fresh);
      if (focused.isConnected) focused.focus({ preventScroll: true });
      confirmed = clock();
      showState();
      document.dispatchEvent(new Event("refreshed"));
    } catch (error) {
      if (turn === latest) showState(error);
    }
    if (turn === latest) schedule();
  }

  function showState(error) {
    const warning = error ? `Not live: ${error.message}. This is how it stood at ${confirmed}.` : "";
    if (offline.textContent !== warning) offline.textContent = warning;
    offline.hidden = !error || Boolean(document.getElementById("problem"));
    document.getElementById("updated").textContent = error ? "" : `Live, ${confirmed.slice(11)}`;
  }

  function schedule() {
    timer = setTimeout(() => document.hidden || refresh(), INTERVAL_MS);
  }

  if (main.hasAttribute("data-live")) {
    showState();
    schedule();
    document.addEventListener("visibilitychange", () => document.hidden || refresh());
  }
  return { refresh, fetchMain };
})();
