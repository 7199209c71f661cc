// The planner's controls. Each stands for a flag of bold-noise-plan, and the link holds those that have moved.
document.querySelectorAll("form.planner").forEach((form, number) => {
  const inputs = JSON.parse(form.dataset.inputs, (_, value) => (value === "NaN" ? NaN : value));
  const { constants: K, phrases, warnings, words, group: givenGroup } = inputs;
  const model = plannerModel(K), statistics = plannerStatistics(K), { abs, min, max, hypot } = Math;
  const controls = [...form.querySelectorAll("[data-flag]")], part = (name) => form.querySelector(`.${name}`);
  const key = (control) => control.name + (number ? `-${number + 1}` : "");
  const fill = (text, values) => text.replace(/\{(\w+)\}/g, (_, name) => values[name]);
  let moved = {};

  // As formatting.py, where an exact half goes to the even digit.
  function figure(value, digits = 3) {
    if (!Number.isFinite(value)) return "–";
    const places = value ? min(6, max(0, digits - 1 - Math.floor(Math.log10(abs(value)) + 1e-6))) : 0, text = value.toFixed(places);
    const oddHalf = /5\.?0{29}$/.test(value.toFixed(places + 30)) && text.at(-1) % 2;
    return oddHalf ? (value - (Math.sign(value) * 10 ** -places) / 2).toFixed(places) : text;
  }
  const short = (value, digits) => figure(value, digits).replace(/(\.\d*[1-9])0+$|\.0+$/, "$1");
  const count = (value) => (Number.isNaN(value) ? `over ${K.MOST_PARTICIPANTS}` : `${value}`);
  const percent = (value) => (Number.isNaN(value) ? "–" : `${figure(100 * value, 1)}%`);
  const listed = (parts) => [parts.slice(0, -1).join(", "), parts.at(-1)].filter(Boolean).join(" and ");

  // Acquisition.replace: other voxels keep the field of view and the slab.
  function planned(scan, { te, voxel, flip, tr, multiband }) {
    const changed = { ...scan, echo_times: te ? [te / 1000] : scan.echo_times, flip: +flip || scan.flip, tr: +tr || scan.tr };
    changed.multiband = +multiband || scan.multiband;
    changed.assumed = scan.assumed.filter((name) => !{ tr, multiband }[name]);
    if (!voxel) return changed;
    const lines = (scan.matrix * scan.voxel_mm[scan.phase_axis]) / voxel;
    changed.n_slices = max(Math.ceil((model.coverage(scan) / (voxel * (1 + scan.gap))) * (1 - K.SAME_LENGTH / 4)), 1);
    changed.matrix = abs(lines - scan.matrix) < 0.5 ? scan.matrix : max(statistics.round(lines), 1);
    if (scan.excitations > K.MOST_SHOTS) changed.excitations = max((scan.excitations * changed.n_slices) / scan.n_slices, 1);
    return { ...changed, voxel_mm: [+voxel, +voxel, +voxel] };
  }

  function flagsOf(scan) {
    const flags = { ...inputs.flags, ...(moved.voxel || moved.multiband ? inputs.pinned : {}) };
    const drop = (...names) => names.forEach((name) => delete flags[name]);
    if (moved.voxel && ["--voxel-mm", "--fov-mm", "--matrix", "--slices", "--coverage-mm"].some((name) => flags[name])) {
      drop("--matrix", "--coverage-mm");
      Object.assign(flags, { "--fov-mm": [short(scan.matrix * moved.voxel, 6)], "--slices": [scan.n_slices] });
    }
    for (const { name, dataset } of controls.filter((control) => control.name in moved))
      moved[name] ? (flags[dataset.flag] = [moved[name]]) : drop(dataset.flag);
    if (moved.duration) drop("--volumes");
    if (flags["--group-test"]?.[0] === "correlation") drop("--cohens-d");
    if (flags["--cohens-d"]) drop("--effect-percent", "--between-sd-percent");
    return flags;
  }

  // StudyPlan.sample_size.
  function sampleSize(region, { values, intervals, te }, flags, analysis) {
    const given = (flag) => (flags[flag] ? +flags[flag][0] : null), sd = given("--between-sd-percent");
    const test = flags["--group-test"]?.[0] ?? "one-sample", d = given("--cohens-d"), r = given("--correlation") ?? givenGroup.correlation;
    const effect = values.effect_percent, within = values.within_sd_percent, known = sd !== null || region.between;
    const source = sd !== null ? "given" : region.between ? "pilots" : "literature";
    const between = {
      given: () => [sd, sd, sd],
      pilots: () => ["sd", "low", "high"].map((name) => (100 * region.between[name] * te) / model.nominalTe(region.pilot.acquisition)),
      literature: () => [K.USUAL_D, K.HIGH_D, K.LOW_D].map((usual) => effect / usual),
    }[source]();
    const sizeOf = (w, b, e) => (test === "correlation" ? abs(r) * (known ? b / hypot(b, w) : 1) : d || e / hypot(b, w));
    const size = sizeOf(within, between[0], effect), participants = given("--participants") ?? 0;
    const ends = [
      (intervals.within_sd_percent ?? []).map((end) => sizeOf(end, between[0], effect)),
      between.slice(1).map((end) => sizeOf(within, end, effect)),
      ((known && intervals.effect_percent) || []).map((end) => sizeOf(within, between[0], end)),
    ];
    const [low, high] = size ? model.inQuadrature(size, ends) : [0, 0];
    const needed = [size, high, low].map((own) => statistics.participantsNeeded(own, analysis.p_value, analysis.power, test));
    const power = [size, low, high].map((own) => statistics.groupPower(own, participants, analysis.p_value, test));
    return { test, d, r, size, needed, power, participants, source, known, sd: between[0] };
  }

  function described(scan) {
    const parts = {
      voxel_mm: `${scan.voxel_mm.map((side) => short(side)).join(" × ")} mm voxels`,
      n_slices: `${scan.n_slices} slice${scan.n_slices > 1 ? "s" : ""} over ${figure(model.coverage(scan), 1)} mm`,
      te: `TE ${listed(scan.echo_times.map((te) => short(1000 * te)))} ms`,
      tr: `TR ${short(scan.tr)} s`,
      flip: scan.flip && `flip angle ${short(scan.flip)}°`,
      multiband: scan.multiband > 1 && `multiband ${scan.multiband}`,
      acceleration: scan.acceleration > 1 && `in-plane acceleration ${short(scan.acceleration)}`,
    };
    return Object.entries(parts).filter(([name, text]) => text && !scan.assumed.includes(name)).map(([, text]) => text).join(", ");
  }

  function participants({ needed, test }) {
    const [value, low, high] = needed.map(count);
    return `${value} participants${test === "two-sample" ? " in each group" : ""}${low === high ? "" : ` (range ${low} to ${high})`}`;
  }

  // planning/text.py.
  function paragraph(region, scan, analysis, values, group) {
    if (Number.isNaN(group.size)) return "This plan has no standard error, and so no sample size.";
    const { task, unit, fwhm_mm } = analysis, minutes = short((task.repeats * statistics.sum(task.run_seconds)) / 60, 2);
    const filled = {
      ...words,
      ...region.words,
      minutes: `${minutes} minute${minutes === "1" ? "" : "s"}`,
      protocol: described(scan),
      design: task.words,
      smoothing: fwhm_mm ? fill(phrases.smoothed, { fwhm: short(fwhm_mm) }) : "unsmoothed",
      test: phrases[group.test],
      contrast: phrases[`${group.test} contrast`],
      effect: short(values.effect_percent),
      effect_source: analysis.effect ? phrases.given : region.words.effect_source,
      sd: short(group.sd),
      sd_source: fill(phrases[group.source], { people: region.between?.n_pilots }),
      d: short(group.d ?? 0),
      r: short(group.r),
      weakened: group.known ? fill(phrases.weakened, { size: figure(group.size, 2) }) : "",
      needed: participants(group),
      count: group.participants,
      achieved: percent(group.power[0]),
      se: figure(values.within_sd_percent, 2),
    };
    const expected = group.test === "correlation" ? "r" : group.d ? "d" : "percent";
    const keys = ["scan", unit, expected, "needed", group.power[0] >= 0 && "planned", values.within_sd_percent > 0 && "noise"];
    return keys.filter(Boolean).map((name) => fill(phrases[name], filled)).join(" ");
  }

  // explanation.limit_warnings.
  function limits({ pilot }, scan, { values, voxel, te }) {
    const shortest = model.timing(scan), [first, ...later] = scan.echo_times, measured = pilot.echo_times.length ? pilot.echo_times : [te];
    const firstFits = first >= shortest.te - K.TE_SLACK;
    const applies = {
      trajectory: te < pilot.readout?.earliest,
      floor: values.snr0 < K.NOISE_FLOOR,
      coil: model.logG(scan, scan.channels, K.CALIBRATION) > Math.log(K.BEYOND_THE_COIL) && voxel.g > 1,
      echoes: firstFits && later.some((time, i) => time - scan.echo_times[i] < shortest.gap - K.TE_SLACK),
      te: !firstFits && (pilot.readout?.name ?? "epi") === "epi",
      tr: K.TR_SLACK * scan.tr < shortest.tr,
    };
    const filled = {
      te: short(1000 * first), earliest: figure(1000 * pilot.readout?.earliest), channels: scan.channels || K.USUAL_CHANNELS,
      slab: figure(model.coverage(scan), 1), lines: figure(model.lines(scan), 1), gap: figure(1000 * shortest.gap, 1),
      shortest_te: figure(1000 * shortest.te, 1), tr: short(scan.tr), slices: scan.n_slices, shortest_tr: figure(shortest.tr),
    };
    const factors = [max(min(...measured) / te, te / max(...measured), 1), voxel.size, voxel.excitation, voxel.sampling];
    const far = Object.entries(K.FAR).filter(([, most], i) => !(1 / most <= factors[i] && factors[i] <= most));
    return [
      ...far.map(([what]) => fill(warnings.far, { what })),
      ...Object.keys(applies).filter((name) => applies[name]).map((name) => fill(warnings[name], filled)),
    ];
  }

  function show(name, value, [low, high], unrounded) {
    const output = form.querySelector(`output[name=${name}]`);
    if (!output) return;
    Object.assign(output, { value }).dataset.unrounded = unrounded;
    output.closest("tr").hidden = value === "–";
    output.closest("tr").lastElementChild.textContent = low === high ? "" : `${low} to ${high}`;
  }

  function update() {
    const region = inputs.regions[form.elements.region?.selectedIndex ?? 0], design = inputs.designs[form.elements.design.selectedIndex];
    const scan = planned(region.scan, moved), flags = flagsOf(scan), given = (flag) => +(flags[flag]?.[0] ?? 0);
    const seconds = 60 * given("--minutes") || given("--volumes") * scan.tr || design.repeats * statistics.sum(design.run_seconds);
    const analysis = {
      ...inputs.analysis,
      task: statistics.lasting(design, seconds),
      fwhm_mm: given("--smoothing-mm"),
      effect: given("--effect-percent") / 100,
      unit: flags["--unit"]?.[0] ?? "voxel",
    };
    const prediction = model.withIntervals(region.pilot, scan, analysis), { values, intervals } = prediction;
    const group = sampleSize(region, prediction, flags, analysis), sized = !Number.isNaN(group.size);
    for (const [name, value] of Object.entries(values)) show(name, figure(value), (intervals[name] ?? []).map((end) => figure(end)), value);
    show("participants_needed", sized ? count(group.needed[0]) : "–", group.needed.slice(1).map(count), group.needed[0]);
    show("group_power", percent(group.power[0]), group.power.slice(1).map(percent), group.power[0]);
    const guessed = !(group.known || group.d || group.test === "correlation") ? `, for a guessed d of ${K.USUAL_D}` : "";
    const detects = `In one person it detects a change of ${figure(values.smallest_effect_percent, 2)}%; tSNR is ${figure(values.tsnr)}.`;
    part("result").textContent = (sized ? `${participants(group)}${guessed}. ` : "") + detects;
    part("paragraph").textContent = paragraph(region, scan, analysis, values, group);
    const quoted = (word) => (/^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
    part("command").textContent = ["bold-noise-plan", ...Object.entries(flags).flat(2).map(String).map(quoted)].join(" ");

    const settings = { te: 1000 * scan.echo_times[0], voxel: scan.voxel_mm, smoothing: analysis.fwhm_mm, duration: seconds / 60 };
    for (const label of form.querySelectorAll("[data-shows]")) {
      const value = settings[label.dataset.shows] ?? scan[label.dataset.shows];
      label.textContent = value === null ? "the Ernst angle" : [value].flat().map((own) => short(own)).join(" × ");
    }
    const unused = { correlation: group.test !== "correlation", cohens_d: group.test === "correlation", effect: group.d, between_sd: group.d };
    for (const [name, hidden] of Object.entries(unused)) form.elements[name].parentElement.hidden = Boolean(hidden);
    form.elements.effect.placeholder = short(values.effect_percent);
    form.elements.between_sd.placeholder = short(group.sd);
    const refused = controls.filter((control) => !control.validity.valid).map(({ parentElement, validationMessage }) =>
      `${parentElement.firstChild.textContent.trim()} is ignored. ${validationMessage}`);
    const flawed = moved.tr || moved.duration ? [] : design.flaws;
    part("warning").textContent = [...refused, ...region.warnings, ...flawed, ...limits(region, scan, prediction)].join(" ");
    part("warning").hidden = !part("warning").textContent;
    part("advice").hidden = Object.keys(moved).length > 0;
    part("stale").hidden = !part("advice").hidden;
  }

  // A value that is not allowed counts as empty.
  function take(control) {
    moved[control.name] = control.validity.valid ? control.value : "";
    if (control.type !== "range" && control.value === control.dataset.start) delete moved[control.name];
  }

  function remember() {
    const url = new URL(location);
    for (const control of controls) control.name in moved ? url.searchParams.set(key(control), moved[control.name]) : url.searchParams.delete(key(control));
    try {
      history.replaceState(null, "", url);
    } catch {} // Browsers limit how often the address may change.
    part("link").href = url;
  }

  for (const control of controls) {
    const value = new URLSearchParams(location.search).get(key(control));
    control.dataset.start = control.value;
    if (value === null) continue;
    control.value = value;
    if (control.selectedIndex === -1) control.value = control.dataset.start;
    take(control);
    for (let above = form; above; above = above.parentElement) if (above.tagName === "DETAILS") above.open = true;
  }
  form.addEventListener("input", ({ target }) => (take(target), update(), remember()));
  form.addEventListener("reset", () => setTimeout(() => ((moved = {}), update(), remember())));
  form.addEventListener("submit", (event) => event.preventDefault());
  update();
  remember();
});
