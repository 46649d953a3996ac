"""Drive your own MJCF from a steered controller's ONNX file alone, without mocontrol.

python deploy_onnx.py scene.xml controller.onnx FORWARD SIDEWAYS TURN
"""

import json
import sys

import mujoco
import numpy as np
import onnxruntime

model = mujoco.MjModel.from_xml_path(sys.argv[1])
session = onnxruntime.InferenceSession(sys.argv[2])
command, data = np.array(sys.argv[3:], float), mujoco.MjData(model)
metadata = session.get_modelmeta().custom_metadata_map
told = json.loads(metadata["interface"])
torso, motors = data.body(told["torso"]), told["motors"] + told["held_motors"]
joints = [data.joint(name) for name in told["joints"]]

# Stand up, facing +x. `frame` is the robot's frame within the torso's.
root, frame = data.joint(model.body(torso.id).jntadr[0]), np.zeros(9)
mujoco.mju_quat2Mat(frame, np.array(told["frame"]))
root.qpos = 0, 0, told["height"], *np.multiply(told["frame"], [1, -1, -1, -1])
for name, angle in told["pose"].items():
    data.joint(name).qpos = angle
mujoco.mj_forward(model, data)


def drive(motor, action):
    """As a servo's firmware would, whatever kind of actuator the model has."""
    joint = data.joint(motor["joint"])
    servo = model.actuator(np.flatnonzero(model.actuator_trnid[:, 0] == joint.id)[0])
    servo.biastype, servo.gear[0], servo.ctrllimited = 1, 1, False
    servo.gainprm[0] = motor["stiffness"]
    servo.biasprm[:3] = 0, -motor["stiffness"], -motor["damping"]
    if limit := motor["torque_limit"]:
        speed = joint.qvel[0] / (motor["speed_limit"] or np.inf)
        servo.forcelimited = True
        servo.forcerange = limit * np.clip([-2 - 2 * speed, 2 - 2 * speed], -1, 1)
    data.ctrl[servo.id] = motor["offset"] + motor["scale"] * np.clip(action, *motor["action_range"])


action, motions = np.zeros(len(told["motors"])), []
for step in range(round(10 * told["control_rate"])):
    mujoco.mj_kinematics(model, data)
    axes = torso.xmat.reshape(3, 3) @ frame.reshape(3, 3)
    phase = told["clock_rate"] * step / told["control_rate"]
    seen = {
        "gyro": root.qvel[3:] @ frame.reshape(3, 3),
        "gravity": -axes[2],
        "joint_angles": [joint.qpos[0] for joint in joints],
        "joint_speeds": [joint.qvel[0] for joint in joints],
        "last_action": action,
        "command": command,
        "moving": [command.any()],
        "unled": [0],
        "clock": [np.sin(phase), np.cos(phase)],
    }
    observation = np.concatenate([seen[each["name"]] for each in told["inputs"]])
    action = session.run(None, {"observation": observation[None].astype(np.float32)})[0][0]
    for _ in range(round(1 / told["control_rate"] / model.opt.timestep)):
        for at, motor in enumerate(motors):
            drive(motor, action[at] if at < len(action) else 0)
        mujoco.mj_step(model, data)
    motions.append([*(root.qvel[:3] @ axes)[:2], seen["gyro"][2]])
print("Forward, sideways and turn:", *np.mean(motions[len(motions) // 5 :], axis=0).round(3))
