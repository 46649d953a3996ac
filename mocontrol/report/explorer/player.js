// A controller's clip: the robot, its footfalls, and the controls that play them.

const FOOT_HEIGHT = 15;

const player = {
  paused: matchMedia("(prefers-reduced-motion: reduce)").matches,
  seconds: 0,
  clock: 0,
  poses: null,
  moveCursor: null,
};

const clipSeconds = data.motion.steps * data.motion.step;

function showClip(row) {
  const clip = data.motion.clips[row.id];
  player.poses = decodePoses(data.motion, clip);
  element("stretch").textContent = `${clip.from.toFixed(1)} to ${(clip.from + clipSeconds).toFixed(1)}`;
  drawFootfalls(clip);
}

function drawFootfalls({ from, footfalls }) {
  const { feet, step } = data.motion;
  const svg = element("footfalls");
  const left = Math.min(8 + 7 * Math.max(...feet.map((foot) => foot.length)), 130);
  const height = feet.length * FOOT_HEIGHT;
  svg.style.height = `${height + 38}px`;
  const time = { range: [from, from + clipSeconds], label: "time (s)" };
  const place = axes(svg, time, { range: [0, 1] }, { left, top: 0, bottom: 38 });
  const across = (seconds) => place([from + seconds, 0])[0];
  footfalls.forEach((changes, foot) => {
    const y = foot * FOOT_HEIGHT;
    const bar = (kind, start, end) => mark(svg, "rect", {
      class: kind, x: across(start), y: y + 2, width: across(end) - across(start), height: FOOT_HEIGHT - 4,
    });
    mark(svg, "text", { class: "end", x: left - 6, y: y + FOOT_HEIGHT / 2 }, feet[foot]);
    bar("up", 0, clipSeconds);
    for (let at = 0; at < changes.length; at += 2) bar("down", changes[at] * step, changes[at + 1] * step);
  });
  const cursor = mark(svg, "rect", { class: "picked", width: 1.5, height });
  player.moveCursor = (seconds) => cursor.setAttribute("x", across(seconds));
}

// Between two frames, so that slow motion is smooth.
function poseAt(seconds) {
  const { poses } = player;
  const at = Math.min(seconds / data.motion.frame, poses.length - 1);
  const [before, after] = [poses[Math.floor(at)], poses[Math.ceil(at)]];
  return before.map((value, joint) => value + (at % 1) * (after[joint] - value));
}

function animate(clock) {
  if (!player.paused) {
    const passed = (Math.max(clock - player.clock, 0) / 1000) * Number(element("rate").value);
    player.seconds = (player.seconds + passed) % clipSeconds;
    element("time").value = player.seconds;
  }
  player.clock = clock;
  if (!element("controller").hidden) {
    drawRobot(element("robot"), data.motion, poseAt(player.seconds));
    player.moveCursor(player.seconds);
  }
  requestAnimationFrame(animate);
}

function pause(paused) {
  player.paused = paused;
  element("pause").textContent = paused ? "Play" : "Pause";
}

function startPlayer() {
  element("time").max = clipSeconds;
  element("pause").addEventListener("click", () => pause(!player.paused));
  element("time").addEventListener("input", () => {
    player.seconds = Number(element("time").value);
    pause(true);
  });
  pause(player.paused);
  requestAnimationFrame(animate);
}
