// The API reference: find a route, and open the entry that a link names.
"use strict";

(() => {
  function openLinked() {
    const entry = document.getElementById(location.hash.slice(1));
    if (!entry) return;
    entry.hidden = entry.closest("section").hidden = false;
    entry.open = true;
    entry.scrollIntoView();
  }

  document.getElementById("find").addEventListener("input", ({ target }) => {
    const wanted = target.value.trim().toLowerCase();
    for (const group of document.querySelectorAll(".reference")) {
      const entries = [...group.querySelectorAll("details")];
      for (const entry of entries) entry.hidden = !entry.textContent.toLowerCase().includes(wanted);
      group.hidden = entries.every((entry) => entry.hidden);
    }
  });
  addEventListener("hashchange", openLinked);
  openLinked();
})();
