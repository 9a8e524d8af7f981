// Moving about the map, and choosing on it, by pointer and by keyboard.

const WHOLE = { x: 0, y: 0, zoom: 1 };
const ARROWS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowDown: [0, 1], ArrowUp: [0, -1] };
const ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };
const PARTS = "[data-key]";

function partOf(target) {
  const [kind, id] = target.closest(PARTS)?.dataset.key.split(" ") ?? [];
  return kind ? { [kind]: id } : {};
}

function middleOf(part) {
  const { x, y, width, height } = (part.querySelector("circle") ?? part).getBoundingClientRect();
  return [x + width / 2, y + height / 2];
}

export class Steering {
  view = WHOLE;
  #svg;
  #onMove;

  // `onPick` gets {switch} or {cable} when one is chosen, and {} for a click beside them. `details` is where they are shown.
  constructor(svg, { onMove, onPick, details }) {
    [this.#svg, this.#onMove] = [svg, onMove];
    svg.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(-event.deltaY / 400), [event.clientX, event.clientY]);
    });
    let pressed;
    svg.addEventListener("pointerdown", (event) => {
      pressed = { at: [event.clientX, event.clientY], part: partOf(event.target) };
      svg.setPointerCapture(event.pointerId);
    });
    svg.addEventListener("pointerup", ({ clientX, clientY }) => {
      if (pressed && Math.hypot(clientX - pressed.at[0], clientY - pressed.at[1]) < 4) onPick(pressed.part);
    });
    svg.addEventListener("pointermove", ({ buttons, movementX, movementY }) => buttons && this.#pan(movementX, movementY));
    svg.addEventListener("dblclick", () => this.#move(WHOLE));
    svg.addEventListener("keydown", (event) => {
      const { key, target } = event;
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (key === "Enter" && target.ariaPressed === "true") details.focus();
      else if (key === "Enter" || key === " ") onPick(partOf(target));
      else if (key === "Escape") onPick({});
      else if (key in ARROWS) this.#nearest(target, ARROWS[key])?.focus({ preventScroll: true });
      else if (key in ZOOMS) this.#zoom(ZOOMS[key], middleOf(target));
      else if (key === "0") this.#move(WHOLE);
      else return;
      event.preventDefault();
    });
    svg.addEventListener("keyup", ({ key, target }) => (key === "Tab" || key in ARROWS) && target.matches(PARTS) && this.#reveal(target));
    details.addEventListener("keydown", ({ key }) => key === "Escape" && svg.querySelector("[aria-pressed=true]")?.focus());
  }

  #move(view) {
    this.view = view;
    requestAnimationFrame(this.#onMove);
  }

  #pan(dx, dy) {
    this.#move({ ...this.view, x: this.view.x + dx, y: this.view.y + dy });
  }

  #zoom(wanted, [clientX, clientY]) {
    const { x, y, zoom } = this.view;
    const factor = Math.min(Math.max(zoom * wanted, 0.5), 30) / zoom;
    const frame = this.#svg.getBoundingClientRect();
    const [px, py] = [clientX - frame.x, clientY - frame.y];
    this.#move({ x: px + (x - px) * factor, y: py + (y - py) * factor, zoom: zoom * factor });
  }

  #reveal(part) {
    const [[x, y], frame] = [middleOf(part), this.#svg.getBoundingClientRect()];
    const isInside = x > frame.left && x < frame.right && y > frame.top && y < frame.bottom;
    if (!isInside) this.#pan(frame.x + frame.width / 2 - x, frame.y + frame.height / 2 - y);
  }

  // What lies straight ahead wins over what is a little nearer but to one side.
  #nearest(from, [ux, uy]) {
    const [x0, y0] = middleOf(from);
    const ahead = [...this.#svg.querySelectorAll(PARTS)].flatMap((part) => {
      const [x, y] = middleOf(part);
      const [along, aside] = [(x - x0) * ux + (y - y0) * uy, Math.abs((x - x0) * uy - (y - y0) * ux)];
      return along > 1 ? [[along + 2 * aside, part]] : [];
    });
    return ahead.sort((a, b) => a[0] - b[0])[0]?.[1];
  }
}
