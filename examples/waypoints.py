"""Steer the bundled dog round a square, by its true place and heading."""

import numpy as np

import mocontrol

WAYPOINTS = np.array([[3, 0], [3, 3], [0, 3], [0, 0]])

agent = mocontrol.load("dog").pick(speed_weight=0.5)
env = agent.make_env(max_episode_steps=3000)
observation, _ = env.reset(seed=0)
robot, reached, done = env.unwrapped, 0, False
while reached < len(WAYPOINTS) and not done:
    torso = robot.data.body("torso")
    ahead, left = (WAYPOINTS[reached] - torso.xpos[:2]) @ torso.xmat.reshape(3, 3)[:2, :2]
    bearing = np.arctan2(left, ahead)
    robot.command = max(np.cos(bearing), 0), 0, 2 * bearing  # The agent limits it.
    observation, _, fell, timed_out, _ = env.step(agent(observation))
    reached, done = reached + (np.hypot(ahead, left) < 0.25), fell or timed_out
print(f"Reached {reached} waypoints in {robot.data.time:.1f} s.")
