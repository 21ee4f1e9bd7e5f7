// The actions of the inspection plan, and of a structure's drawing.
"use strict";

(() => {
  const MOST_AT_ONCE = 1000;

  function asForm(file) {
    const body = new FormData();
    body.append("file", file);
    return body;
  }

  async function sendPhotos(fields, inspection) {
    for (const file of fields.getAll("photos").filter(({ name }) => name)) {
      await callApi("POST", `/v1/inspections/${inspection}/photos`, asForm(file)).catch((error) => {
        throw new Error(`${file.name} was not stored: ${error.message}`);
      });
    }
  }

  Object.assign(actions, {
    async inspect(fields, form) {
      // After a refused photograph, sending the form again must not record a second inspection.
      if (!form.recorded) {
        const event = { kind: "inspection", other_damage: fields.get("kind") === "other" };
        for (const [name, value] of fields) {
          if (value === "" || name === "kind" || name === "photos") continue;
          event[name] = name.endsWith("_mm") ? Number(value) : value;
        }
        if (event.time) event.time += "Z";
        form.recorded = (await callApi("POST", `/v1/joints/${segment(form.joint)}/events`, event)).inspection;
      }
      await sendPhotos(fields, form.recorded).catch((error) => {
        throw new Error(`The result is saved, but ${error.message}`);
      });
    },

    async addPhotos(fields, { inspections }) {
      await sendPhotos(fields, inspections);
    },

    async book(fields, { inspections, joint }) {
      const ids = inspections.split(" ").map(Number);
      const booking = { booked_for: fields.get("booked_for") || null };
      // A visit that names no owner leaves each joint its own.
      if (joint || fields.get("owner").trim()) booking.owner = fields.get("owner").trim() || null;
      while (ids.length) {
        await callApi("POST", "/v1/inspections/bookings", { ...booking, inspections: ids.splice(0, MOST_AT_ONCE) });
      }
    },

    async defer(fields, { inspections }) {
      const deferral = { ...Object.fromEntries(fields), due: `${fields.get("due")}T23:59:59Z` };
      await callApi("POST", `/v1/inspections/${inspections}/defer`, deferral);
    },

    async withdrawEvent(_, { path }) {
      if (confirm("Withdraw this entry as a mistake? The log keeps it.")) await callApi("DELETE", path);
    },

    async signOff(fields, { structure }) {
      await callApi("POST", `/v1/structures/${segment(structure)}/sign-offs`, Object.fromEntries(fields));
    },

    async uploadDrawing(fields, { structure }) {
      await callApi("PUT", `/v1/structures/${segment(structure)}/drawing`, asForm(fields.get("file")));
    },

    async place(fields, _, choice) {
      const path = `/v1/joints/${segment(fields.get("joint"))}/place`;
      if (choice === "remove") return void (await callApi("DELETE", path));
      if (!fields.get("x") || !fields.get("y")) throw new Error("Tap the drawing, or give both figures.");
      await callApi("PUT", path, { x: fields.get("x") / 100, y: fields.get("y") / 100 });
      return [`${fields.get("joint")} is placed.`];
    },
  });

  document.addEventListener("click", (event) => {
    const drawing = event.target.closest(".drawing");
    if (!drawing || !document.getElementById("placing")?.open) return;
    event.preventDefault();
    const [box, form] = [drawing.getBoundingClientRect(), document.getElementById("place-form")];
    const share = (along, length) => Math.min(Math.max((100 * along) / length, 0), 100).toFixed(1);
    form.elements.x.value = share(event.clientX - box.left, box.width);
    form.elements.y.value = share(event.clientY - box.top, box.height);
    form.requestSubmit();
  });
})();
