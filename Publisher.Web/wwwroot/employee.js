// This page often opens a moment before the broker confirms the save's event, so it looks again while one is waiting.
const table = document.querySelector("#events tbody");

for (let pause = 200; table.querySelector(".state.busy"); pause = Math.min(pause * 2, 5000)) {
  await new Promise((resolve) => setTimeout(resolve, pause));
  const html = await fetch(location.href).then((answer) => answer.text()).catch(() => "");
  const fresh = new DOMParser().parseFromString(html, "text/html").querySelector("#events tbody");
  if (fresh && !fresh.isEqualNode(table)) table.replaceChildren(...fresh.childNodes);
}
