// A site on the set-up and logger pages: draft, preview, apply, and withdraw wrong readings.
"use strict";

(() => {
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

  function planWords({ applied, changes, not_in_file: others }) {
    const count = `${changes.length} change${changes.length === 1 ? "" : "s"}`;
    const heading = applied ? `${count} made. Now upload the logger's files.` : `Applying would make ${count}.`;
    const list = element("ul", { className: "plan" });
    for (const { action, kind, id, details, recomputed } of changes) {
      const more = [...details, ...(recomputed ? ["its readings are assessed again"] : [])].join("; ");
      list.append(element("li", { textContent: `${action} ${kind} ${id}${more && `: ${more}`}` }));
    }
    const left = others.length ? `Not in the file, and left as they are: ${others.join(", ")}.` : "";
    return [changes.length ? heading : "There is nothing to change.", list, left];
  }

  Object.assign(actions, {
    async draftSite(fields) {
      const [form, site] = ["draft-form", "site-form"].map((id) => document.getElementById(id));
      const [file, structure] = [fields.get("file"), fields.get("structure").trim()];
      const options = fileOptions(form);
      if (structure) options.set("structure", structure);
      const draft = /\.toml$/i.test(file.name)
        ? { text: await file.text(), warnings: [] }
        : await postFile(form, "/v1/site-drafts/files", options);
      site.hidden = false;
      site.elements.text.value = draft.text;
      site.requestSubmit(site.querySelector("[value=preview]"));
      return [draft.warnings.join("\n")];
    },

    async applySite(fields, _, choice) {
      const structure = document.querySelector("#draft-form [name=structure]").value.trim() || null;
      const plan = await callApi("POST", "/v1/sites", { text: fields.get("text"), structure, dry_run: choice !== "apply" });
      const logger = plan.changes.find(({ kind }) => kind === "logger");
      if (plan.applied && logger) document.querySelector("#upload-form [name=joint]").value = logger.id;
      return planWords(plan);
    },

    async withdrawSpan(fields, { path }) {
      const query = new URLSearchParams({ note: fields.get("note") });
      for (const name of ["start", "end"]) {
        if (fields.get(name)) query.set(name, new Date(`${fields.get(name)}Z`).toISOString());
      }
      await callApi("DELETE", `${path}?${query}`);
      return ["They are withdrawn."];
    },
  });
})();
