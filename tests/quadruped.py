"""A small quadruped whose parts the tests choose."""

from pathlib import Path

import numpy as np

from mocontrol.robots.custom import robot_from
from mocontrol.runtime.environments import RobotEnv
from mocontrol.training.robot_file import draft

CORNERS = {"lf": (1, 1), "rf": (1, -1), "lh": (-1, 1), "rh": (-1, -1)}
SERVO = '<position name="{0}" joint="{0}" kp="30" kv="0.8" forcerange="-12 12"/>'
BENT = (0.7, -1.4)


def key(name="home", height=0.295, angles=BENT, orientation="1 0 0 0"):
    return (
        f'<key name="{name}" qpos="0 0 {height} {orientation} {" ".join(map(str, angles * 4))}"/>'
    )


def model(
    *,
    size=1.0,
    top="",
    floor='type="plane" size="0 0 1"',
    torso='pos="0 0 .38"',
    inside=("", ""),
    limits='range="-2.6 2.6"',
    shin=0.14,
    foot="",
    motor=SERVO,
    keys=None,
):
    """Its links are `size` x 0.18 m long. `inside` is put around all that the torso holds."""
    link, joint = 0.18 * size, f'axis="0 1 0" armature="{0.01 * size**4}" {limits}'
    legs = "".join(
        f"""<body pos="{0.2 * size * x} {0.11 * size * y} 0"><joint name="{leg}_hip" {joint}/>
          <geom type="capsule" fromto="0 0 0 0 0 {-link}" size="{0.014 * size}"/>
          <body name="{leg}_shin" pos="0 0 {-link}"><joint name="{leg}_knee" {joint}/>
            <geom type="capsule" fromto="0 0 0 0 0 {-shin * size}" size="{0.01 * size}"/>
            <geom name="{leg}" pos="0 0 {-link}" size="{0.02 * size}" {foot}/>
          </body></body>"""
        for leg, (x, y) in CORNERS.items()
    )
    motors = "".join(motor.format(f"{leg}_{part}") for leg in CORNERS for part in ("hip", "knee"))
    box = f'type="box" size="{0.2 * size} {0.08 * size} {0.04 * size}" mass="{5 * size**3}"'
    Path("pup.xml").write_text(f"""<mujoco><compiler angle="radian"/>{top}
      <default><geom conaffinity="0"/></default>
      <worldbody><geom name="floor" conaffinity="1" {floor}/>
        <body name="torso" {torso}><freejoint/>{inside[0]}<geom {box}/>{legs}{inside[1]}</body>
      </worldbody><actuator>{motors}</actuator>
      <keyframe>{key(height=0.295 * size) if keys is None else keys}</keyframe></mujoco>""")
    return Path("pup.xml")


def guessed(**parts):
    return draft(model(**parts), overwrite=True)


def written(values=None, **parts):
    """With a robot file of one's own."""
    usual = {
        "name": "pup",
        "model": str(model(**parts)),
        "frame_skip": 10,
        "start_keyframe": "home",
    }
    return robot_from(usual | {"feet": {leg: leg for leg in CORNERS}} | (values or {}), Path())


def stands(robot):
    """For 2 s at action 0, in its environment, from starts that `init` has not tried."""
    env = RobotEnv(robot)
    for seed in range(100, 104):
        env.reset(seed=seed)
        if any(env.step(np.zeros(robot.actions))[2] for _ in range(round(2 / env.dt))):
            return False
    return True
