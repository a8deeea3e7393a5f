"""Scenarios as Gymnasium environments."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal

import orchestration
import orchestration.environments
from orchestration import InputError

pytestmark = pytest.mark.slow
IDS = [name for name in gymnasium.registry if name.startswith("plantsim/")]
FAULTS = [
    {"kind": "step", "target": "feed_flow", "size": {"uniform": [2, 6]}, "start": {"uniform": [3, 15]}},
    {"kind": "precision-loss", "target": "temperature_1", "size": 0.5, "start": 8},
]
REACTOR = {"seed": 5, "samples": 20, "plant": {"kind": "cstr-series"}, "faults": FAULTS}
TENNESSEE = {"samples": 100, "plant": {"kind": "tennessee-eastman", "noise": 0}}


def proportional(observations):
    return 105 + 300 * (0.0075 - observations[:, [2]])


@pytest.mark.filterwarnings("ignore:.*(infinity|symmetric and normalized)")  # the spaces are in the plant's own units
@pytest.mark.parametrize("name", IDS)
def test_a_registered_id_passes_gymnasiums_checker_and_has_a_native_vector_form(name):
    check_env(gymnasium.make(name).unwrapped)
    lanes = gymnasium.make_vec(name, 3)
    assert lanes.reset(seed=1)[0] in lanes.observation_space
    assert (type(lanes).__name__, len(IDS)) == ("PlantVectorEnv", 4)


def test_each_episode_is_a_lane_of_the_scenario_with_its_faults_and_scores():
    scenario = REACTOR | {"monitors": [{"kind": "multiscale-pca"}], "training": {"samples": 200}}
    pid = {"kind": "pid", "sensor": "concentration_2", "target": "coolant_flow", "setpoint": 0.0075, "gain": 300}
    lanes = orchestration.environment(scenario, ["coolant_flow"], lanes=2, scores=True)
    observations, _ = lanes.reset()
    episodes, running = [[row] for row in observations], [0, 1]
    for step in range(41):
        observations, rewards, _, is_truncated, _ = lanes.step(proportional(observations))
        if step == 4:  # the lanes then go out of step
            observations, _ = lanes.reset(options={"reset_mask": np.array([False, True])})
        for lane in range(2):
            if (step, lane) == (4, 1) or len(episodes[running[lane]]) == 21:
                assert step == 4 or rewards[lane] == 0
                running[lane] = len(episodes)
                episodes.append([])
            episodes[running[lane]].append(observations[lane])
            assert is_truncated[lane] == (len(episodes[running[lane]]) == 21)
    assert list(map(len, episodes)) == [21, 5, 21, 21, 16]

    changes = {"lanes": 5, "samples": 21, "plant.controller": pid | {"bias": 105}}
    whole = orchestration.simulate(scenario, overrides=changes)[:, 3:].to_numpy().reshape(5, 21, 5)
    detector = lanes._monitors[0].detector
    for episode, readings in zip(map(np.array, episodes), whole, strict=True):
        assert_allclose(episode[:, :4], readings[: len(episode), :4], rtol=1e-9)
        assert_allclose(episode[1:, 4], readings[: len(episode) - 1, 4], rtol=1e-9)  # the demand of the step before
        assert_allclose(episode[:, 5], np.nan_to_num(detector.stream().update(episode[:, :5]).score), rtol=1e-9)


def test_a_sample_that_is_not_judged_says_so():
    dropout = {"kind": "dropout", "target": "temperature_1", "start": 1}
    changes = {"faults": [dropout], "monitors": [{"kind": "shewhart", "tags": ["temperature_1"]}]}
    lanes = orchestration.environment(REACTOR, scores=True, overrides=changes)
    _, before = lanes.reset()
    observations, rewards, _, _, after = lanes.step([[105]])
    assert (before["judged"], before["fault"], after["judged"], after["fault"]) == (True, False, False, True)
    assert (np.isnan(observations[0, 1]), observations[0, -1], np.isfinite(rewards[0])) == (True, 0, True)


def test_tennessee_eastman_costs_what_was_published_and_a_shutdown_never_pays():
    lanes = orchestration.environment(TENNESSEE, ["reactor_temperature_setpoint"], lanes=2)
    lanes.reset()
    assert_allclose(lanes.step([[120.4], [120.4]])[1], -170.6, rtol=1e-3)
    while not (step := lanes.step([[120.4], [400]]))[2].any():
        assert not step[3].any()
    assert (step[2].tolist(), step[1][1] < -170.6 * 100) == ([False, True], True)
    observations, rewards, is_shut_down, *_ = lanes.step([[120.4], [np.nan]])
    assert (rewards[1], is_shut_down.any()) == (0, False)
    assert observations[1, 8] == pytest.approx(120.4, abs=0.1)


def test_the_reward_is_the_users_function_of_the_next_signals_and_the_actions():
    def reward(signals, actions):
        return signals["product_concentration"] - actions["coolant_flow"]

    lanes = orchestration.environment(REACTOR, lanes=2, reward=reward)
    lanes.reset()
    observations, rewards, *_ = lanes.step([[100], [110]])
    assert_array_equal(rewards, observations[:, 2] - [100, 110])
    assert (lanes.single_action_space.low, lanes.single_action_space.high) == (10, 200)


def test_an_fmus_lanes_restart_one_at_a_time(fmu):
    plant = {"kind": "fmu", "path": fmu("tank"), "interval": 1}
    lanes = orchestration.environment({"plant": plant, "samples": 99}, ["inflow"], lanes=2)
    lanes.reset()
    for step in range(30):
        lanes.step([[2 + 1e-9 * step]] * 2)
    lanes.reset(options={"reset_mask": np.array([True, False])})
    observations, rewards, *_ = lanes.step([[1], [2]])
    assert_allclose(observations[:, 0], [2, 4], rtol=1e-6)
    assert rewards[0] == 0 > rewards[1]


def test_bad_use_is_refused_in_words():
    with pytest.raises(InputError, match="did you mean 'coolant_flow'"):
        orchestration.environment(REACTOR, ["coolant"])
    with pytest.raises(InputError, match="has no responses"):
        orchestration.environment("cstr-drift-response")
    lanes = orchestration.environment(REACTOR, lanes=2)
    with pytest.raises(InputError, match="call reset"):
        lanes.step([[100], [100]])
    lanes.reset()
    for actions, words in (([100, 100, 100], "have the shape"), ([[100], [np.nan]], "NaN")):
        with pytest.raises(InputError, match=words):
            lanes.step(actions)


def test_gymnasiums_render_mode_and_a_list_of_seeds():
    name = "orchestration.environments:plantsim/CstrSeries-v0"
    one, many = gymnasium.make(name, render_mode=None), gymnasium.make_vec(name, 3, render_mode=None)
    observations, _ = many.reset(seed=[7, 8, 7])
    np.testing.assert_array_equal(observations, [one.reset(seed=seed)[0] for seed in (7, 8, 7)])
    action = one.action_space.high
    np.testing.assert_array_equal(many.step([action] * 3)[0][2], one.step(action)[0])
    later = many.step([action] * 3)[0]
    assert (later[0] == later[2]).all() and (later[0] != later[1]).any()
