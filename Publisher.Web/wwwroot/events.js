// Keeps the events page in step with the pictures that EventFeed.cs streams.
const byId = (id) => document.getElementById(id);
const table = document.querySelector("#events tbody");
const events = (count) => `${count.toLocaleString("en")} ${count === 1 ? "event" : "events"}`;
let source;
let retry;
let paused = false;

function connect() {
  source?.close();
  clearTimeout(retry);
  byId("pause").textContent = paused ? "Resume" : "Pause";

  // A browser allows six connections to a host, so tabs in the background give theirs up.
  if (paused || document.hidden) {
    showFeed("Paused", "busy");
    return;
  }

  source = new EventSource(byId("feed").dataset.source);
  source.onmessage = (message) => show(JSON.parse(message.data));
  source.onerror = () => {
    // EventSource retries by itself only after a network error, not after an error status.
    source.close();
    showFeed("Reconnecting", "warning");
    retry = setTimeout(connect, 2000);
  };
}

function show({ broker, problem, backlog, rate, events: rows }) {
  showFeed("Live", "good");
  write(byId("broker"), broker);
  byId("broker").className = `figure ${{ Connected: "good", Down: "bad" }[broker] ?? "warning"}`;
  write(byId("waiting"), backlog.waiting.toLocaleString("en"));

  showNotice("problem", problem, `${problem} Saves still work, and their events wait here.`);
  showNotice("set-aside", backlog.setAside, `${events(backlog.setAside)} could not be sent. Choose “Set aside” below to see why.`);
  showNotice("unrouted", backlog.noSubscriber, `${events(backlog.noSubscriber)} found no subscriber. Start one, then resend.`);

  const peak = Math.max(...rate);
  write(byId("peak"), `peak ${peak.toLocaleString("en")}`);
  byId("rate").setAttribute("d", rate.map((count, second) => `M${second * 10 + 5} 100v-${3 + (97 * count) / (peak || 1)}`).join(""));

  showRows(rows);
}

// Rows that stay are changed in place, so that focus and selected text stay too.
function showRows(rows) {
  const shown = new Map([...table.rows].map((tr) => [Number(tr.querySelector("button").value), tr]));
  for (const [id, tr] of shown) {
    if (!rows.some((row) => row.id === id)) tr.remove();
  }

  rows.forEach((row, index) => {
    const tr = shown.get(row.id) ?? table.insertBefore(byId("row").content.firstElementChild.cloneNode(true), table.rows[index] ?? null);
    for (const field of ["key", "time", "version", "body", "error", "state"]) {
      write(tr.querySelector(`.${field}`), `${row[field] ?? ""}`);
    }
    if (!shown.has(row.id)) tr.querySelector(".key").href += encodeURIComponent(row.employee ?? "");
    tr.querySelector(".state").className = `state badge ${row.tone}`;
    Object.assign(tr.querySelector("button"), { value: row.id, disabled: !row.canResend });
  });
  byId("events").hidden = rows.length === 0;
  byId("none").hidden = rows.length > 0;
}

function showFeed(text, tone) {
  write(byId("feed"), text);
  byId("feed").className = `badge ${tone}`;
}

function showNotice(id, applies, text) {
  byId(id).hidden = !applies;
  write(byId(id).querySelector("p") ?? byId(id), text);
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

byId("pause").addEventListener("click", () => {
  paused = !paused;
  connect();
});
document.addEventListener("visibilitychange", connect);
connect();
