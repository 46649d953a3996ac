"""`brax` steps a model as MuJoCo does, or says what it leaves out."""

import pytest
from conftest import task_for
from models import robot_of

from mocontrol.simulators import choice
from mocontrol.simulators.brax import mjx_fixes

pytestmark = pytest.mark.slow

LEG = """
<mujoco>
  <option timestep="0.004" {option}/>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" {floor}/>
    <body pos="0 0 0.25" {body}>
      <joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/><joint axis="0 1 0"/>
      <geom size="0.08" contype="0" conaffinity="0"/>
      <body>
        <joint name="hip" axis="0 1 0" armature="0.01" {joint}/>
        <geom name="foot" pos="0 0 -0.2" size="0.05"/>
      </body>
    </body>
  </worldbody>
  <actuator><general joint="hip" gainprm="20" ctrlrange="-1 1" {motor}/></actuator>
  {more}
</mujoco>"""

SATURATING = {
    "option": 'integrator="implicitfast"',
    "motor": 'biastype="affine" biasprm="0 -20 -8" forcerange="-3 3"',
}


def chosen(**parts):
    parts = dict.fromkeys(("option", "floor", "body", "joint", "motor", "more"), "") | parts
    return choice.for_search("brax", task_for(robot_of(LEG.format(**parts))))


@pytest.mark.parametrize(
    ("parts", "feature"),
    [
        ({"motor": 'delay="0.02" nsample="12"'}, "actuator delays"),
        ({"motor": 'damping="1"'}, "damping on an actuator"),
        ({"motor": 'armature="0.1"'}, "armature or damping"),
        ({"motor": 'dyntype="filter" dynprm="0.02" actearly="true"'}, "early activations"),
        ({"joint": 'stiffness="0 0 200"'}, "polynomial springs"),
        ({"option": 'actuatorgroupdisable="0"'}, "disabled actuator groups"),
        ({"floor": 'surfacevel="1 0 0 0 0 0"'}, "moving surfaces"),
    ],
)
def test_a_feature_that_mjx_would_ignore_is_named(parts, feature):
    found = chosen(**parts)
    assert found.name == "mujoco"
    assert found.notes[0].startswith("Not using brax") and feature in found.notes[0]


def test_a_simpler_model_says_what_it_lacks():
    found = chosen(option='noslip_iterations="5"')
    assert found.name == "brax" and "leaves out the noslip solver" in found.notes[0]


def test_features_beyond_simds_pass_the_comparison_with_mujoco():
    found = chosen(
        option='viscosity="0.5" density="100"',
        body='gravcomp="0.3"',
        motor='dyntype="filter" dynprm="0.02" actlimited="true" actrange="-0.3 0.3"',
        more="""<tendon><fixed stiffness="3"><joint joint="hip" coef="1"/></fixed></tendon>
            <equality><joint joint1="hip" solref="0.2 1"/></equality>""",
    )
    assert (found.name, found.notes) == ("brax", [])


def test_servos_that_saturate_agree_and_a_fault_is_caught_before_a_run(monkeypatch):
    assert chosen(**SATURATING).name == "brax"
    monkeypatch.setattr(mjx_fixes, "_unless_clamped", lambda as_in_mjx: as_in_mjx)
    found = chosen(**SATURATING)
    assert found.name == "simd" and "differs from MuJoCo" in found.notes[0]
