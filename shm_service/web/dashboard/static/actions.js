// Forms and dialogs. Each action calls the public API, and may return words for the form's output.
"use strict";

const segment = encodeURIComponent;

// A form is sent as it is, and anything else as JSON.
async function callApi(method, path, body) {
  const asJson = body !== undefined && !(body instanceof FormData);
  const answer = await fetch(path, {
    method,
    headers: asJson ? { "Content-Type": "application/json" } : {},
    body: asJson ? JSON.stringify(body) : body,
  }).catch(() => {
    throw new Error("The service does not answer.");
  });
  const result = await answer.json().catch(() => null);
  if (!answer.ok) throw new Error(result?.detail ?? `The service answered ${answer.status}.`);
  return result;
}

// What a form's `data-option` fields say of a file. One field may hold several, parted by ";".
function fileOptions(form) {
  const options = new URLSearchParams();
  for (const { name, value } of form.querySelectorAll("[data-option]")) {
    for (const part of value.split(";")) if (part.trim()) options.append(name, part.trim());
  }
  return options;
}

// Sent in a form, so that the file keeps its name. Advice about an option opens the options.
async function postFile(form, path, options) {
  const body = new FormData();
  body.append("file", form.elements.file.files[0]);
  const showOptions = (text) => (form.querySelector("details").open ||= /\?[a-z]/.test(text));
  const result = await callApi("POST", `${path}?${options}`, body).catch((error) => {
    showOptions(error.message);
    throw error;
  });
  showOptions(result.warnings.join());
  return result;
}

// A page's own script may add to these.
const actions = {};

