// Interpolates the tables of report/planner for each form of sliders. It knows no physics.
// Sliders and steps are natural logarithms, and NaN (null in the tables) is unknown.
for (const form of document.querySelectorAll("form.planner")) {
  const { ownVoxel, withIntervals, mostParticipants, regions, designs, group, axes } = JSON.parse(form.dataset.inputs);
  const { exp, log, abs, max, min, hypot } = Math;
  const ROUNDING = 2e-4, NEAR_THE_PEAK = 0.95;
  const moved = {}, field = (name) => form.querySelector(`[name=${name}]`);
  const OF_THE_GROUP = ["participants_needed", "group_power", "between_sd_percent"];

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

  function term(part, known) {
    if (part === null || typeof part === "number") return part ?? NaN;
    if (Array.isArray(part)) return part[0] * known[part[1]];
    let cells = [[0, 1]];
    for (const [name, nodes] of part.over.map((i) => axes[i])) {
      const along = weights(nodes, known[name]);
      cells = cells.flatMap(([cell, w]) => along.map(([i, v]) => [cell * nodes.length + i, w * v]));
    }
    return cells.reduce((sum, [cell, w]) => sum + w * (part.values[cell] ?? NaN), 0);
  }

  // A setting with the name of a step replaces it.
  function evaluate(steps, settings, shifts = {}) {
    const known = Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, log(value ?? NaN)]));
    for (const [name, parts] of steps)
      known[name] ??= [...parts, ...(shifts[name] ?? [])].reduce((sum, part) => sum + term(part, known), 0);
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

  function shown(name, known) {
    const value = exp(known[name]);
    if (!OF_THE_GROUP.includes(name)) return figure(known[name]);
    if (name === "between_sd_percent") return value > 0 ? figure(known[name]) : "0";
    if (!Number.isFinite(known.standardised + value)) return "–";
    if (name === "group_power") return `${min(100, Math.round(100 * value))}%`;
    return value > mostParticipants ? `over ${mostParticipants}` : `${Math.ceil(value * (1 - ROUNDING))}`;
  }

  function problems(limits, known) {
    const outside = ([step, low, high]) =>
      known[step] < log(low ?? 0) - ROUNDING || known[step] > log(high ?? Infinity) + ROUNDING;
    const filled = (text) => text.replace(/\{(\w+)\}/g, (_, step) => +exp(known[step]).toPrecision(2));
    return limits.filter(outside).map((limit) => filled(limit[3]));
  }

  function draw(steps, settings) {
    const first = +form.elements.te.min, end = +form.elements.te.max;
    const times = Array.from({ length: end - first + 1 }, (_, i) => first + i);
    const at = (te) => exp(evaluate(steps, { ...settings, te }).sensitivity) || 0;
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
    const region = regions[field("region")?.selectedIndex ?? 0], chosen = field("design").selectedIndex;
    const design = designs[chosen], steps = [...region.steps, ...region.colours[chosen], ...design.steps, ...group];
    const numbers = [...form.querySelectorAll("[type=number]")];
    const typed = numbers.filter((input) => input.value && input.validity.valid);
    const settings = { ...region.start, participants: null, ...moved };
    for (const input of typed) settings[input.dataset.replaces ?? input.name] = +input.value;
    const idle = (name) => name !== design.slider && designs.some((other) => other.slider === name);
    const atRest = Object.keys(moved).every(idle);
    const untouched = atRest && numbers.every((input) => input.value === input.defaultValue);
    const known = evaluate(steps, settings);
    const ends = region.doubts.map((pair) => pair.map((shifts) => evaluate(steps, settings, shifts)));
    const spreads = [known.between_low, known.between_high].map((sd) =>
      evaluate(steps, { between_sd_percent: exp(sd), ...settings }));

    function interpolated(name) {
      if (withIntervals.includes(name)) return [known[name], ...interval(name, known, ends)].map(figure);
      const range = name === "group_power" ? [spreads[1], spreads[0]] : OF_THE_GROUP.includes(name) ? spreads : [];
      return [known, ...range].map((own) => shown(name, own));
    }

    for (const label of form.querySelectorAll("[data-shows]")) {
      const name = label.dataset.shows;
      const own = { voxel: ownVoxel, [design.slider]: design.ownLength }[name] ?? field(name).value;
      label.textContent = [settings[name] ?? own].flat().map((v) => +(+v).toPrecision(4)).join(" × ");
      label.parentElement.hidden = idle(name);
    }
    for (const output of form.querySelectorAll("output")) {
      const name = output.name, isExact = untouched || (atRest && withIntervals.includes(name));
      const [value, low, high] = (isExact && region.exact[chosen][name]) || interpolated(name);
      output.value = value;
      output.dataset.unrounded = exp(known[name]);
      output.closest("tr").lastElementChild.textContent = low === high ? "" : `${low} to ${high}`;
    }
    for (const input of form.querySelectorAll("[data-replaces]")) input.placeholder = field(input.dataset.replaces).value;
    const refused = numbers.filter((input) => !input.validity.valid).map((input) =>
      `${input.parentElement.textContent.trim()}: give a ${input.step ? "" : "whole "}number from ${input.min} to ${input.max}.`);
    // The flaws of the plan's own design stand beside its picture.
    const flaws = chosen && atRest ? design.flaws : [];
    const limits = [...region.limits, ...(flaws.length ? [] : design.limits)];
    const warning = form.querySelector(".warning");
    warning.textContent = [...refused, ...flaws, ...problems(limits, known)].join(" ");
    warning.hidden = !warning.textContent;
    if (field("te")) draw(steps, settings);
  }

  form.addEventListener("input", ({ target }) => {
    if (target.type === "range") moved[target.name] = +target.value;
    update();
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  update();
}
