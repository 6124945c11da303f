// Holds the reader's choices of horizon, bus and series, and redraws what they change.

class Page {
  constructor({ pictures, choosers, palette, ramp }) {
    Object.assign(this, { choosers, palette, ramp, choices: {}, horizon: null });
    for (const select of document.querySelectorAll("select")) {
      const { keys, featured } = choosers[select.name];
      for (const key of keys) select.append(new Option(key, key));
      select.value = this.choices[select.name] = featured[0];
      select.onchange = () => this.choose(select.value);
    }
    this.views = [...document.querySelectorAll("[data-picture]")].map((figure) => {
      const picture = pictures[figure.dataset.picture];
      figure.dataset.name = picture.name;
      const view = new ("traces" in picture ? ChartView : MapView)(figure, picture, this);
      // The observer also fires when a hidden picture is shown for the first time.
      new ResizeObserver(() => figure.hidden || requestAnimationFrame(() => view.draw())).observe(figure);
      return { figure, view, followsChoice: picture.chooser !== null };
    });
    for (const link of document.querySelectorAll("[data-key]"))
      link.onclick = () => this.visit(link.dataset.key);
    this.horizons = [...document.querySelectorAll("#horizons button")];
    for (const button of this.horizons) button.onclick = () => this.show(Number(button.value));
    if (this.horizons.length) this.show(Number(this.horizons[0].value));
    else this.redraw(this.views);
  }

  show(horizon) {
    this.horizon = horizon;
    for (const button of this.horizons) button.setAttribute("aria-pressed", Number(button.value) === horizon);
    for (const block of document.querySelectorAll("[data-horizon]"))
      block.hidden = Number(block.dataset.horizon) !== horizon;
    this.redraw(this.views);
  }

  // Chooses a bus or series in every list that has it.
  choose(key) {
    for (const select of document.querySelectorAll("select")) {
      if (this.choosers[select.name].keys.includes(key)) select.value = this.choices[select.name] = key;
    }
    this.redraw(this.views.filter(({ followsChoice }) => followsChoice));
  }

  // Chooses a bus or series, and scrolls to its charts.
  visit(key) {
    this.choose(key);
    document.querySelector("section:has(select)").scrollIntoView();
  }

  redraw(views) {
    for (const { figure, view } of views) if (!figure.hidden) view.draw();
  }
}

const page = new Page(unpack(document.getElementById("content").textContent));
