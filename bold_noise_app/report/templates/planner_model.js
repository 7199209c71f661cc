// planning/model.py, physics.py and uncertainty.py, for the planner's page. The names are theirs,
// the constants K come from them, and tests/report/test_planner_page.py holds the two to each other.
function plannerModel(K) {
  const { PI, exp, log, sqrt, abs, min, max, hypot, sin, cos, ceil, floor } = Math;
  const { sum, mean, range, interp, erf, standardError, noncentrality } = plannerStatistics(K);
  const volume = (scan) => scan.voxel_mm.reduce((a, b) => a * b);
  const coverage = (scan) => scan.n_slices * scan.voxel_mm[2] * (1 + scan.gap);
  const readoutTime = (scan) => (scan.line_time * scan.matrix) / scan.acceleration;
  const lines = (scan) => (scan.matrix * scan.partial_fourier) / scan.acceleration;
  const nominalTe = (scan) => scan.echo_times.reduce((a, b) => (abs(b - K.USUAL_TE) < abs(a - K.USUAL_TE) ? b : a));
  const uniformity = (signal) => mean(signal) ** 2 / max(mean(signal.map((s) => s * s)), 1e-300);
  const shared = (m, a, b) => m.sd_s0 ** 2 - (a + b) * m.rho * m.sd_s0 * m.sd_r2star + a * b * m.sd_r2star ** 2;
  const lamAt = (model, te) => sqrt(max(shared(model, te, te), 0));

  function timing(scan) {
    const { line_time, excitations, echo_times } = scan;
    const shots = excitations > 1 ? excitations : ceil(scan.n_slices / scan.multiband);
    const slice = echo_times.at(-1) + (readoutTime(scan) / 2 || K.USUAL_TAIL) + scan.slice_overhead;
    return {
      te: line_time ? max(scan.lead_in + readoutTime(scan) * (scan.partial_fourier - 0.5), 0) : 0,
      gap: line_time ? lines(scan) * line_time + scan.echo_overhead : 0,
      tr: scan.slice_overhead === null ? 0 : shots * slice + scan.silence,
    };
  }

  function steadyState(scan, t1) {
    const left = exp(-scan.tr / scan.excitations / t1) * (scan.spin_echo ? -1 : 1);
    const angle = scan.flip ? (scan.flip * PI) / 180 : Math.acos(left);
    return (sin(angle) * (1 - abs(left))) / (1 - left * cos(angle));
  }

  function logG(scan, channels, c) {
    const coil = (K.USUAL_CHANNELS / (channels || K.USUAL_CHANNELS)) ** c.channel_power, extra = scan.acceleration - 1;
    const folds = (scan.multiband * scan.acceleration - 1) ** c.multiband_power - extra ** c.multiband_power;
    const slab = (K.WHOLE_BRAIN_MM / coverage(scan)) ** c.slab_power;
    const costs = [c.in_plane_cost * extra ** c.in_plane_power, c.multiband_cost * slab * folds];
    return sum(costs.map((cost) => min(coil * cost, log(K.MOST_G))));
  }

  function gFactor(pilot, scan, c) {
    const weight = pilot.depth === null ? 1 : c.regional_cost * (c.g_at_surface + (c.g_in_middle - c.g_at_surface) * pilot.depth);
    const before = logG(pilot.acquisition, pilot.acquisition.channels || scan.channels, c);
    return exp(weight * (logG(scan, scan.channels, c) - before)) / (scan.acceleration / pilot.acquisition.acceleration) ** c.regularised;
  }

  function samplingOver(scan, pilot) {
    const perLine = (s) => ((s.line_sampling * lines(s)) / s.matrix) * s.excitations;
    return ((pilot.readout_is_known ? scan.matrix / pilot.matrix : 1) * perLine(scan)) / perLine(pilot);
  }

  function fourierGain(scan, fwhm) {
    const part = scan.partial_fourier, reach = (PI * fwhm) / K.FWHM_OVER_SD / scan.voxel_mm[scan.phase_axis];
    const paired = fwhm ? erf(reach * (2 * part - 1)) / erf(reach) : 2 * part - 1;
    return (part * (scan.zero_filled ? (1 + paired) / 2 : 2 - paired)) ** -0.5;
  }

  const whiteGain = (sides, fwhm) => !fwhm ? 0 : sum(sides.map((side) => {
    const sd = fwhm / K.FWHM_OVER_SD / side, reach = floor(4 * sd + 0.5);
    const weights = range(2 * reach + 1).map((i) => exp(-0.5 * ((i - reach) / sd) ** 2));
    return log(sum(weights) / hypot(...weights));
  }));

  function partialVolume(scan, fwhm, width) {
    const filled = (side, extent) => (1 + (side / extent) ** 4) ** -0.25;
    const blur = (axis) => (scan.zero_filled && axis === scan.phase_axis ? scan.partial_fourier : 1);
    const sides = scan.voxel_mm.map((side, axis) => hypot(side / blur(axis), K.BOX_OVER_FWHM * fwhm));
    const along = sides.map((side) => filled(side, K.ALONG_THE_CORTEX * width));
    return along.reduce((a, b) => a * b) * mean(sides.map((side, i) => filled(side, width) / along[i]));
  }

  // dropout/signal.py: one voxel's signal, and its local TE over the nominal.
  function dephased([x, y, z], scan, te) {
    const tilt = (scan.tilt * PI) / 180, plane = [x, cos(tilt) * y + sin(tilt) * z], across = cos(tilt) * z - sin(tilt) * y;
    const axis = scan.phase_axis, readout = readoutTime(scan), early = 2 * scan.partial_fourier - 1;
    const within = (shift, edge) => 1 / (1 + exp(min(max((shift - edge) / (K.EDGE / 2), -50), 50)));
    const ways = (scan.phase_direction ? [scan.phase_direction] : [1, -1]).map((direction) => {
      const q = max(1 + direction * plane[axis] * scan.voxel_mm[axis] * readout, K.LEAST_Q), local = te / q;
      if (scan.spin_echo) return [min(1 / q, 1), 1];
      let left = exp((te - local) / K.PLAIN_T2STAR - K.GAUSSIAN * (across * scan.voxel_mm[2] * local) ** 2) / q;
      left *= within(2 * abs(plane[1 - axis]) * local * scan.voxel_mm[1 - axis], 1);
      const late = (2 * (local - te)) / readout;
      if (readout) left *= (within(late, 1) * within(-late, early)) / within(0, early);
      return [min(left, 1), 1 / q];
    });
    const signals = ways.map(([signal]) => signal);
    return ways[1] ? [mean(signals), sum(ways.map(([s, l]) => s * l)) / max(sum(signals), 1e-30)] : ways[0];
  }

  // For each echo, each voxel's share of the signal and local TE.
  function dropout(pilot, scan, echoTimes, c) {
    if (!pilot.voxels) return echoTimes.map(() => [[1, 1]]);
    const inPlane = pilot.field_measured ? c.plane_gradient : c.template_gradient, own = { ...pilot.acquisition, tilt: 0 };
    const gradients = pilot.voxels.gradient.map(([x, y, z]) => [x * inPlane, y * inPlane, z * c.slice_gradient]);
    const before = gradients.map((gradient) => dephased(gradient, own, nominalTe(own)));
    function anchored([signal, local], v) {
      const kept = min((signal * (pilot.voxels.kept[v] + K.FAINT)) / (before[v][0] + K.FAINT), 1);
      return [kept, min(local, 1 / max(kept, K.FAINT))];
    }
    const anchor = before.map(anchored), scale = sum(anchor.map(([k]) => k)) / sum(anchor.map(([k, l]) => k * l));
    return echoTimes.map((te) => gradients.map((g, v) => anchored(dephased(g, scan, te), v)).map(([k, l]) => [k, l * scale]));
  }

  function combine(model, times, echoes) {
    const plain = times.map((te) => max(exp(-te / model.t2star), 1e-100));
    const voxels = echoes[0].map((_, v) => {
      const signal = plain.map((decay, e) => decay * max(echoes[e][v][0], 1e-9));
      const weighted = signal.map((s, e) => times[e] * s), parts = signal.map((s, e) => (s * weighted[e]) / hypot(...weighted));
      const shares = parts.map((part) => part / sum(parts));
      const variance = sum(shares.flatMap((a, i) => shares.map((b, j) => a * b * shared(model, times[i], times[j]))));
      return { signal: sum(parts), lam: sqrt(max(variance, 0)), te: sum(shares.map((s, e) => s * times[e] * echoes[e][v][1])) };
    });
    const signals = voxels.map((voxel) => voxel.signal), weigh = (name) => sum(voxels.map((v) => v[name] * v.signal)) / sum(signals);
    const snr0 = mean(signals) / model.sigma0_over_s0, lam = weigh("lam"), even = uniformity(signals);
    const kept = (mean(signals) * hypot(...plain.map((p, e) => times[e] * p))) / sum(plain.map((p, e) => times[e] * p * p));
    const ratio = lam ? min((lam * snr0) / even, 1e9) : 0;
    return { snr0, lam, kept, te: weigh("te"), tsnr: 1 / hypot(1 / snr0, lam / even), physio_share: 1 - 1 / (1 + ratio ** 2) };
  }

  function fall(pilot, kind, white) {
    const nodes = pilot.levels.map((level) => level.white), falls = pilot.levels.map((level) => level[kind]);
    const slope = max((falls.at(-1) - falls.at(-2)) / (nodes.at(-1) - nodes.at(-2)), 0);
    return interp(white, nodes, falls) + slope * max(white - nodes.at(-1), 0);
  }

  const mixed = (pilot, share, measured) => ({ parts: [[share * (1 - pilot.slow_share), measured], [share * pilot.slow_share, K.SLOW]] });

  function voxelNoise(pilot, scan, fwhm, c) {
    const own = pilot.acquisition, t1 = pilot.t1 * c.t1_factor, size = volume(scan) / volume(own);
    const sampling = scan.readout_ratio || pilot.readout?.sampling || samplingOver(scan, own), g = scan.g_factor || gFactor(pilot, scan, c);
    const excitation = steadyState(scan, t1) / steadyState(own, t1);
    const signal = ((size * sampling ** c.sampling_power) / g) * (fourierGain(scan, fwhm) / fourierGain(own, fwhm)) * excitation;
    const white = whiteGain(scan.voxel_mm, fwhm), averaged = white + log(size) / 2, bySize = max(size, min(exp(2 * averaged), 1));
    const power = max(pilot.averaging + c.averaging_offset, bySize > 1 ? -Infinity : 0);
    const bySmoothing = fall(pilot, "physiological", averaged) - fall(pilot, "physiological", log(bySize) / 2);
    const before = dropout(pilot, own, [nominalTe(own)], c)[0].map(([kept]) => kept), even = uniformity(before);
    const physiological = c.run_noise * bySize ** -power * exp(-bySmoothing) * c.run_physiology * even;
    const thermal = ((c.run_noise * exp(-fall(pilot, "thermal", white))) / signal) * mean(before);
    const { sd_s0, sd_r2star, sigma0_over_s0 } = pilot.model;
    const model = { ...pilot.model, sd_s0: sd_s0 * physiological, sd_r2star: sd_r2star * physiological, sigma0_over_s0: sigma0_over_s0 * thermal };
    const planned = dropout(pilot, scan, scan.echo_times, c), echoes = combine(model, scan.echo_times, planned);
    const nodes = pilot.levels.map((level) => level.white);
    const weights = nodes.map((_, i) => interp(fwhm ? averaged : 0, nodes, nodes.map((_, j) => +(i === j))));
    const between = (name) => sum(pilot.levels.map((level, i) => weights[i] * level[name]));
    const measured = { parts: pilot.levels.map((level, i) => [weights[i], level.spectrum]) };
    const spectrum = mixed(pilot, max(echoes.physio_share, between("least_share")), measured);
    return { model, echoes, planned, even, size, sampling, g, excitation, spectrum, typical: between("typical") };
  }

  // A trajectory's contrast is linear in TE, times the decay.
  function readoutCnr({ echoes, slope, offset }, { model, planned }, te) {
    const kept = planned[0].map(([k]) => max(k, 1e-9)), local = sum(planned[0].map(([, l], v) => l * kept[v])) / sum(kept);
    const times = echoes.map((delay) => te + delay), decay = (time) => exp(-time / model.t2star);
    const physiology = sum(times.flatMap((a) => times.map((b) => shared(model, a, b) * decay(a) * decay(b))));
    const noise = sqrt(physiology / uniformity(kept) ** 2 + times.length * (model.sigma0_over_s0 / mean(kept)) ** 2) / times.length;
    return (local * (slope * te + offset) * decay(te)) / noise;
  }

  function regionMean(pilot, scan, c) {
    if (!pilot.region_mean) return { tsnr: NaN, spectrum: K.SLOW };
    const own = voxelNoise({ ...pilot, readout: null }, pilot.acquisition, 0, K.CALIBRATION).echoes, planned = voxelNoise(pilot, scan, 0, c);
    const snr0 = (pilot.region_mean.snr0 * planned.echoes.snr0) / own.snr0 / sqrt(planned.size);
    const byTe = lamAt(pilot.model, own.te) ? lamAt(pilot.model, planned.echoes.te) / lamAt(pilot.model, own.te) : 1;
    const lam = (c.run_noise * c.run_physiology * pilot.region_mean.lam * byTe) / sqrt(1 - min(pilot.slow_share, K.MOST_MISSED));
    return { tsnr: snr0 / hypot(1, lam * snr0), spectrum: mixed(pilot, 1 - 1 / (1 + (lam * snr0) ** 2), pilot.region_mean.spectrum) };
  }

  function distortion(pilot, scan) {
    if (!(pilot.voxels && scan.line_time)) return NaN;
    const offsets = pilot.voxels.offset.map(abs).sort((a, b) => a - b);
    return interp(0.9 * (offsets.length - 1), range(offsets.length), offsets) * readoutTime(scan) * scan.voxel_mm[scan.phase_axis];
  }

  // The figures of StudyPlan.values, with the voxel's noise beside them.
  function predict(pilot, scan, analysis, c) {
    const voxel = voxelNoise(pilot, scan, analysis.fwhm_mm, c), { echoes } = voxel;
    const te = scan.echo_times[1] ? echoes.te : nominalTe(scan), reached = te < pilot.readout?.earliest ? NaN : 1;
    const unitCnr = reached * (pilot.readout ? readoutCnr(pilot.readout, voxel, te) : echoes.te * echoes.tsnr);
    const width = analysis.activation_mm || c.cortex_mm, ofRegion = analysis.unit === "region";
    const before = partialVolume(pilot.acquisition, analysis.activation_mm ? 0 : analysis.fwhm_mm, width);
    const diluted = ofRegion ? 1 : partialVolume(scan, analysis.fwhm_mm, width) / before;
    const tested = ofRegion ? regionMean(pilot, scan, c) : { tsnr: (unitCnr / te) * voxel.typical, spectrum: voxel.spectrum };
    const { error, dof } = standardError(analysis.task, scan.tr, tested.spectrum, c.aliased_share), left = 1 - pilot.share_censored;
    const se = 1e-9 < tested.tsnr && tested.tsnr < 1e9 ? error / sqrt(left) / tested.tsnr : NaN, delta = abs(pilot.delta_r2star);
    const values = {
      tsnr: reached * echoes.tsnr,
      snr0: reached * echoes.snr0,
      lambda: ((reached * echoes.lam) / voxel.even) * (1 - pilot.share_lost),
      signal_kept: pilot.voxels ? echoes.kept : NaN,
      distortion_mm: distortion(pilot, scan),
      cnr: (delta || (analysis.effect || NaN) / te) * unitCnr * diluted,
      effect_percent: 100 * (analysis.effect || te * (delta || K.USUAL_DELTA_R2STAR)),
      effect_se_percent: 100 * se,
      within_sd_percent: (100 * se) / diluted,
      smallest_effect_percent: (100 * se * noncentrality(dof * left, analysis.p_value, analysis.power)) / diluted,
    };
    return { values, voxel, te };
  }

  function inQuadrature(value, ends) {
    const shifts = ends.map((pair) => pair.filter((end) => end > 0 && end < Infinity).map((end) => log(end / value)));
    const [down, up] = [min, max].map((extreme) => hypot(...shifts.map((pair) => extreme(0, ...pair))));
    return [value * exp(-down), value * exp(up)];
  }

  // Each end of an uncertain input holds the fields of the pilot and of the constants that differ.
  function withIntervals(pilot, scan, analysis) {
    const prediction = predict(pilot, scan, analysis, K.CALIBRATION);
    const ends = pilot.ends.map((pair) =>
      pair.map(([fields, constants]) => predict({ ...pilot, ...fields }, scan, analysis, { ...K.CALIBRATION, ...constants }).values));
    const positive = Object.entries(prediction.values).filter(([, value]) => value > 0 && value < Infinity);
    const intervals = positive.map(([name, value]) => [name, inQuadrature(value, ends.map((pair) => pair.map((end) => end[name])))]);
    return { ...prediction, intervals: Object.fromEntries(intervals) };
  }

  return { withIntervals, inQuadrature, timing, logG, coverage, lines, nominalTe };
}
