// The walking robot, drawn from the `motion` of mocontrol.report.motion.

const plus = (a, b) => a.map((value, at) => value + b[at]);
const times = (a, factor) => a.map((value) => value * factor);
const unit = (a) => times(a, 1 / Math.hypot(...a));
const compose = ([a, b, c, d], [w, x, y, z]) => [
  a * w - b * x - c * y - d * z, a * x + b * w + c * z - d * y,
  a * y - b * z + c * w + d * x, a * z + b * y - c * x + d * w,
];
const rotate = (q, v) => compose(compose(q, [0, ...v]), [q[0], -q[1], -q[2], -q[3]]).slice(1);

// Each body's position and rotation, the world's first, as MuJoCo's kinematics give them.
function bodyFrames(skeleton, qpos) {
  const frames = [{ position: [0, 0, 0], rotation: [1, 0, 0, 0] }];
  for (const body of skeleton) {
    const parent = frames[body.parent];
    let position = plus(parent.position, rotate(parent.rotation, body.position));
    let rotation = compose(parent.rotation, body.rotation);
    for (const { kind, at, rest, axis, anchor } of body.joints) {
      const moved = qpos[at] - rest;
      if (kind === "free") {
        position = qpos.slice(at, at + 3);
        rotation = unit(qpos.slice(at + 3, at + 7));
      } else if (kind === "slide") {
        position = plus(position, rotate(rotation, times(axis, moved)));
      } else {
        const pivot = plus(position, rotate(rotation, anchor));
        const hinged = [Math.cos(moved / 2), ...times(axis, Math.sin(moved / 2))];
        rotation = compose(rotation, kind === "ball" ? unit(qpos.slice(at, at + 4)) : hinged);
        position = plus(pivot, rotate(rotation, times(anchor, -1)));
      }
    }
    frames.push({ position, rotation });
  }
  return frames;
}

function decodePoses(motion, clip) {
  const bytes = Uint8Array.from(atob(clip.poses), (character) => character.charCodeAt(0));
  const values = Array.from(new Int16Array(bytes.buffer), (thousandths) => thousandths / 1000);
  return Array.from({ length: values.length / motion.positions }, (_, at) =>
    values.slice(at * motion.positions, (at + 1) * motion.positions));
}

// A cleared pen, in CSS pixels.
function penOf(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

// Seen from the side and a little from above, so that the far legs show.
function drawRobot(canvas, motion, qpos) {
  const { pen, width, height } = penOf(canvas);
  const frames = bodyFrames(motion.skeleton, qpos);
  const [ahead, aside] = frames[1].position;
  const zoom = Math.min(height / (2.5 * motion.height), width / (4 * motion.height));
  const place = ([x, y, z]) => [
    width / 2 + zoom * (x - ahead + 0.2 * (y - aside)), height * 0.78 - zoom * (z + 0.3 * (y - aside)),
  ];
  const stroke = (ends, lineWidth, strokeStyle) => {
    const [from, to] = ends.map(place);
    Object.assign(pen, { lineWidth, strokeStyle, lineCap: "round" });
    pen.beginPath();
    pen.moveTo(...from);
    pen.lineTo(to[0] + 0.01, to[1]);
    pen.stroke();
  };
  const side = 1.5 * motion.height;
  for (let tile = -16; tile <= 16; tile += 1) {
    const x = (Math.round(2 * ahead) + tile) / 2;
    stroke([[x, aside - side, 0], [x, aside + side, 0]], 1, "#d5d9de");
  }
  const parts = motion.skeleton.flatMap((body, at) => body.capsules.map(({ ends, radius }) => {
    const { position, rotation } = frames[at + 1];
    return { at, width: 2 * radius * zoom, ends: ends.map((end) => plus(position, rotate(rotation, end))) };
  })).sort((a, b) => b.ends[0][1] + b.ends[1][1] - a.ends[0][1] - a.ends[1][1]);
  for (const part of parts) {
    stroke(part.ends.map(([x, y]) => [x, y, 0]), 0.6 * part.width, "#e2e5e9");
  }
  for (const part of parts) {
    stroke(part.ends, part.width + 2, "#173c5c");
    stroke(part.ends, part.width, `hsl(207 60% ${38 + (42 * part.at) / frames.length}%)`);
  }
}
