// The package designs, for the planner's page: a contrast's standard error, and a group's power.
function plannerStatistics(K) {
  const { PI, exp, log, sqrt, abs, min, max, hypot, cos, ceil, floor } = Math;
  const sum = (values) => values.reduce((a, b) => a + b, 0), mean = (values) => sum(values) / values.length;
  const range = (n) => Array.from({ length: n }, (_, i) => i), dot = (a, b) => a.reduce((total, x, i) => total + x * b[i], 0);
  const round = (x) => (abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x)); // As Python's.

  function memo(compute) {
    const known = new Map();
    return (...given) => {
      const key = JSON.stringify(given);
      if (known.size > 500) known.clear();
      return known.get(key) ?? known.set(key, compute(...given)).get(key);
    };
  }

  function interp(x, xs, ys) {
    const i = xs.findIndex((node) => node > x);
    return i <= 0 ? ys.at(i) : ys[i - 1] + ((ys[i] - ys[i - 1]) * (x - xs[i - 1])) / (xs[i] - xs[i - 1]);
  }

  // The standard normal distribution: by its series near zero, and by its continued fraction in the tails.
  function normal(z) {
    if (abs(z) > 38) return +(z > 0);
    const density = exp((-z * z) / 2) / sqrt(2 * PI);
    let total = abs(z) < 3 ? 1 : abs(z);
    for (let k = 40; k; k--) total = abs(z) < 3 ? 1 + (total * z * z) / (2 * k + 1) : abs(z) + k / total;
    return abs(z) < 3 ? 0.5 + density * z * total : z < 0 ? density / total : 1 - density / total;
  }

  function root(rising, low, high) {
    for (let i = 0; i < 40; i++) rising((low + high) / 2) < 0 ? (low = (low + high) / 2) : (high = (low + high) / 2);
    return (low + high) / 2;
  }

  // The chance that a noncentral t exceeds a value, integrated over the logarithm of the estimated SD.
  function exceeds(value, dof, shift) {
    const high = min(9 / sqrt(2 * dof), 2.5), low = -high - 40 / dof, steps = dof < 6 ? 1200 : 160;
    let chance = 0, total = 0;
    for (let i = 0; i <= steps; i++) {
      const u = low + ((high - low) * i) / steps, weight = exp(dof * (u - Math.expm1(2 * u) / 2));
      chance += weight * normal(shift - value * exp(u));
      total += weight;
    }
    return chance / total;
  }

  const critical = memo((dof, p) => exp(root((x) => p / 2 - exceeds(exp(x), dof, 0), -2, 25)));
  const quantile = memo((chance) => root((z) => normal(z) - chance, -9, 9));

  function noncentrality(exactDof, p, power) {
    const dof = round(min(exactDof, 1e6));
    if (dof < 1) return NaN;
    return critical(dof, p) * (1 - 1 / (4 * dof)) + quantile(power) * hypot(1, critical(dof, p) / sqrt(2 * dof));
  }

  function groupPower(size, count, p, test) {
    if (count < (test === "correlation" ? 4 : 2) || !Number.isFinite(size)) return NaN;
    if (test === "correlation") {
      const needed = Math.asinh(critical(count - 2, p) / sqrt(count - 2));
      const expected = Math.atanh(min(size, 1 - 1e-12)) + size / (2 * (count - 1));
      return sum([expected, -expected].map((z) => normal((z - needed) * sqrt(count - 3))));
    }
    const groups = test === "two-sample" ? 2 : 1, dof = groups * (count - 1), shift = size * sqrt(count / groups);
    return exceeds(critical(dof, p), dof, shift) + exceeds(critical(dof, p), dof, -shift);
  }

  function participantsNeeded(size, p, power, test) {
    let tooFew = K.LEAST_PARTICIPANTS - 1, enough = K.MOST_PARTICIPANTS;
    if (!(groupPower(size, enough, p, test) >= power)) return NaN;
    while (enough - tooFew > 1) {
      const middle = min(max(floor(sqrt(tooFew * enough)), tooFew + 1), enough - 1);
      groupPower(size, middle, p, test) >= power ? (enough = middle) : (tooFew = middle);
    }
    return enough;
  }

  // TaskDesign.lasting. A trial is its onset, its end, the number of its type and its height.
  function lasting(design, seconds) {
    const { block_s, run_seconds } = design, share = seconds / sum(run_seconds);
    if (block_s) {
      const length = min(seconds, max(K.LONGEST_RUN_S, 2 * K.LEAST_CYCLES * block_s));
      const trials = range(max(ceil(length / block_s / 2), 1)).map((i) => [block_s * (1 + 2 * i), block_s * (2 + 2 * i), 0, 1]);
      return { ...design, runs: [trials], run_seconds: [length], repeats: seconds / length };
    }
    if (share >= 1) return { ...design, repeats: share };
    const each = run_seconds[1] && share < K.EACH_RUN && seconds >= max(...run_seconds) - K.RESPONSE_S;
    return { ...design, run_seconds: run_seconds.map((length) => (each ? seconds : share * length)), repeats: 1 };
  }

  function stepResponse(seconds) {
    const place = min(max(seconds / K.LENGTH_S, 0), 1) * (K.STEP_RESPONSE.length - 1), i = min(floor(place), K.STEP_RESPONSE.length - 2);
    return K.STEP_RESPONSE[i] + (place - i) * (K.STEP_RESPONSE[i + 1] - K.STEP_RESPONSE[i]);
  }

  // The regressors among the cosines that the high-pass filter leaves.
  function filter(design, tr) {
    const step = max(tr, max(...design.run_seconds) / K.MOST_VOLUMES), hertz = [], columns = design.contrast.map(() => []);
    let dof = 0;
    design.runs.forEach((trials, run) => {
      const n = max(round(design.run_seconds[run] / step), 1), first = floor((2 * n * step) / design.high_pass_s + 1e-9) + 1;
      const series = columns.map(() => new Float64Array(n)), cosines = Float64Array.from(range(4 * n), (i) => cos((PI * i) / (2 * n)));
      for (const [onset, end, kind, height] of trials)
        for (let i = max(ceil(onset / step), 0); i < min(n, (end + K.LENGTH_S) / step); i++)
          series[kind][i] += height * (stepResponse(i * step - onset) - stepResponse(i * step - end));
      for (let k = first; k < n; k++) {
        hertz.push(k / (2 * n * step));
        series.forEach((values, kind) => {
          let total = 0;
          for (let i = 0; i < n; i++) total += values[i] * cosines[(k * (2 * i + 1)) % (4 * n)];
          columns[kind].push(total * sqrt(2 / n));
        });
      }
      dof += (n * step) / tr - first - K.NUISANCE;
    });
    return { hertz, columns, dof: design.repeats * dof - columns.length, copies: (design.repeats * step) / tr };
  }

  // A spectrum of designs/colour.py: a mixture, a measured one, or AR(1).
  function power(spectrum, hertz, tr, aliased) {
    const { parts, levels, interval } = spectrum;
    if (parts) {
      const present = parts.filter(([share]) => share).map(([share, part]) => [share, power(part, hertz, tr, aliased)]);
      const white = max(1 - sum(parts.map(([share]) => share)), 1e-9);
      return hertz.map((_, i) => present.reduce((total, [share, values]) => total + share * values[i], white));
    }
    if (levels) {
      const flat = aliased * min(...levels), folds = range(ceil(tr / interval / 2) + 1).map((i) => i / tr);
      const slow = (f) => (f < 0.5 / interval ? interp(f, spectrum.hertz, levels) - flat : 0);
      return hertz.map((f) => flat + (folds.reduce((total, fold) => total + slow(fold + f) + (fold && slow(fold - f)), 0) * interval) / tr);
    }
    const rho = spectrum.coefficient ** (tr / (interval || tr));
    return hertz.map((f) => (1 - rho ** 2) / (1 - 2 * rho * cos(2 * PI * f * tr) + rho ** 2));
  }

  // By Gauss–Jordan elimination. A faint ridge shows the part of a contrast that cannot be estimated.
  function standardError(design, tr, spectrum, aliased) {
    if (design.filtered?.tr !== tr) design.filtered = { tr, ...filter(design, tr) };
    const { hertz, columns, dof, copies } = design.filtered, levels = power(spectrum, hertz, tr, aliased);
    const ridge = (1e-3 * K.FAINTEST * hertz.length) / mean(levels), whitened = columns.map((column) => column.map((x, i) => x / levels[i]));
    const rows = columns.map((column, i) => [...whitened.map((other, j) => dot(column, other) + ridge * (i === j)), design.contrast[i]]);
    for (const i of range(rows.length))
      for (const j of range(rows.length)) if (j !== i) rows[j] = rows[j].map((x, k) => x - (rows[i][k] * rows[j][i]) / rows[i][i]);
    const solution = rows.map((row, i) => row.at(-1) / row[i]), estimable = ridge * hypot(...solution) < 1e-4 * hypot(...design.contrast);
    return { error: estimable ? sqrt(dot(design.contrast, solution) / copies) : NaN, dof };
  }

  const erf = (x) => 2 * normal(x * Math.SQRT2) - 1;
  return { sum, mean, range, round, interp, erf, lasting, standardError, noncentrality, groupPower, participantsNeeded };
}
