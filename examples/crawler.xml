<!-- A small four-legged robot: a box on four legs that swing fore and aft. -->
<mujoco model="crawler">
  <option timestep="0.01"/>
  <default>
    <geom type="capsule" size="0.025" conaffinity="0" rgba="0.2 0.5 0.8 1"/>
    <joint axis="0 1 0" damping="0.3" armature="0.02"/>
    <motor gear="12" ctrlrange="-1 1"/>
    <default class="hip"><joint range="-45 45" stiffness="10"/></default>
    <default class="knee"><joint range="-45 45" stiffness="10"/></default>
    <default class="thigh"><geom fromto="0 0 0 -0.08 0 -0.12"/></default>
    <default class="shin"><geom fromto="0 0 0 0.08 0 -0.12" rgba="0.9 0.5 0.2 1"/></default>
  </default>
  <asset>
    <texture type="skybox" builtin="gradient" rgb1="1 1 1" rgb2="0.6 0.7 0.8" width="32" height="32"/>
    <texture name="tiles" type="2d" builtin="checker" rgb1="0.8 0.8 0.8" rgb2="0.6 0.6 0.6" width="64" height="64"/>
    <material name="tiles" texture="tiles" texuniform="true"/>
  </asset>
  <worldbody>
    <light directional="true" pos="0 0 3" dir="0.2 0.4 -1"/>
    <geom name="floor" type="plane" size="0 0 0.1" conaffinity="1" material="tiles" rgba="1 1 1 1"/>
    <body name="torso" pos="0 0 0.29">
      <freejoint name="root"/>
      <camera name="track" mode="trackcom" pos="0 -1.6 0.4" xyaxes="1 0 0 0 0.25 1"/>
      <geom type="box" size="0.25 0.12 0.04" mass="3"/>
      <body pos="0.2 0.15 0">
        <joint name="front_left_hip" class="hip"/>
        <geom class="thigh"/>
        <body pos="-0.08 0 -0.12">
          <joint name="front_left_knee" class="knee"/>
          <geom name="front_left_shin" class="shin"/>
        </body>
      </body>
      <body pos="0.2 -0.15 0">
        <joint name="front_right_hip" class="hip"/>
        <geom class="thigh"/>
        <body pos="-0.08 0 -0.12">
          <joint name="front_right_knee" class="knee"/>
          <geom name="front_right_shin" class="shin"/>
        </body>
      </body>
      <body pos="-0.2 0.15 0">
        <joint name="back_left_hip" class="hip"/>
        <geom class="thigh"/>
        <body pos="-0.08 0 -0.12">
          <joint name="back_left_knee" class="knee"/>
          <geom name="back_left_shin" class="shin"/>
        </body>
      </body>
      <body pos="-0.2 -0.15 0">
        <joint name="back_right_hip" class="hip"/>
        <geom class="thigh"/>
        <body pos="-0.08 0 -0.12">
          <joint name="back_right_knee" class="knee"/>
          <geom name="back_right_shin" class="shin"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="front_left_hip"/>
    <motor joint="front_left_knee"/>
    <motor joint="front_right_hip"/>
    <motor joint="front_right_knee"/>
    <motor joint="back_left_hip"/>
    <motor joint="back_left_knee"/>
    <motor joint="back_right_hip"/>
    <motor joint="back_right_knee"/>
  </actuator>
</mujoco>
