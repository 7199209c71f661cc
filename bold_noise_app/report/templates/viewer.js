// Maps in three planes. Each is packed by report/viewer.py.
for (const form of document.querySelectorAll("form.viewer")) {
  const p = JSON.parse(form.dataset.inputs), [nx, ny, nz] = p.shape, count = nx * ny * nz;
  const PLANES = [[1, 2], [0, 2], [0, 1]], canvases = [...form.querySelectorAll("canvas")];
  const sliders = [0, 1, 2].map((axis) => form.elements["axis" + axis]);
  const chosen = () => p.layers[form.elements.layer.selectedIndex];
  const cursor = () => sliders.map((slider) => +slider.value);
  const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

  async function unpack(layer) {
    const packed = Uint8Array.from(atob(layer.packed), (letter) => letter.charCodeAt(0));
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const levels = Uint16Array.from({ length: count }, (_, i) => bytes[i] + 256 * bytes[count + i]);
    return Float32Array.from(levels, (level) =>
      layer.names ? level : level && layer.top * 2 ** ((level - p.levelOfTop) / p.levelsAnOctave));
  }

  const valueAt = ([x, y, z]) => chosen().values[(x * ny + y) * nz + z];

  function colourOf(layer, value) {
    if (!value) return [0, 0, 0];
    if (layer.names) return layer.colours[value] ?? [0, 0, 0];
    const place = Math.min(value / layer.top, 0.9999) * (layer.colours.length - 1), i = Math.floor(place);
    return layer.colours[i].map((low, k) => low + (place - i) * (layer.colours[i + 1][k] - low));
  }

  function tell(voxel) {
    const layer = chosen(), value = layer.values && valueAt(voxel);
    const text = !value ? "no value" : layer.names ? layer.names[value] : +value.toPrecision(3);
    const mm = p.affine.map((row) => Math.round(row[3] + voxel.reduce((sum, i, k) => sum + i * row[k], 0)));
    form.querySelector("[role=status]").textContent = `${text} at ${mm.join(", ")} mm`;
  }

  async function draw() {
    const layer = chosen();
    layer.values ??= await unpack(layer);
    if (layer !== chosen()) return;
    layer.colours ??= layer.ramp.map(rgb);
    PLANES.forEach(([across, up], axis) => {
      const canvas = canvases[axis], { width, height } = canvas, voxel = cursor();
      const image = new ImageData(width, height), [here, level] = [voxel[across], voxel[up]];
      for (let row = 0; row < height; row++)
        for (let column = 0; column < width; column++) {
          [voxel[across], voxel[up]] = [column, height - 1 - row];
          image.data.set([...colourOf(layer, valueAt(voxel)), 255], 4 * (row * width + column));
        }
      canvas.getContext("2d").putImageData(image, 0, 0);
      canvas.parentElement.style.setProperty("--x", (here + 0.5) / width);
      canvas.parentElement.style.setProperty("--y", (level + 0.5) / height);
    });
    const scale = form.querySelector("[data-scale]");
    scale.hidden = Boolean(layer.names);
    scale.querySelector("i").style.background = `linear-gradient(90deg,${layer.ramp})`;
    scale.querySelector("span").textContent = +layer.top.toPrecision(3);
    form.querySelector("[data-names]").replaceChildren(...(layer.names ?? []).slice(1, 41).map((name, i) => {
      const entry = document.createElement("span"), swatch = document.createElement("i");
      swatch.style.background = layer.ramp[i + 1];
      entry.append(swatch, name);
      return entry;
    }));
    tell(cursor());
  }

  PLANES.forEach(([across, up], axis) => {
    const canvas = canvases[axis], frame = document.createElement("div");
    [canvas.width, canvas.height] = [p.shape[across], p.shape[up]];
    const aspect = (canvas.width * p.voxel[across]) / (canvas.height * p.voxel[up]);
    canvas.style.aspectRatio = aspect;
    canvas.parentElement.style.flex = `${canvas.width * p.voxel[across]} 1 9rem`;
    canvas.parentElement.style.maxWidth = `${Math.max(22 * aspect, 6)}rem`;
    frame.className = "crossed";
    canvas.replaceWith(frame);
    frame.append(canvas);
    const point = (event) => {
      const box = canvas.getBoundingClientRect(), voxel = cursor();
      const index = (part, n) => Math.min(Math.max(Math.floor(part * n), 0), n - 1);
      voxel[across] = index((event.clientX - box.left) / box.width, canvas.width);
      voxel[up] = index((box.bottom - event.clientY) / box.height, canvas.height);
      if (!event.buttons) return tell(voxel);
      voxel.forEach((value, k) => (sliders[k].value = value));
      draw();
    };
    canvas.addEventListener("pointermove", point);
    canvas.addEventListener("pointerdown", point);
  });
  form.addEventListener("input", draw);
  form.addEventListener("submit", (event) => event.preventDefault());
  draw();
}
