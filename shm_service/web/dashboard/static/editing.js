// Changing a joint and its limits. The page is loaded again, since its dialogs hold the old values.
"use strict";

(() => {
  const isChanged = (input) =>
    input.type === "checkbox" ? input.checked !== input.defaultChecked : input.value !== input.defaultValue;

  function withLimits(rule, row, scale) {
    for (const { dataset, value } of row.querySelectorAll("[data-limit]")) {
      rule[dataset.limit] = value === "" ? null : Number((value / scale).toPrecision(12));
    }
    return rule;
  }

  Object.assign(actions, {
    async editJoint(fields, { joint }, choice) {
      const path = `/v1/joints/${segment(joint)}`;
      const name = fields.get("name").trim();
      if (choice === "retire") {
        if (!confirm(`Retire ${joint}? It leaves the lists and raises no more alerts.`)) return;
        await callApi("DELETE", path);
        return location.reload();
      }
      const { structure, description, type, loading } = Object.fromEntries(fields);
      await callApi("PATCH", path, { structure: structure.trim(), description, type: type || null, loading });
      if (name !== joint) await callApi("POST", `${path}/rename`, { id: name });
      location.assign(`/joints/${segment(name)}`);
      // The old name must not be fetched again while the new page loads.
      await new Promise(() => {});
    },

    async editLimits(_, { joint }) {
      const path = `/v1/joints/${segment(joint)}`;
      const rules = new Map((await callApi("GET", path)).rules.map((rule) => [rule.name, rule]));
      for (const row of document.querySelectorAll("[data-rule]")) {
        if (![...row.querySelectorAll("input")].some(isChanged)) continue;
        const { rule: name, metric, scale } = row.dataset;
        const enabled = row.querySelector("[type=checkbox]").checked ? null : false;
        const rule = withLimits({ ...rules.get(name), name, metric, enabled }, row, scale);
        if (rule.warning === null && rule.critical === null) rule.metric = null;
        const says = Object.entries(rule).some(([field, value]) => field !== "name" && value !== null);
        if (says) rules.set(name, rule);
        else rules.delete(name);
      }
      const added = document.querySelector("[data-new-rule]");
      const { value: metric, dataset } = added.querySelector("select").selectedOptions[0];
      if (metric) rules.set(metric, withLimits({ name: metric, metric }, added, dataset.scale));
      await callApi("PATCH", path, { rules: [...rules.values()] });
      location.reload();
    },
  });
})();
