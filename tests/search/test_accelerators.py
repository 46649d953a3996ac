"""Confirmation, the evolution strategy and PPO, on problems whose answers are known."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mocontrol import qd
from mocontrol.controllers.network import act
from mocontrol.search.emitters.base import Parents
from mocontrol.search.emitters.confirmation import ConfirmationEmitter, improvement, shortlist
from mocontrol.search.emitters.expert import PATIENCE, ExpertEmitter
from mocontrol.search.emitters.on_policy import STEPS, OnPolicyEmitter
from mocontrol.search.emitters.pacing import TAKING_OVER, PacingEmitter
from mocontrol.search.emitters.reevaluation import TRUSTED_EPISODES, ReservingEmitter
from mocontrol.search.emitters.strategy import StrategyEmitter
from mocontrol.search.evaluation import Ends
from mocontrol.search.goals import Preferences
from mocontrol.search.networks import Actor
from mocontrol.search.ppo import Ppo, PpoSettings, Segments, advantages

KEY = jax.random.PRNGKey(0)


def solutions(scores, places, valid=True, genes=1):
    empty = qd.Solutions.empty(len(scores), genes=genes, objectives=2, dimensions=1)
    return empty._replace(
        scores=jnp.array(scores, float),
        descriptors=jnp.array(places, float)[:, None],
        valid=jnp.broadcast_to(jnp.array(valid), len(scores)),
    )


def test_a_lucky_newcomer_evicts_nobody_and_a_good_one_enters_on_its_later_episodes():
    emitters = [(qd.IsoLineEmitter(), 1), (ConfirmationEmitter(episodes=2), 2)]
    search = qd.Scheduler(
        qd.Archive([[0.5]], 4), emitters, initial=np.zeros((2, 1)), objectives=2, batch_size=3
    )

    def iterate(newcomer, *confirming):
        genotypes = search.ask()
        search.tell(np.repeat([[newcomer], *np.c_[list(confirming)]], 2, axis=1), np.zeros((3, 1)))
        (front,) = search.fronts()
        return genotypes, front

    iterate(5, 5, 5)
    lucky, front = iterate(9, 0, 0)
    assert front.scores.tolist() == [[5, 5]]
    good, front = iterate(8, 3.5, 4.5)
    assert good[1] == good[2] == lucky[0] and front.scores.tolist() == [[5, 5]]
    _, front = iterate(20, 5, 7)
    assert (front.scores.tolist(), front.emitters) == ([[6, 6]], ["genetic"])
    assert front.genotypes[0] == good[0]
    assert iterate(0, 9, 20)[1].scores.tolist() == [[6, 6]]  # Better on average, but erratic.


def test_the_shortlist_takes_each_cells_best_before_any_second_best():
    archive = qd.Archive([[0.1], [0.5], [0.9]], 2)
    members = solutions([[0, 4], [2, 0]] * 3, [0] * 6, valid=[True] * 4 + [False] * 2)
    newcomers = solutions([[3, 5], [2, 4], [1, 1], [1, -2], [0, 0]], [0.1, 0.1, 0.5, 0.5, 0.9])
    gains = improvement(archive, members, newcomers.scores, jnp.array([0, 0, 1, 1, 2]))
    assert gains.tolist() == [1.25, 1, 0.25, -0.5, np.inf]
    assert shortlist(archive, members, newcomers, 5).tolist() == [4, 0, 2, 1, 3]


def test_the_reserve_keeps_the_latest_trusted_members_of_the_front():
    emitter = ReservingEmitter(size=2, genes=1)
    offspring = solutions([[0, 0]] * 9, [0] * 9, valid=[True] * 4 + [False] + [True] * 4)._replace(
        genotypes=jnp.arange(9.0)[:, None],
        episodes=jnp.full(9, TRUSTED_EPISODES).at[2].add(-1).at[8].add(-1),
    )
    state = emitter.tell(emitter.init(KEY), offspring, offspring.valid)
    assert state.genotypes.tolist() == [[0], [6]]
    state = emitter.tell(state, offspring.take(jnp.array([7])), jnp.ones(1, bool))
    assert state.genotypes.tolist() == [[7], [6]] and state.added == 3


def test_the_strategy_climbs():
    strategy = StrategyEmitter(genes=20, rate=1)
    search = qd.Scheduler(
        qd.Archive([[0.5]], 1), [(strategy, 1)], initial=np.zeros((41, 20)), objectives=2
    )
    for _ in range(50):
        x = search.ask()
        score = 3 - ((x - 0.3) ** 2).sum(1, keepdims=True)
        search.tell(np.c_[score, score], x[:, :1])
    np.testing.assert_allclose(x[0], 0.3, atol=0.1)
    assert x[0, 1:].mean() == pytest.approx(0.3, abs=0.05)


def test_advantages_worked_example():
    lived, fell = jnp.array([[1, 1, 1], [1, 1, 0]], bool), jnp.array([[0, 0, 0], [0, 1, 0]], bool)
    segments = Segments(None, None, None, None, jnp.array([[1.0, 2, 3]] * 2), lived, fell)
    found = advantages(segments, jnp.array([[4.0, 2, 2, 8]] * 2), discount=0.5, decay=0.5)
    # Surprises of -2, 1 and 5; with the fall, -2 and 0.
    assert found.tolist() == [[-2 + 0.25 * 2.25, 1 + 0.25 * 5, 5], [-2, 0, 0]]


NETWORK = qd.Network((1, 8, 1), (0,), (1,))


def on_policy():
    settings = PpoSettings(
        discount=0.5, trace_decay=0.5, noise=0.3, entropy=0, divergence=0.05, value_hidden=(8,)
    )
    return OnPolicyEmitter(
        ppo=Ppo(NETWORK.sizes, 2, settings),
        goals=Preferences(2, 0.0),
        network=NETWORK,
        robots=64,
        state_size=1,
        episode_length=STEPS,
        fall_cost=0,
    )


def practise(emitter, state, members, iterations):
    """The first objective wants the action 0.6, and the second -0.6."""
    parents = Parents(None, members, None, None, None, jnp.float32(1))

    def iterate(state, key):
        practice_key, learn_key = jax.random.split(key)
        practice = emitter.practice(practice_key, state)
        means = jax.vmap(lambda genotype: act(NETWORK.layers(genotype), jnp.ones(1), jnp))
        outputs = jnp.arctanh(jnp.repeat(means(practice.genotypes), 8, axis=0))
        action = jnp.tanh(outputs[:, None] + practice.noise)
        experience = qd.Experience(
            observation=jnp.ones((64, STEPS + 1, 1)),
            action=action,
            rewards=-((action - jnp.array([0.6, -0.6])) ** 2),
            descriptors=0 * action,
            lived=jnp.ones((64, STEPS), bool),
            fell=jnp.zeros(64, bool),
        )
        return emitter.learn(learn_key, state, parents, practice, experience), None

    state, _ = jax.lax.scan(iterate, state, jax.random.split(KEY, iterations))
    parents = Parents(None, members._replace(goals=jnp.zeros((1, 2))), None, None, None, 1)
    return state, emitter.ask(KEY, state, parents, 12).solutions


@pytest.mark.slow
def test_ppo_learns_the_best_action_for_each_goal():
    emitter, nobody = on_policy(), solutions([[0, 0]], [0], False, NETWORK.genes)
    _, offspring = practise(emitter, emitter.init(KEY), nobody, 100)
    actions = [act(NETWORK.layers(genotype), np.ones(1))[0] for genotype in offspring.genotypes]
    np.testing.assert_allclose(actions, offspring.goals @ np.array([0.6, -0.6]), atol=0.15)


@pytest.mark.parametrize(("speed", "adopts"), [(4.0, True), (4.8, False)])
def test_the_expert_takes_over_a_member_that_is_well_ahead_of_it(speed, adopts):
    expert = ExpertEmitter(actor=on_policy(), starts=1, trial=5)
    genotype, state = NETWORK.random(np.random.default_rng(0), 1), expert.init(KEY)
    ahead = solutions([[5, 0]], [0])._replace(genotypes=jnp.array(genotype))
    current = state.current._replace(
        learner=state.current.learner._replace(age=jnp.int32(PATIENCE)), speed=jnp.float32(speed)
    )
    _, offspring = practise(expert, state._replace(current=current, finished=1), ahead, 1)
    assert np.allclose(offspring.genotypes, genotype, rtol=1e-7, atol=0) == adopts


@pytest.mark.slow
def test_the_expert_goes_on_with_its_best_start():
    expert = ExpertEmitter(actor=on_policy(), starts=3, trial=1)
    state, nobody = expert.init(KEY), solutions([[0, 0]], [0], False, NETWORK.genes)
    speeds = []
    for speed in (1, 3, 2):
        state = expert.tell(state, solutions([[speed, 0]], [0]), jnp.ones(1, bool))
        state, _ = practise(expert, state, nobody, 1)
        speeds.append(state.current.speed)
    assert speeds == [0, 0, 3] and state.current.learner.age == 1


@pytest.mark.parametrize(
    ("age", "finished", "most", "rounds"),
    [(0, 0, 2, 8), (60, 0, 1, 8), (80, 0, 0, 8), (0, 2, 0, 1)],
)
def test_the_expert_is_pushed_and_hurried_only_in_its_starts(age, finished, most, rounds):
    expert = ExpertEmitter(actor=on_policy(), starts=2, trial=100, haste=8, push=np.float32([2]))
    state = expert.init(KEY)
    current = state.current._replace(learner=state.current.learner._replace(age=jnp.int32(age)))
    state = state._replace(current=current, finished=finished)
    pushes = expert.practice(KEY, state).states
    assert pushes.min() >= 0 and 0.9 * most <= pushes.max() <= most
    assert expert.rounds(state) == rounds


def pilot():
    return PacingEmitter(actor=on_policy())


def test_the_pilot_waits_for_its_time():
    state = pilot().init(KEY)
    assert pilot().rounds(state) == 0
    assert pilot().rounds(state._replace(maturity=jnp.float32(0.01))) == 1


@pytest.mark.parametrize(("origin", "adopts"), [(-np.inf, True), (3.0, True), (4.0, False)])
def test_the_pilot_starts_from_the_fastest_member_and_again_if_far_outrun(origin, adopts):
    genotype, state = NETWORK.random(np.random.default_rng(0), 1), pilot().init(KEY)
    fastest = solutions([[5, 0]], [0])._replace(genotypes=jnp.array(genotype))
    state, offspring = practise(pilot(), state._replace(origin=jnp.float32(origin)), fastest, 1)
    assert np.allclose(offspring.genotypes, genotype, rtol=1e-7, atol=0) == adopts
    assert state.origin == (5 if adopts else origin)


def test_the_pilot_takes_over_only_from_members_that_were_on_their_feet():
    emitter = replace(pilot(), actor=replace(on_policy(), robots=800))
    ends = Ends(states=jnp.array([[7.0], [-1.0]]), sound=jnp.array([True, False]))
    practice = emitter.practice(KEY, emitter.watch(KEY, emitter.init(KEY), ends))
    assert set(practice.states[~practice.anew, 0].tolist()) == {7}
    assert (~practice.anew).mean() == pytest.approx(TAKING_OVER / 2, abs=0.05)


def test_a_revived_unit_fires_and_the_actor_acts_as_it_did():
    emitter = on_policy()
    state, seen = emitter.init(KEY), jax.random.uniform(KEY, (64, 5, 1), minval=-1)
    dead = jnp.arange(8) < 3
    layers = [(jnp.ones((1, 8)), jnp.where(dead, -9.0, 0.5)), (jnp.ones((8, 1)), jnp.zeros(1))]
    genotype = jnp.concatenate([part.ravel() for layer in layers for part in layer])
    revived = emitter.reviving(KEY, emitter.adopting(state, genotype), state.goals, seen)
    for actor in (revived.average, revived.ppo.policy["actor"]):
        after = NETWORK.layers(emitter.genotypes(actor, state.goals)[0])
        assert (seen @ after[0][0] + after[0][1] > 0).any((0, 1)).all()
        np.testing.assert_allclose(act(after, seen, jnp), act(layers, seen, jnp), atol=1e-6)


def test_without_an_embedding_a_condition_always_reaches_the_units():
    """With weights of -1, an embedding would be silent."""
    actor, seen = Actor((1, 1), conditioned=True, embedded=False), jnp.zeros((2, 1))
    parameters = jax.tree.map(lambda x: -jnp.ones_like(x), actor.init(KEY, seen, seen))
    assert actor.apply(parameters, seen, jnp.array([[1.0], [2.0]])).tolist() == [[-2], [-3]]


def test_noise_keeps_above_its_least_at_every_goal():
    settings = PpoSettings(discount=0.9, trace_decay=0.9, noise=0.3, least_noise=0.25)
    ppo, conditions = Ppo((3, 4, 1), 1, settings), jnp.array([[-1.0], [0.0], [1.0]])
    policy = {"spread": jnp.array([[0.0], [2.0]])}
    found = np.exp(ppo.log_deviations(policy, conditions)).ravel()
    assert found == pytest.approx([0.25, 0.3, 0.3 * np.exp(0.6)])
