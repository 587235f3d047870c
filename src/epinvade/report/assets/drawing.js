// The geometry of the map: what is drawn where, and which place lies under a point.

const LARGEST_ZOOM = 64;
const REACH_PIXELS = 12;
const CROWD = 8000;

class Drawing {
  constructor(map, ground, marks) {
    Object.assign(this, { map, ground, marks, points: unpack(map.points), radii: unpack(map.radii) });
    this.zoom = 1;
    this.centre = [map.width / 2, map.height / 2];
    this.areas = readAreas(map);
    // Large dots lie on small ones.
    this.dots = [...this.radii.keys()]
      .filter((place) => !this.areas.has(place) && this.isLocated(place))
      .sort((a, b) => this.radii[a] - this.radii[b]);
  }

  isLocated(place) {
    return !Number.isNaN(this.points[2 * place]);
  }

  /** Take the size of the stage, which is as high as the map needs and the window allows. */
  fit(stage) {
    this.width = stage.clientWidth;
    const needed = (this.width * this.map.height) / this.map.width;
    this.height = Math.round(Math.min(needed, Math.max(340, 0.72 * window.innerHeight)));
    stage.style.height = `${this.height}px`;
    for (const canvas of [this.ground, this.marks]) {
      canvas.width = Math.round(this.width * devicePixelRatio);
      canvas.height = Math.round(this.height * devicePixelRatio);
    }
    this.look(this.centre, this.zoom);
  }

  look(centre, zoom) {
    this.zoom = Math.min(Math.max(zoom, 1), LARGEST_ZOOM);
    this.scale = this.zoom * Math.min(this.width / this.map.width, this.height / this.map.height);
    const within = (value, size, view) => {
      const half = Math.min(view / this.scale, size) / 2;
      return Math.min(Math.max(value, half), size - half);
    };
    this.centre = [within(centre[0], this.map.width, this.width), within(centre[1], this.map.height, this.height)];
    this.left = this.width / 2 - this.centre[0] * this.scale;
    this.top = this.height / 2 - this.centre[1] * this.scale;
  }

  toMap(x, y) {
    return [(x - this.left) / this.scale, (y - this.top) / this.scale];
  }

  toScreen(x, y) {
    return [this.left + x * this.scale, this.top + y * this.scale];
  }

  pointOf(place) {
    return [this.points[2 * place], this.points[2 * place + 1]];
  }

  /** A dot's radius in the map's units. Dots grow more slowly than the map, so crowds part. */
  radius(place) {
    return Math.max(this.radii[place] / Math.sqrt(this.zoom), 0.7 / this.scale);
  }

  /** A cleared canvas, on which to draw in the map's units. */
  begin(canvas) {
    const pen = canvas.getContext("2d");
    const ratio = canvas.width / this.width;
    pen.resetTransform();
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.setTransform(ratio * this.scale, 0, 0, ratio * this.scale, ratio * this.left, ratio * this.top);
    pen.lineJoin = "round";
    return pen;
  }

  /** Paint every place. `colourOf` gives its colour, or null to leave it grey. */
  paint(colourOf) {
    const pen = this.begin(this.ground);
    const [[left, top], [right, bottom]] = [this.toMap(-20, -20), this.toMap(this.width + 20, this.height + 20)];
    for (const line of this.map.guides) this.stroke(pen, pathThrough(line), "#c9cdd4", 0.7);

    const border = Math.min(1, (this.zoom * this.width) / 60 / Math.sqrt(this.areas.size));
    for (const [place, area] of this.areas) {
      if (area.right < left || area.left > right || area.bottom < top || area.top > bottom) continue;
      pen.fillStyle = colourOf(place) ?? this.map.blank;
      pen.fill(area.path, "evenodd");
      if (this.zoom > 1 || border > 0.5) this.stroke(pen, area.path, "#fff", border);
    }

    const [grey, coloured] = [[], []];
    for (const place of this.dots) {
      const [x, y] = [this.points[2 * place], this.points[2 * place + 1]];
      if (left <= x && x <= right && top <= y && y <= bottom) (colourOf(place) ? coloured : grey).push(place);
    }
    const dots = grey.concat(coloured);
    const dotColour = (place) => colourOf(place) ?? this.map.blank;
    if (dots.length > CROWD) this.stampDots(pen, dots, dotColour);
    else {
      for (const place of dots) {
        pen.fillStyle = dotColour(place);
        pen.beginPath();
        pen.arc(...this.pointOf(place), this.radius(place), 0, 2 * Math.PI);
        pen.fill();
      }
    }
    if (this.map.scaleBar) this.stroke(pen, pathThrough(this.map.scaleBar), "#8a8f98", 1.5);
    pen.fillStyle = "#59616c";
    pen.font = `${Math.min(11, Math.max(8, (this.zoom * this.width) / 55))}px sans-serif`;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    for (const [x, y, text] of this.map.labels) {
      const [screenX, screenY] = this.toScreen(x, y);
      pen.fillText(text, screenX + 2, screenY - 3);
    }
  }

