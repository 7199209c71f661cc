// Interpolates the tables of report/planner for each form of sliders. It knows no physics.
// Sliders and steps are natural logarithms, and NaN (null in the tables) is unknown.
for (const form of document.querySelectorAll("form.planner")) {
  const { start, ownVoxel, withIntervals, regions } = JSON.parse(form.dataset.inputs);
  const { exp, log, abs, max, min, hypot } = Math;
  const ROUNDING = 2e-4, NEAR_THE_PEAK = 0.95;
  const moved = {};

  // The nodes that a value lies among, with the weights of a cubic through them. The ends hold beyond.
  function weights(nodes, value) {
    const first = nodes[0] === null ? 1 : 0;
    if (first && (!Number.isFinite(value) || nodes.length === 1)) return [[0, 1]];
    const x = min(max(value, nodes[first]), nodes.at(-1));
    const hit = nodes.findIndex((node, i) => i >= first && abs(node - x) < ROUNDING);
    if (hit >= 0) return [[hit, 1]];
    const above = nodes.findIndex((node, i) => i >= first && node > x);
    const from = max(first, min(above - 2, nodes.length - 4));
    const near = [from, from + 1, from + 2, from + 3].filter((i) => i < nodes.length);
    const weight = (i) => near.reduce((w, j) => (j === i ? w : (w * (x - nodes[j])) / (nodes[i] - nodes[j])), 1);
    return near.map((i) => [i, weight(i)]);
  }

  function term(region, part, known) {
    if (part === null || typeof part === "number") return part ?? NaN;
    if (Array.isArray(part)) return part[0] * known[part[1]];
    let cells = [[0, 1]];
    for (const [name, nodes] of part.over.map((i) => region.axes[i])) {
      const along = weights(nodes, known[name]);
      cells = cells.flatMap(([cell, w]) => along.map(([i, v]) => [cell * nodes.length + i, w * v]));
    }
    return cells.reduce((sum, [cell, w]) => sum + w * (part.values[cell] ?? NaN), 0);
  }

  function evaluate(region, settings, shifts = {}) {
    const known = Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, log(value ?? NaN)]));
    for (const [name, parts] of region.steps)
      known[name] = [...parts, ...(shifts[name] ?? [])].reduce((sum, part) => sum + term(region, part, known), 0);
    return known;
  }

  // The doubts are tried one at a time, and their effects added in quadrature.
  function interval(name, known, ends) {
    const shifts = ends.map((pair) => pair.map((end) => end[name] - known[name] || 0));
    const [down, up] = [min, max].map((extreme) => hypot(...shifts.map((pair) => extreme(0, ...pair))));
    return [known[name] - down, known[name] + up];
  }

  function figure(logarithm) {
    const value = exp(logarithm);
    if (!Number.isFinite(value)) return "–";
    return value.toFixed(min(6, max(0, 2 - Math.floor(Math.log10(value)))));
  }

  function problems(region, known) {
    const outside = ([step, low, high]) =>
      known[step] < log(low ?? 0) - ROUNDING || known[step] > log(high ?? Infinity) + ROUNDING;
    const filled = (text) => text.replace(/\{(\w+)\}/g, (_, step) => +exp(known[step]).toPrecision(2));
    return region.limits.filter(outside).map((limit) => filled(limit[3])).join(" ");
  }

  function draw(region, settings) {
    const first = +form.elements.te.min, end = +form.elements.te.max;
    const times = Array.from({ length: end - first + 1 }, (_, i) => first + i);
    const at = (te) => exp(evaluate(region, { ...settings, te }).sensitivity) || 0;
    const curve = times.map(at), top = max(...curve) || 1;
    const x = (ms) => 10 + (380 * ms) / end, y = (value) => 120 - (110 * value) / top;
    const near = times.filter((_, i) => curve[i] >= NEAR_THE_PEAK * top);
    const set = (name, values) =>
      Object.entries(values).forEach(([k, v]) => form.querySelector(name).setAttribute(k, v || 0));
    set("polyline", { points: times.map((ms, i) => `${x(ms)},${y(curve[i])}`).join(" ") });
    set("circle", { cx: x(settings.te), cy: y(at(settings.te)) });
    set("rect", { x: x(near[0]), width: x(near.at(-1)) - x(near[0]) });
    form.querySelector("g").innerHTML = Array.from({ length: Math.floor(end / 20) + 1 }, (_, i) => 20 * i)
      .map((ms) => `<text x="${x(ms)}" y="133">${ms}</text>`).join("");
  }

  function update() {
    const region = regions[form.elements.region?.selectedIndex ?? 0], settings = { ...start, ...moved };
    const known = evaluate(region, settings), untouched = !Object.keys(moved).length;
    const ends = region.doubts.map((pair) => pair.map((shifts) => evaluate(region, settings, shifts)));
    for (const label of form.querySelectorAll("[data-shows]")) {
      const name = label.dataset.shows, own = name === "voxel" ? ownVoxel : form.elements[name].value;
      label.textContent = [settings[name] ?? own].flat().map((v) => +(+v).toPrecision(4)).join(" × ");
    }
    for (const output of form.querySelectorAll("output")) {
      const name = output.name, range = withIntervals.includes(name) ? interval(name, known, ends) : [];
      const [value, low, high] = (untouched && region.exact[name]) || [known[name], ...range].map(figure);
      output.value = value;
      output.dataset.unrounded = exp(known[name]);
      output.closest("tr").lastElementChild.textContent = low === high ? "" : `${low} to ${high}`;
    }
    const warning = form.querySelector(".warning");
    warning.textContent = problems(region, known);
    warning.hidden = !warning.textContent;
    if (form.elements.te) draw(region, settings);
  }

  form.addEventListener("input", ({ target }) => {
    if (target.type === "range") moved[target.name] = +target.value;
    update();
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  update();
}