(() => {
  const COLUMNS_NAMED = 12;
  const HOUR_MS = 3600e3;
  const DELIVERY_POLLS = 20;

  // PUT would replace what has that name, and recompute its history.
  async function refuseIfListed(path, query, name) {
    for (let offset = 0; offset !== null; ) {
      const parameters = new URLSearchParams({ ...query, limit: 1000, offset });
      const page = await callApi("GET", `${path}?${parameters}`);
      if (page.items.some((item) => item.id === name)) throw new Error(`“${name}” exists already.`);
      offset = page.next_offset;
    }
  }

  function nameIn(fields, field) {
    const name = fields.get(field).trim();
    if (/\/|^\.{0,2}$/.test(name)) throw new Error("A name cannot hold a slash, or only dots.");
    return name;
  }

  function jointLink(joint) {
    const link = document.createElement("a");
    return Object.assign(link, { href: `/joints/${segment(joint)}`, textContent: `Open ${joint}` });
  }

  async function testWebhook(path) {
    const { id } = await callApi("POST", `${path}/test`);
    for (let poll = 0; poll < DELIVERY_POLLS; poll++) {
      await new Promise((resume) => setTimeout(resume, 500));
      const sent = (await callApi("GET", `${path}/deliveries`)).items.find((item) => item.id === id);
      if (sent?.state === "delivered") return ["The test was delivered."];
      const attempt = sent?.attempts.at(-1);
      if (attempt) throw new Error(`The test failed: ${attempt.error ?? attempt.status}`);
    }
    return ["The test is still waiting to be delivered."];
  }

  Object.assign(actions, {
    async acknowledge(fields, { alert }) {
      await callApi("POST", `/v1/alerts/${segment(alert)}/acknowledge`, Object.fromEntries(fields));
    },

    async silence(fields, { joint, kind, severity }) {
      await callApi("POST", "/v1/silences", {
        joint,
        kind,
        max_severity: severity,
        ends_at: new Date(Date.now() + fields.get("hours") * HOUR_MS).toISOString(),
        by: fields.get("by"),
        note: fields.get("note"),
      });
    },

    async endSilence(_, { silence }) {
      await callApi("DELETE", `/v1/silences/${segment(silence)}`);
    },

    async recordEvent(fields, { joint }) {
      const event = {};
      for (const [name, value] of fields) {
        if (value !== "") event[name] = value;
      }
      if (event.time) event.time += "Z";
      await callApi("POST", `/v1/joints/${segment(joint)}/events`, event);
    },

    async addJoint(fields) {
      const joint = nameIn(fields, "joint");
      const [roles, units] = [fields.getAll("role"), fields.getAll("unit")];
      const channels = fields
        .getAll("channel")
        .map((name, row) => [name.trim(), { role: roles[row], unit: units[row].trim() || null }])
        .filter(([name]) => name);
      if (new Map(channels).size < channels.length) throw new Error("Two channels share a name.");
      for (const retired of [false, true]) await refuseIfListed("/v1/joints", { search: joint, retired }, joint);
      await callApi("PUT", `/v1/joints/${segment(joint)}`, {
        structure: fields.get("structure").trim(),
        type: fields.get("type") || null,
        loading: fields.has("constant") ? "constant" : "variable",
        channels: Object.fromEntries(channels),
      });
      document.querySelector("#upload-form [name=joint]").value = joint;
      return ["Added. Now upload a file, or have its logger post readings.\n", jointLink(joint)];
    },

    async addType(fields) {
      const name = nameIn(fields, "type");
      await refuseIfListed("/v1/joint-types", {}, name);
      await callApi("PUT", `/v1/joint-types/${segment(name)}`, JSON.parse(await fields.get("file").text()));
      document.querySelector("#joint-form [name=type]").add(new Option(name, name, false, true));
      return ["Added, and chosen for the next joint."];
    },

    async upload(fields) {
      const joint = fields.get("joint").trim();
      const form = document.getElementById("upload-form");
      const isLogger = [...document.querySelectorAll("[data-logger]")].some(({ value }) => value === joint);
      const path = `/v1/${isLogger ? "loggers" : "joints"}/${segment(joint)}/files`;
      const result = await postFile(form, path, fileOptions(form));
      const count = (number) => number.toLocaleString("en");
      const columns = Object.entries(result.columns).map(([name, from]) => `${name} from “${from}”`);
      const lines = [
        `Read ${count(result.samples)} rows, of which ${count(result.duplicates)} were stored before.`,
        `Channels: ${columns.length > COLUMNS_NAMED ? columns.length : columns.join(", ")}.`,
        ...result.warnings,
      ];
      return [`${lines.join("\n")}\n`, jointLink(joint)];
    },

    async addWebhook(fields) {
      const { url, escalate_after_minutes: minutes, ...routing } = Object.fromEntries(fields);
      const address = /^[^:]+@/.test(url) ? `mailto:${url.trim()}` : url.trim();
      const endpoint = { ...routing, url: address, escalate_after_minutes: Number(minutes) || null };
      const { secret } = await callApi("POST", "/v1/webhooks", endpoint);
      document.getElementById("webhook-form").reset();
      if (!/^http/i.test(address)) return ["Added. Send it a test, to be sure that it arrives."];
      return [`Added. Its signing secret is shown only this once:\n${secret}`];
    },

    async manageWebhook(_, { webhook }, choice) {
      const path = `/v1/webhooks/${segment(webhook)}`;
      if (choice === "test") return testWebhook(path);
      if (choice === "enable") await callApi("PATCH", path, { enabled: true });
      else if (confirm("Remove this webhook? It will get no more alerts.")) await callApi("DELETE", path);
    },

    async bringBack(_, { joint }) {
      await callApi("POST", `/v1/joints/${segment(joint)}/bring-back`);
    },

    async withdrawImport(_, { path }) {
      if (confirm("Take this file's readings out? They are kept aside, and can be restored.")) await callApi("DELETE", path);
    },

    async restoreImport(_, { path }) {
      await callApi("POST", path);
    },
  });

  document.addEventListener("submit", async (event) => {
    const form = event.target;
    if (!form.dataset.action) return;
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    const output = form.querySelector("output");
    form.ariaBusy = "true";
    output.className = "";
    output.textContent = "Working…";
    try {
      const action = actions[form.dataset.action];
      const words = await action(new FormData(form), form.dataset, event.submitter?.value);
      output.replaceChildren(...(words ?? []));
      form.closest("dialog")?.close();
      live.refresh();
    } catch (error) {
      output.className = "late";
      output.textContent = error.message;
    }
    form.ariaBusy = "false";
  });

  function showFieldsOfKind(form) {
    for (const group of form.querySelectorAll("[data-kinds]")) {
      group.disabled = !group.dataset.kinds.split(" ").includes(form.elements.kind.value);
    }
  }

  function openDialog(button) {
    const dialog = document.getElementById(button.dataset.opens);
    const form = dialog.querySelector("form");
    const subject = button.closest("[data-title]")?.dataset;
    const by = form.elements.by?.value;
    form.reset();
    form.querySelector("output").textContent = "";
    if (subject) {
      // Nothing may be left of the last thing that this dialog was about.
      for (const name in { ...form.dataset }) if (name !== "action") delete form.dataset[name];
      Object.assign(form.dataset, subject);
      form.querySelector("[data-subject]").textContent = subject.title;
      const filled = { by, ...JSON.parse(subject.fill ?? "{}") };
      for (const [name, value] of Object.entries(filled)) if (form.elements[name]) form.elements[name].value = value;
    }
    showFieldsOfKind(form);
    dialog.showModal();
  }

  function addChannel() {
    const rows = document.getElementById("channels");
    const row = rows.appendChild(rows.lastElementChild.cloneNode(true));
    for (const input of row.querySelectorAll("input")) input.value = "";
    row.querySelector("input").focus();
  }

  document.addEventListener("click", ({ target }) => {
    if (target.matches("[data-opens]")) openDialog(target);
    if (target.matches("[data-closes]")) target.closest("dialog").close();
    if (target.matches("#add-channel")) addChannel();
  });
  document.addEventListener("change", ({ target }) => target.form && showFieldsOfKind(target.form));
})();
