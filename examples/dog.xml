<!-- A quadruped of 11 kg, with three position servos to a leg. Only the floor collides with it. -->
<mujoco model="dog">
  <compiler angle="radian"/>
  <option timestep="0.005" integrator="implicitfast"/>
  <default>
    <geom type="capsule" conaffinity="0" friction="0.9" rgba="0.25 0.27 0.3 1"/>
    <joint axis="0 1 0" armature="0.012" damping="0.1" frictionloss="0.1"/>
    <position kp="32" kv="0.7" forcerange="-22 22"/>
    <default class="roll"><joint axis="1 0 0" range="-0.8 0.8"/></default>
    <default class="hip"><joint range="-0.9 2.6"/></default>
    <default class="knee"><joint range="-2.7 -0.4"/></default>
    <default class="motor"><geom size="0.04" mass="0.55"/></default>
    <default class="thigh">
      <geom fromto="0 0 0 0 0 -0.2" size="0.019" mass="0.55" rgba="0.95 0.6 0.15 1"/>
    </default>
    <default class="shin"><geom fromto="0 0 0 0 0 -0.15" size="0.011" mass="0.13"/></default>
    <default class="foot"><geom type="sphere" pos="0 0 -0.2" size="0.024" mass="0.05"/></default>
  </default>
  <asset>
    <texture type="skybox" builtin="gradient" rgb1="1 1 1" rgb2="0.6 0.7 0.8" width="32" height="32"/>
    <texture name="tiles" type="2d" builtin="checker" rgb1="0.8 0.8 0.8" rgb2="0.6 0.6 0.6" width="64" height="64"/>
    <material name="tiles" texture="tiles" texuniform="true"/>
  </asset>
  <worldbody>
    <light directional="true" pos="0 0 3" dir="0.2 0.4 -1"/>
    <geom name="floor" type="plane" size="0 0 0.1" conaffinity="1" material="tiles" rgba="1 1 1 1"/>
    <body name="torso" pos="0 0 0.43">
      <freejoint/>
      <camera name="track" mode="trackcom" pos="0 -1.6 0.4" xyaxes="1 0 0 0 0.25 1"/>
      <geom type="box" size="0.19 0.07 0.05" mass="5.6" rgba="0.95 0.6 0.15 1"/>
      <geom fromto="0.24 0 0.06 0.3 0 0.05" size="0.04" mass="0.3" rgba="0.95 0.6 0.15 1"/>
      <body name="front_left_shoulder" pos="0.2 0.06 0">
        <joint name="front_left_roll" class="roll"/>
        <geom class="motor" fromto="0 0 0 0 0.05 0"/>
        <body name="front_left_thigh" pos="0 0.075 0">
          <joint name="front_left_hip" class="hip"/>
          <geom class="thigh"/>
          <body name="front_left_shin" pos="0 0 -0.2">
            <joint name="front_left_knee" class="knee"/>
            <geom class="shin"/>
            <geom name="front_left" class="foot"/>
          </body>
        </body>
      </body>
      <body name="front_right_shoulder" pos="0.2 -0.06 0">
        <joint name="front_right_roll" class="roll"/>
        <geom class="motor" fromto="0 0 0 0 -0.05 0"/>
        <body name="front_right_thigh" pos="0 -0.075 0">
          <joint name="front_right_hip" class="hip"/>
          <geom class="thigh"/>
          <body name="front_right_shin" pos="0 0 -0.2">
            <joint name="front_right_knee" class="knee"/>
            <geom class="shin"/>
            <geom name="front_right" class="foot"/>
          </body>
        </body>
      </body>
      <body name="back_left_shoulder" pos="-0.2 0.06 0">
        <joint name="back_left_roll" class="roll"/>
        <geom class="motor" fromto="0 0 0 0 0.05 0"/>
        <body name="back_left_thigh" pos="0 0.075 0">
          <joint name="back_left_hip" class="hip"/>
          <geom class="thigh"/>
          <body name="back_left_shin" pos="0 0 -0.2">
            <joint name="back_left_knee" class="knee"/>
            <geom class="shin"/>
            <geom name="back_left" class="foot"/>
          </body>
        </body>
      </body>
      <body name="back_right_shoulder" pos="-0.2 -0.06 0">
        <joint name="back_right_roll" class="roll"/>
        <geom class="motor" fromto="0 0 0 0 -0.05 0"/>
        <body name="back_right_thigh" pos="0 -0.075 0">
          <joint name="back_right_hip" class="hip"/>
          <geom class="thigh"/>
          <body name="back_right_shin" pos="0 0 -0.2">
            <joint name="back_right_knee" class="knee"/>
            <geom class="shin"/>
            <geom name="back_right" class="foot"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="front_left_roll"/>
    <position joint="front_left_hip"/>
    <position joint="front_left_knee"/>
    <position joint="front_right_roll"/>
    <position joint="front_right_hip"/>
    <position joint="front_right_knee"/>
    <position joint="back_left_roll"/>
    <position joint="back_left_hip"/>
    <position joint="back_left_knee"/>
    <position joint="back_right_roll"/>
    <position joint="back_right_hip"/>
    <position joint="back_right_knee"/>
  </actuator>
  <keyframe>
    <key name="home" qpos="0 0 0.303 1 0 0 0  0 0.8 -1.6  0 0.8 -1.6  0 0.8 -1.6  0 0.8 -1.6"/>
  </keyframe>
</mujoco>