  /** Set the dots' pixels directly, which for a crowd is many times quicker than filling circles. */
  stampDots(pen, dots, colourOf) {
    const { width, height } = this.ground;
    const ratio = width / this.width;
    const image = new ImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    const inks = new Map();
    for (const place of dots) {
      const colour = colourOf(place);
      if (!inks.has(colour)) {
        const bytes = `${colour}ff`.match(/\w\w/g).map((pair) => parseInt(pair, 16));
        inks.set(colour, new Uint32Array(Uint8Array.from(bytes).buffer)[0]);
      }
      const ink = inks.get(colour);
      const x = ratio * (this.left + this.points[2 * place] * this.scale);
      const y = ratio * (this.top + this.points[2 * place + 1] * this.scale);
      const radius = Math.max(0.75, ratio * this.scale * this.radius(place));
      for (let row = Math.max(0, Math.ceil(y - radius)); row <= y + radius && row < height; row++) {
        const half = Math.sqrt(radius ** 2 - (row - y) ** 2);
        for (let at = Math.max(0, Math.ceil(x - half)); at <= x + half && at < width; at++) pixels[row * width + at] = ink;
      }
    }
    const layer = element("canvas", { width, height });
    layer.getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(layer, ...this.toMap(0, 0), width / ratio / this.scale, height / ratio / this.scale);
  }

  /** Mark the starts, and the chosen place if there is one. */
  mark(chosen) {
    const pen = this.begin(this.marks);
    if (chosen !== null && this.isLocated(chosen)) {
      const outline = this.areas.get(chosen)?.path ?? new Path2D();
      if (!this.areas.has(chosen)) outline.arc(...this.pointOf(chosen), this.radius(chosen) + 3 / this.scale, 0, 7);
      this.stroke(pen, outline, "#fff", 4);
      this.stroke(pen, outline, "#1c2128", 1.8);
    }
    pen.fillStyle = this.map.startColour;
    for (const place of this.map.starts) {
      const [x, y] = this.pointOf(place);
      const corners = Array.from({ length: 11 }, (_, n) => {
        const reach = ((n % 2 ? 0.42 : 1) * Math.min(11, this.width / 45)) / this.scale;
        return [x + reach * Math.sin((n * Math.PI) / 5), y - reach * Math.cos((n * Math.PI) / 5)];
      });
      this.stroke(pen, pathThrough(corners), "#fff", 3);
      pen.fill(pathThrough(corners));
    }
  }

  stroke(pen, path, colour, pixels) {
    pen.strokeStyle = colour;
    pen.lineWidth = pixels / this.scale;
    pen.stroke(path);
  }

  /** The dot under a point of the screen, else the area there, else a dot nearby, else null. */
  placeAt(screenX, screenY) {
    const [x, y] = this.toMap(screenX, screenY);
    let [nearest, least] = [null, Infinity];
    for (const place of this.dots) {
      const square = (this.points[2 * place] - x) ** 2 + (this.points[2 * place + 1] - y) ** 2;
      if (square <= least) [nearest, least] = [place, square];
    }
    const gap = nearest === null ? Infinity : Math.sqrt(least) - this.radius(nearest);
    if (gap <= 0) return nearest;
    const pen = this.marks.getContext("2d");
    pen.resetTransform();
    for (const [place, area] of [...this.areas].reverse()) {
      const inBox = area.left <= x && x <= area.right && area.top <= y && y <= area.bottom;
      if (inBox && pen.isPointInPath(area.path, x, y, "evenodd")) return place;
    }
    return gap * this.scale <= REACH_PIXELS ? nearest : null;
  }
}

function pathThrough(points) {
  const path = new Path2D();
  for (const [x, y] of points) path.lineTo(x, y);
  return path;
}

/** The path and bounding box of each place that has an outline. */
function readAreas(map) {
  const [vertices, starts, places] = [map.vertices, map.ringStarts, map.ringPlaces].map(unpack);
  const areas = new Map();
  places.forEach((place, ring) => {
    if (!areas.has(place)) areas.set(place, { path: new Path2D(), left: Infinity, top: Infinity, right: 0, bottom: 0 });
    const area = areas.get(place);
    for (let n = starts[ring]; n < starts[ring + 1]; n++) {
      const [x, y] = [vertices[2 * n], vertices[2 * n + 1]];
      if (n === starts[ring]) area.path.moveTo(x, y);
      else area.path.lineTo(x, y);
      area.left = Math.min(area.left, x);
      area.right = Math.max(area.right, x);
      area.top = Math.min(area.top, y);
      area.bottom = Math.max(area.bottom, y);
    }
  });
  return areas;
}
