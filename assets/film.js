/* Plays a brain graph from the frames that its figure carries (tvconn_core/figures/arrows.py). */
(() => {
  const tvconn = (window.tvconn ??= {});
  const FILM_SECONDS = 12;
  const unpacked = new WeakMap();

  const filmOf = (plot) => plot?.layout?.meta?.film;
  const mainFilm = () => filmOf(document.querySelector("[data-figure=graph] .js-plotly-plot"));

  function decode(text, Type) {
    return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  }

  function unpack(layer) {
    if (!unpacked.has(layer)) {
      unpacked.set(layer, {
        strengths: decode(layer.strengths, Int16Array),
        links: decode(layer.links, Int16Array),
        lines: decode(layer.lines, Float32Array),
        spots: decode(layer.spots, Float32Array),
      });
    }
    return unpacked.get(layer);
  }

  /** The frame nearest to a time. After the last time comes the mean, which null asks for. */
  function frameAt({ times }, time) {
    if (time === null) return times.length;
    const distances = times.map((other) => Math.abs(other - time));
    return distances.indexOf(Math.min(...distances));
  }

  /** The links to draw, weakest first, as `Arrows.shown` chooses them. */
  function shownLinks(layer, frame, threshold) {
    const { strengths, links } = unpack(layer);
    const count = links.length / 2;
    return Array.from(strengths.subarray(frame * count, (frame + 1) * count))
      .map((level, link) => ({ link, value: level * layer.unit }))
      .filter(({ value }) => value !== 0 && Math.abs(value) >= threshold)
      .sort((one, other) => Math.abs(other.value) - Math.abs(one.value))
      .slice(0, layer.most)
      .reverse();
  }

  /** New data for a layer's traces: one of lines for each class of strength, then the heads. */
  function layerTraces(film, layer, frame, threshold, axes) {
    const { links, lines, spots } = unpack(layer);
    const [lineSize, spotSize] = [lines, spots].map((all) => all.length / (links.length / 2));
    const [bottom, top] = layer.range;
    const empty = () => Object.fromEntries(axes.map((axis) => [axis, []]));
    const classes = layer.headSizes.map(empty);
    const marker = { size: [], color: [], angle: [] };
    const heads = { ...empty(), text: [], customdata: [] };
    for (const { link, value } of shownLinks(layer, frame, threshold)) {
      const share = (value - bottom) / (top - bottom);
      const index = Math.max(0, Math.min(classes.length - 1, Math.floor(share * classes.length)));
      const ends = [links[2 * link], links[2 * link + 1]];
      for (let at = 0; at < lineSize; at++) {
        classes[index][axes[at % axes.length]].push(lines[link * lineSize + at]);
      }
      for (let spot = 0; spot < spotSize / 3; spot++) {
        const at = link * spotSize + 3 * spot;
        axes.forEach((axis, offset) => heads[axis].push(spots[at + offset]));
        marker.angle.push(spots[at + 2]);
        marker.size.push(spot % 2 ? layer.headSizes[index] : 0);
        marker.color.push(value);
        heads.text.push(ends.map((end) => film.names[end]).join(layer.joint));
        heads.customdata.push([...ends, value]);
      }
    }
    heads["marker.size"] = marker.size;
    if (!layer.zeroLag) heads["marker.color"] = marker.color;
    if (axes.length === 2) heads["marker.angle"] = marker.angle;
    return [...classes, heads];
  }

  /** Bring a plot's arrows up to the view. It does nothing if they are, or if it has no film. */
  function draw(plot) {
    const film = filmOf(plot);
    if (!film || plot.filmBusy) return;
    const { time, threshold } = tvconn.view.current;
    const [frame, least] = [frameAt(film, time), threshold ?? (mainFilm() ?? film).threshold];
    const drawn = plot.filmDrawn;
    if (drawn?.film === film && drawn.frame === frame && drawn.least === least) return;
    plot.filmDrawn = { film, frame, least };
    const solid = Boolean(plot.layout.scene);
    const data = film.layers.flatMap((layer) =>
      layerTraces(film, layer, frame, layer.zeroLag ? layer.threshold : least, [...(solid ? "xyz" : "xy")]),
    );
    const traces = data.map((_, index) => film.layers[0].first + index);
    const instant = { transition: { duration: 0 }, frame: { duration: 0, redraw: solid } };
    // One frame at a time: a slow machine skips frames, and still ends on the last one asked for.
    plot.filmBusy = true;
    const done = () => {
      plot.filmBusy = false;
      if (plot.isConnected) draw(plot);
    };
    Plotly.animate(plot, { data, traces }, { ...instant, mode: "immediate" }).then(done, done);
  }

  const SLIDERS = {
    time: {
      read: (film, position) => film.times[position],
      show(film, { time }) {
        const [start, stop] = film.interval.map((edge) => +edge.toFixed(Math.abs(edge) < 10 ? 2 : 0));
        const frame = frameAt(film, time ?? film.interval[0]);
        const text = time === null ? `Mean, ${start} to ${stop} s` : `Time ${film.times[frame].toFixed(2)} s`;
        return { max: film.times.length - 1, position: frame, text };
      },
    },
    threshold: {
      read: (film, position) => +((position / 100) * film.layers.at(-1).range[1]).toPrecision(3),
      show(film, { threshold }) {
        const least = threshold ?? film.threshold;
        const position = Math.round((100 * least) / film.layers.at(-1).range[1]);
        return { max: 100, position, text: String(+least.toPrecision(3)) };
      },
    },
  };

  function buildSlider(holder) {
    const input = Object.assign(document.createElement("input"), { type: "range", min: 0 });
    const key = holder.dataset.slider;
    input.setAttribute("aria-label", holder.dataset.label);
    input.addEventListener("input", () => {
      if (key === "time") playing = null;
      if (mainFilm()) tvconn.view.preview({ [key]: SLIDERS[key].read(mainFilm(), +input.value) });
    });
    input.addEventListener("change", () => tvconn.view.commit());
    holder.append(input, document.createElement("span"));
  }

  /** Make the sliders and the play button show the view. */
  function showControls() {
    const film = mainFilm();
    for (const holder of document.querySelectorAll("[data-slider]")) {
      if (!holder.firstChild) buildSlider(holder);
      if (!film) continue;
      const [input, readout] = holder.children;
      const { max, position, text } = SLIDERS[holder.dataset.slider].show(film, tvconn.view.current);
      Object.assign(input, { max, value: position });
      input.setAttribute("aria-valuetext", text);
      if (readout.textContent !== text) readout.textContent = text;
    }
    const button = document.querySelector("[data-play]");
    const label = playing ? "Pause" : "Play";
    if (button && button.textContent !== label) button.textContent = label;
  }

  let playing = null;

  function play() {
    const { times } = mainFilm();
    const from = frameAt(mainFilm(), tvconn.view.current.time);
    const [first, began] = [from >= times.length - 1 ? 0 : from, performance.now()];
    const run = (playing = () => {
      if (playing !== run) return;
      const frame = first + ((performance.now() - began) / 1000 / FILM_SECONDS) * times.length;
      if (frame >= times.length - 1 || mainFilm()?.times.length !== times.length) playing = null;
      tvconn.view.preview({ time: times[Math.min(Math.floor(frame), times.length - 1)] });
      if (playing) requestAnimationFrame(run);
      else tvconn.view.commit();
    });
    run();
  }

  addEventListener("click", ({ target }) => {
    if (!target.closest?.("[data-play], .sliders [data-view*=time]") || !mainFilm()) return;
    if (!playing && target.closest("[data-play]")) return play();
    playing = null;
    showControls();
    tvconn.view.commit();
  });

  tvconn.film = { draw, showControls };
})();
