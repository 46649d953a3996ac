"""The buffer, the networks and TD3, on problems with known answers."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mocontrol.controllers.network import Network, act
from mocontrol.scoring.targets import Targets
from mocontrol.search.buffer import Buffer, Transition, transitions
from mocontrol.search.evaluation import Experience
from mocontrol.search.goals import FixedGoals, Preferences
from mocontrol.search.networks import Actor, product, rms_normalise
from mocontrol.search.td3 import TD3, TD3Settings

KEY = jax.random.PRNGKey(0)
NETWORK = Network((2, 16, 1), (0, 0), (1, 1))
SETTINGS = TD3Settings(
    buffer_size=2000,
    critic_hidden=(32, 32),
    critic_batch=64,
    critic_steps=1200,
    gradient_steps=150,
    critic_rate=3e-3,
    actor_rate=1e-3,
    policy_rate=3e-3,
    policy_noise=0.1,
    target_rate=0.05,
    discount=0.9,
    action_penalty=0.01,
    actor_averaging=0.9,
    relabel_share=1.0,
)


def test_n_step_bootstraps_through_a_time_limit_but_not_a_fall():
    lived = jnp.array([[True] * 4, [True] * 3 + [False]])
    rewards = jnp.array([[1.0, 2, 4, 8], [1, 2, 4, jnp.nan]])[..., None]
    observation = jnp.tile(jnp.arange(5.0)[:, None], (2, 1, 1))
    batch = Experience(observation, rewards, rewards, rewards, lived, jnp.array([False, True]))
    new = transitions(batch, jnp.zeros((2, 0)), 2, 0.5)
    assert new.rewards[lived].ravel().tolist() == [2, 4, 8, 8, 2, 4, 4]
    assert new.next_observation[lived].ravel().tolist() == [2, 3, 4, 4, 2, 3, 3]
    assert new.discount[lived].ravel().tolist() == [0.25, 0.25, 0.25, 0.5, 0.25, 0, 0]
    assert new.horizon[lived].ravel().tolist() == [1.5, 1.5, 1.5, 1, 1.5, 1.5, 1]


def test_the_buffer_wraps_and_takes_only_marked_steps():
    buffer = Buffer(7, observations=1, actions=1, objectives=1, dimensions=1, goal=1)
    kept, rng = [], np.random.default_rng(0)
    state = buffer.init()
    for batch, chance in enumerate([0.3, 0.4, 1.0, 0.0, 0.4]):  # The third overflows by itself.
        values, keep = (
            jnp.arange(10.0).reshape(2, 5, 1) + 10 * batch + 1,
            rng.random((2, 5)) < chance,
        )
        state = buffer.add(state, Transition(*[values] * 8), jnp.array(keep))
        kept += values[keep].ravel().tolist()
        drawn = buffer.read(state, buffer.draw(KEY, state, (300,)))
        assert set(drawn.goal.ravel().tolist()) == set(kept[-7:])


@pytest.mark.parametrize(("dtype", "tolerance"), [(jnp.float32, 1e-4), (jnp.bfloat16, 0.15)])
@pytest.mark.parametrize("outputs", [3, 9])
def test_hand_written_gradients_equal_autodiff(dtype, tolerance, outputs):
    x, w, weights = (
        jax.random.normal(KEY, shape) for shape in ((5, 6), (6, outputs), (5, outputs))
    )

    def plain(x, w):
        y = x @ w
        return (weights * y / jnp.sqrt((y**2).mean(-1, keepdims=True) + 1e-5)).sum()

    ours = jax.grad(lambda x, w: (weights * rms_normalise(product(x, w, dtype))).sum(), (0, 1))(
        x, w
    )
    for got, expected in zip(ours, jax.grad(plain, (0, 1))(x, w), strict=True):
        np.testing.assert_allclose(got, expected, atol=tolerance)


def test_a_conditioned_actor_folds_into_an_ordinary_controller():
    network, rng = Network((3, 5, 4, 2), (0,) * 3, (1,) * 3), np.random.default_rng(0)
    actor, observation, condition = (
        Actor(network.sizes, True),
        rng.normal(size=(6, 3)),
        jnp.array([0.3, -1]),
    )
    weights = jax.tree.map(
        lambda leaf: 0.3 * rng.normal(size=leaf.shape), actor.init(KEY, observation, condition)
    )
    genotype = np.asarray(actor.apply(weights, condition, method="genotype"))
    np.testing.assert_allclose(
        act(network.layers(genotype), observation),
        np.tanh(actor.apply(weights, observation, condition)),
        atol=1e-5,
    )


def two_bandits(goals, settings=SETTINGS):
    """One-step episodes. Objective 0 wants the action 0.6, and objective 1 wants -0.6."""
    td3 = TD3(NETWORK, objectives=2, dimensions=1, settings=settings, goals=goals)
    rng, buffer = np.random.default_rng(0), td3.buffer
    observation, action, zero = (
        rng.normal(size=(2000, 2)),
        rng.uniform(-1, 1, (2000, 1)),
        np.zeros((2000, 1)),
    )
    rewards = -((action - [0.6, -0.6]) ** 2)
    steps = Transition(
        observation,
        action,
        observation,
        rewards,
        zero,
        zero + 1,
        zero,
        np.zeros((2000, goals.size)),
    )
    stored = buffer.add(buffer.init(), steps, jnp.ones(2000, bool))
    start = jax.jit(td3.init)(KEY)
    state, finite = jax.jit(td3.train)(KEY, start, stored, 0.0)
    return td3, start, state, finite, stored, observation


def test_gradient_mutation_improves_the_objective_it_was_given():
    td3, _, state, finite, stored, observation = two_bandits(FixedGoals(np.eye(2), 0.0))
    parent, mutate = NETWORK.random(np.random.default_rng(0), 1), jax.jit(td3.mutate)
    assert finite
    for objective, best in enumerate([0.6, -0.6]):
        batches = td3.mutation_batches(KEY, stored)
        (child,) = mutate(state, batches, parent, objective, jnp.zeros((1, 0)))
        actor = td3.as_genotype(state.average_actor, objective, jnp.zeros(0))
        before, *after = (
            abs(act(NETWORK.layers(np.asarray(g)), observation) - best).mean()
            for g in (parent[0], child, actor)
        )
        assert max(after) < min(0.12, before / 2)


@pytest.mark.slow
def test_a_conditioned_actor_finds_each_preferences_optimum():
    td3, _, state, _, _, observation = two_bandits(Preferences(2, 0.0))
    for weight in (0.1, 0.5, 0.9):
        genotype = np.asarray(td3.as_genotype(state.actor, 0, jnp.array([weight, 1 - weight])))
        assert act(NETWORK.layers(genotype), observation).mean() == pytest.approx(
            0.6 * (2 * weight - 1), abs=0.12
        )


def test_training_that_turns_nan_is_undone():
    wild = dataclasses.replace(SETTINGS, critic_rate=1e30, critic_steps=8)
    _, start, state, finite, _, _ = two_bandits(FixedGoals(np.eye(2), 0.0), wild)
    assert not finite
    jax.tree.map(np.testing.assert_array_equal, state, start)


def test_target_rewards_worked_example():
    goals = Targets(
        objectives=2,
        dimensions=2,
        alive_bonus=0.5,
        sprint_price=0.1,
        pace_price=0.6,
        sprint_share=0.3,
        gait_share=0.3,
        gait_weight=2.0,
        speed_scale=5.0,
        warm_up_speed=0.0,
    )
    rewards, one = jnp.array([[3.0, -1], [1, -1], [0, 0]]), jnp.ones((3, 1))
    step = Transition(None, None, None, rewards, jnp.array([[1.0, 0]] * 3), one, one, None)
    goal = jnp.array(
        [[2.0, 0.3, 0.5, -1]] * 3
    )  # 2 m/s; asks for the first foot down, the second up.
    rewards = goals.rewards(0, step, goal)
    np.testing.assert_allclose(rewards[:, :2], [[2, -0.5], [1.5, -0.5], [0.5, 0.5]])
    gait = (rewards * goals.weights(goal))[:, 2:].sum(1)
    np.testing.assert_allclose(gait, [3, 3, 0.2 * 3], rtol=1e-6)
    assert goals.aim(KEY, goal[0], 0)[0] > 2 > goals.aim(KEY, goal[0], 1)[0]
