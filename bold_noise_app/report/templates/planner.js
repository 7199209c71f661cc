// The equations of planning/plan.py and planning/pilot.py, for each form of sliders.
for (const form of document.querySelectorAll("form.planner")) {
  const p = JSON.parse(form.dataset.inputs), timing = p.timing, curve = p.curve;
  const { exp, log, sqrt, abs, max, min, hypot, PI } = Math;
  const moved = new Set();

  function whiteGain(voxel, fwhm) {
    let gain = 0;
    for (const side of fwhm ? voxel : []) {
      const sd = fwhm / sqrt(8 * log(2)) / side, reach = Math.floor(4 * sd + 0.5);
      let sum = 0, squares = 0;
      for (let i = -reach; i <= reach; i++) {
        sum += exp(-0.5 * (i / sd) ** 2);
        squares += exp(-((i / sd) ** 2));
      }
      gain += log(sum / sqrt(squares));
    }
    return gain;
  }

  function onCurve(values, white) {
    const i = curve.white.findIndex((w) => w > white);
    if (i <= 0) return values.at(i);
    const part = (white - curve.white[i - 1]) / (curve.white[i] - curve.white[i - 1]);
    return values[i - 1] + part * (values[i] - values[i - 1]);
  }

  function fall(values, white) {
    const slope = (values.at(-1) - values.at(-2)) / (curve.white.at(-1) - curve.white.at(-2));
    return onCurve(values, white) + max(slope, 0) * max(white - curve.white.at(-1), 0);
  }

  function inflation(pilot, ratio, tr, averaged, smoothed) {
    const measured = smoothed && curve.memory.length;
    const least = measured ? onCurve(curve.least_share, averaged) : p.leastShare;
    const memory = (measured ? onCurve(pilot.memories, averaged) : pilot.memory) ** (tr / (p.interval || tr));
    let sum = 0;
    for (let k = 1; k <= p.lags; k++)
      sum += memory ** k * (2 * abs(((k / max(p.block / tr, 1)) % 2) - 1) - 1);
    return 1 + 2 * max(1 - 1 / (1 + ratio ** 2), least) * max(sum, 0);
  }

  function bestTe(unitCnr) {
    let best = max(timing.earliest, 1e-4), top = unitCnr(best);
    const last = best + 0.39985;
    for (let t = best; t < last + 1e-4; t += 1e-4) if (unitCnr(t) > top) [best, top] = [t, unitCnr(t)];
    const [before, after] = [unitCnr(best - 1e-4), best < last ? unitCnr(best + 1e-4) : NaN];
    return [best + ((1e-4 * (before - after)) / (2 * (before - 2 * top + after)) || 0), top];
  }

  function predict(pilot, scan, g) {
    const m = pilot.model, te = scan.te / 1000, pulse = scan.tr / p.excitations;
    const relaxed = (time) => exp(-time / pilot.t1) * (p.spinEcho ? -1 : 1);
    const exponent = (larger) => (larger ? pilot.averaging : max(pilot.averaging, 0));
    const decay = (t) => exp(-t / m.t2star);
    const shared = (a, b) =>
      m.sd_s0 ** 2 - (a + b) * m.rho * m.sd_s0 * m.sd_r2star + a * b * m.sd_r2star ** 2;
    const steadyState = (flip, time) => {
      const left = relaxed(time), angle = flip ? (flip * PI) / 180 : Math.acos(left);
      return (Math.sin(angle) * (1 - abs(left))) / (1 - left * Math.cos(angle));
    };
    const lowestFlip = (ratio) => {
      const needed = steadyState(scan.flip, pulse) / ratio, left = relaxed(pulse);
      const sine = needed / hypot(1 - abs(left), needed * left);
      return ((Math.asin(sine) - Math.atan2(needed * left, 1 - abs(left))) * 180) / PI;
    };

    const size = p.own.volume ? scan.voxel.reduce((a, b) => a * b) / p.own.volume : 1;
    const excitation = p.own.pulse ? steadyState(scan.flip, pulse) / steadyState(p.own.flip, p.own.pulse) : 1;
    const white = whiteGain(scan.voxel, scan.smoothing), averaged = white + log(size) / 2;
    const bySize = max(size, min(exp(2 * averaged), 1));
    const smoothed = fall(curve.physiological, averaged) - fall(curve.physiological, log(bySize) / 2);
    const physio = bySize ** -exponent(bySize > 1) * exp(-smoothed);
    const thermal = (m.sigma0_over_s0 * g * exp(-fall(curve.thermal, white))) / (size * sqrt(scan.ratio) * excitation);
    const unitCnr = (t) => {
      let variance = timing.echoes.length * thermal ** 2;
      for (const a of timing.echoes)
        for (const b of timing.echoes)
          variance += physio ** 2 * shared(t + a, t + b) * decay(t + a) * decay(t + b);
      const contrast = (timing.gain * (t + timing.delay) * decay(t)) / timing.sampled;
      return t < timing.earliest - 1e-9 ? NaN : (contrast * timing.echoes.length) / sqrt(variance);
    };
    const ownLambda = sqrt(max(shared(te, te), 0)), snr0 = decay(te) / thermal, lambda = physio * ownLambda;
    const inCube = (ownLambda * decay(te) * sqrt(p.byVoxel.cube[0]) * excitation) / (m.sigma0_over_s0 * g);
    const longer = inflation(pilot, lambda * snr0, scan.tr || 2, averaged, scan.smoothing);
    const effect = p.effect || te * pilot.delta, cnr = (effect * unitCnr(te)) / te;
    const typical = cnr * onCurve(curve.typical, scan.smoothing ? averaged : 0);
    const [alpha, beta] = p.quantiles, [best, top] = bestTe(unitCnr);
    const values = {
      tsnr: 1 / hypot(1 / snr0, lambda), snr0, lambda,
      effect_percent: 100 * effect,
      cnr: p.cnrOfEffect ? cnr : pilot.delta * unitCnr(te),
      best_te_ms: thermal ? 1000 * best : NaN,
      balance_voxel_mm: Math.cbrt(p.own.volume * inCube ** (-1 / max(p.growth - exponent(inCube < 1), 0.05))) || NaN,
      lowest_flip_deg: p.own.flip && pulse ? lowestFlip(lambda * snr0) : NaN,
      volumes_needed: Math.ceil(4 * longer * ((alpha + beta) / typical) ** 2 + alpha ** 2 / 2),
      smallest_effect_percent:
        ((200 * effect * (alpha + beta)) / typical) * sqrt(longer / (scan.volumes - alpha ** 2 / 2)),
      minutes: (scan.volumes * scan.tr) / 60 || NaN,
    };
    const times = p.echoTimes.length ? p.echoTimes : [te];
    const far = te < min(...times) / 1.7 || te > max(...times) * 1.7 || snr0 < 5 ||
      max(size, 1 / size, scan.ratio, 1 / scan.ratio) > 5 || max(excitation, 1 / excitation) > 4;
    return { values, far, relative: (t) => unitCnr(t) / top };
  }

  function settings() {
    const scan = { ...p.start }, stop = (name) => (moved.has(name) ? +form.elements[name].value : "own");
    for (const name of moved) scan[name] = stop(name);
    if (moved.has("voxel")) scan.voxel = Array(3).fill(scan.voxel);
    [scan.ratio, scan.ratioDoubt, scan.shortestTe, scan.afterTe, scan.slices] = p.byVoxel[stop("voxel")];
    [scan.g, scan.gDoubt] = p.byMultiband[stop("multiband")];
    return scan;
  }

  function intervals(scan, values) {
    const pairs = p.doubts.map((pair) => pair.map((end) => predict(end, scan, scan.g).values));
    const doubt = hypot(scan.gDoubt, scan.ratioDoubt);
    pairs.push([-doubt, doubt].map((shift) => predict(p.pilot, scan, scan.g * exp(shift)).values));
    return Object.entries(values).map(([name, value]) => {
      const shifts = pairs.map((pair) => pair.map((end) => log(end[name] / value) || 0));
      const [down, up] = [min, max].map((extreme) => hypot(...shifts.map((pair) => extreme(0, ...pair))));
      return [name, value * exp(-down), value * exp(up)];
    });
  }

  function problems(scan, far) {
    const shots = p.excitations > 1 && scan.slices ? p.excitations : Math.ceil(scan.slices / scan.multiband);
    const shortestTr = shots * (scan.te / 1000 + scan.afterTe);
    return [
      scan.te / 1000 < scan.shortestTe - 5e-4 &&
        `This TE cannot be reached: the shortest is about ${(1000 * scan.shortestTe).toFixed(0)} ms.`,
      1.01 * scan.tr < shortestTr &&
        `This TR cannot be reached: ${scan.slices} slices need about ${shortestTr.toFixed(2)} s.`,
      scan.tr && scan.volumes * scan.tr < 2 * p.block && "This length does not hold one block of task and one of rest.",
      far && "This is an extrapolation, far outside what was measured.",
    ].filter(Boolean).join(" ");
  }

  function figure(value) {
    if (!Number.isFinite(value)) return "–";
    return value ? value.toFixed(min(6, max(0, 2 - Math.floor(Math.log10(abs(value)))))) : "0";
  }

  function draw(relative, te) {
    const end = +form.elements.te.max, x = (ms) => 10 + (380 * ms) / end;
    const y = (ms) => 120 - 110 * relative(ms / 1000);
    const reached = Array.from({ length: end }, (_, i) => i + 1).filter((ms) => y(ms));
    const near = reached.filter((ms) => relative(ms / 1000) >= 0.95);
    const set = (name, values) =>
      Object.entries(values).forEach(([k, v]) => form.querySelector(name).setAttribute(k, v || 0));
    set("polyline", { points: reached.map((ms) => `${x(ms)},${y(ms)}`).join(" ") });
    set("circle", { cx: x(te), cy: y(te) });
    set("rect", { x: x(near[0]), width: x(near.at(-1)) - x(near[0]) });
    form.querySelector("g").innerHTML = [0, 1, 2, 3, 4, 5].map((i) => Math.round((i * end) / 5))
      .map((ms) => `<text x="${x(ms)}" y="133">${ms}</text>`).join("");
  }

  function update() {
    const scan = settings(), { values, far, relative } = predict(p.pilot, scan, scan.g);
    const shown = (name, value) =>
      name !== "volumes_needed" ? figure(value) : value > 1e5 ? "over 100000" : Math.round(value) || "–";
    for (const label of form.querySelectorAll("[data-shows]")) {
      const own = [scan[label.dataset.shows] ?? form.elements[label.dataset.shows].value].flat();
      label.textContent = (moved.has("voxel") ? own.slice(0, 1) : own).map((v) => +(+v).toPrecision(4)).join(" × ");
    }
    for (const [name, low, high] of intervals(scan, values)) {
      const output = form.elements[name], ends = [shown(name, low), shown(name, high)];
      output.value = shown(name, values[name]);
      output.closest("tr").lastElementChild.textContent = ends[0] === ends[1] ? "" : ends.join(" to ").replace("to –", "or more");
    }
    const warning = form.querySelector(".warning");
    warning.textContent = problems(scan, far);
    warning.hidden = !warning.textContent;
    draw(relative, scan.te);
  }

  form.addEventListener("input", (event) => {
    moved.add(event.target.name);
    update();
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  update();
}
