// Shows the design of the marker nearest the pointer. Text is only ever set as text.
const REACH = 10;
const tip = document.getElementById("tip");

function nearest(svg, spots, event) {
  const toFigure = svg.getScreenCTM().inverse();
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(toFigure);
  let best = null, least = REACH;
  for (const spot of spots) {
    const distance = Math.hypot(spot[0] - at.x, spot[1] - at.y);
    if (distance < least) [best, least] = [spot, distance];
  }
  return best;
}

// One ring in each panel that shows the design.
function ring(svg, spots) {
  svg.querySelectorAll(".ring").forEach((old) => old.remove());
  for (const [cx, cy] of spots) {
    const circle = document.createElementNS(svg.namespaceURI, "circle");
    const look = { class: "ring", cx, cy, r: 6, fill: "none", stroke: "#000", "stroke-width": 1.2 };
    for (const [name, value] of Object.entries(look)) circle.setAttribute(name, value);
    svg.append(circle);
  }
}

function show(lines, event) {
  tip.replaceChildren(
    ...lines.map((line) => Object.assign(document.createElement("div"), { textContent: line })),
  );
  tip.hidden = false;
  tip.style.left = "0";
  const below = event.clientY + 16;
  const top = below + tip.offsetHeight < innerHeight ? below : event.clientY - tip.offsetHeight - 16;
  tip.style.top = `${Math.max(top, 4)}px`;
  tip.style.left = `${Math.max(Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 24), 4)}px`;
}

for (const figure of document.querySelectorAll("figure.pointable")) {
  const svg = figure.querySelector("svg");
  let tips;
  const point = (event) => {
    tips ??= JSON.parse(figure.querySelector("script").textContent);
    const spot = nearest(svg, tips.spots, event);
    ring(svg, spot ? tips.spots.filter((other) => other[2] === spot[2]) : []);
    tip.hidden = true;
    if (spot) show(tips.texts[spot[2]], event);
    return spot && tips.texts[spot[2]];
  };
  svg.addEventListener("pointermove", point);
  svg.addEventListener("pointerleave", () => {
    tip.hidden = true;
    ring(svg, []);
  });
  svg.addEventListener("click", (event) => {
    const lines = point(event);
    if (!lines) return;
    const pinned = figure.querySelector(".pinned");
    pinned.textContent = `${lines[0]} (${lines[1]})`;
    pinned.classList.add("kept");
  });
}
