"""A lane for each environment."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from orchestration.environments.episodes import Episodes
from orchestration.errors import about, require
from orchestration.scenarios.loading import Source, load
from orchestration.scenarios.monitors import build_monitor
from orchestration.scenarios.plants import build_faults, build_flowsheet
from orchestration.scenarios.settings import Scenario
from orchestration.scenarios.training import TrainingSet
from plantsim.controller import UNBOUNDED
from plantsim.plant import handles_of

Signals = dict[str, np.ndarray]
Reward = Callable[[Signals, Signals], Any]
_SHUTDOWN_COST = 10  # times the episode's first cost, for each step that is left; or stopping the plant would pay


class PlantVectorEnv(VectorEnv):
    """`orchestration.environment` describes it. `observation_names` and `action_names` name the columns."""

    def __init__(
        self,
        scenario: Source,
        actions: Sequence[str] | str | None = None,
        *,
        num_envs: int | None = None,
        reward: Reward | None = None,
        scores: bool = False,
        overrides: Mapping[str, Any] | None = None,
        render_mode: None = None,
    ) -> None:
        require(render_mode is None, "a plant is not drawn, so render_mode must be None")
        loaded = load(scenario, Scenario, overrides)
        settings = loaded.settings
        self.num_envs = settings.lanes if num_envs is None else num_envs
        require(isinstance(self.num_envs, int | np.integer) and self.num_envs >= 1, "lanes must be 1 or more")
        with about(loaded.where):
            require(settings.plant, "an environment takes one [plant], and not [[units]]")
            for key in ("responses", "controllers"):
                require(not getattr(settings, key), f"an environment has no {key}; give overrides={{{key!r}: []}}")
            flowsheet = build_flowsheet(settings.plant, [], loaded.folder)
            self._unit, self._faults = flowsheet.units[0], build_faults(settings.faults, flowsheet)
            training = TrainingSet(settings.training, flowsheet, settings.seed, loaded.folder)
            tables = settings.monitors if scores else []
            self._monitors = [training.fit(build_monitor(table, flowsheet, loaded.folder)) for table in tables]
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}
        self.observation_names = [*flowsheet.tags, *(f"{monitor.name} score" for monitor in self._monitors)]
        self.action_names = [actions] if isinstance(actions, str) else list(actions or flowsheet.names("actuators"))
        self._make_spaces()
        self._seed, self._samples, self._reward = settings.seed, settings.samples, reward
        self._episodes: Episodes | None = None
        self._has_ended = np.zeros(self.num_envs, dtype=bool)
        self._first: Signals = {}  # each lane's signals as its episode began

    def _make_spaces(self) -> None:
        handles, names = handles_of(self._unit.plant), self.action_names
        require(
            names, f"the plant has no actuators; name some of its parameters as actions: {', '.join(handles.names)}"
        )
        require(len(set(names)) == len(names), "actions holds a name twice")
        with about("actions"):
            for name in names:
                handles.place(name)
        low, high = np.transpose([handles.ranges.get(name, UNBOUNDED) for name in names])
        self.single_action_space = Box(low, high, dtype=np.float64)
        self.single_observation_space = Box(-np.inf, np.inf, (len(self.observation_names),), np.float64)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def _observed(self, episodes: Episodes) -> tuple[np.ndarray, dict[str, Any]]:
        is_judged = ~np.isnan(episodes.scores)
        info = {"fault": episodes.fault_acts()} | ({"judged": is_judged} if self._monitors else {})
        info |= {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in info}  # Gymnasium's masks
        return np.hstack([episodes.readings, np.where(is_judged, episodes.scores, 0.0)]), info

    def _restart(self, episodes: Episodes, rows: np.ndarray) -> None:
        if len(rows):
            episodes.restart(rows)
            self._has_ended[rows] = False
            for name, values in episodes.signals().items():
                self._first[name][rows] = values[rows]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        """With a seed, the episodes begin again from the first. A list has one for each lane, or None.

        `options["reset_mask"]` chooses some of the lanes.
        """
        own_seeds = list(seed) if isinstance(seed, list | tuple | np.ndarray) else []
        are_whole = all(isinstance(one, int | np.integer | None) for one in own_seeds or [seed])
        require(are_whole and len(own_seeds) in (0, self.num_envs), "give one seed, or a list with one for each lane")
        seed = next((one for one in own_seeds if one is not None), None) if own_seeds else seed
        super().reset(seed=None if seed is None else int(seed))
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, dtype=bool)))
        require(mask.shape == (self.num_envs,) and mask.dtype == bool, "reset_mask needs a truth value for each lane")
        if seed is not None or self._episodes is None:
            require(mask.all(), "reset_mask needs an earlier reset, and takes no seed")
            chosen = self._seed if seed is None else int(seed)
            self._episodes = Episodes(self._unit, self._faults, self._monitors, chosen, self.num_envs)
            for lane, own in enumerate(own_seeds):
                if own is not None:
                    self._episodes.restart(np.array([lane]), int(own))
            self._first, self._has_ended[:] = self._episodes.signals(), False
        else:
            self._restart(self._episodes, np.flatnonzero(mask))
        return self._observed(self._episodes)

    def _cost(self, signals: Signals) -> np.ndarray:
        """The plant's own; or else the mean squared change of its signals since the start, in per cent."""
        if (cost := self._unit.plant._running_cost(signals)) is not None:
            return cost
        changes = [(signals[name] - first) / np.where(first, first, 1.0) for name, first in self._first.items()]
        return np.mean(np.square(100.0 * np.nan_to_num(changes)), axis=0)

    def _rewards(self, signals: Signals, demands: Signals, steps_lost: np.ndarray) -> np.ndarray:
        if self._reward is None:
            lost = _SHUTDOWN_COST * steps_lost * self._cost(self._first) if steps_lost.any() else 0.0
            return -self._cost(signals) - lost
        rewards = np.array(self._reward(signals, demands), dtype=float)
        require(rewards.shape in ((), (self.num_envs,)), f"the reward has the shape {rewards.shape}; give one per lane")
        return np.broadcast_to(rewards, self.num_envs)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        """A lane that has just ended begins its next episode in place of a step, with a reward of 0."""
        episodes, was_over = self._episodes, self._has_ended.copy()
        require(episodes, "call reset before the first step")
        assert episodes is not None
        actions, shape = np.array(actions, dtype=float), (self.num_envs, len(self.action_names))
        require(actions.shape == shape, f"the actions have the shape {actions.shape}, and not {shape}")
        actions[was_over] = np.nan_to_num(actions[was_over])
        require(np.isfinite(actions).all(), "an action is NaN or infinite")
        demands = dict(zip(self.action_names, actions.T, strict=True))
        if not was_over.all():
            episodes.step(demands)
        self._restart(episodes, np.flatnonzero(was_over))
        signals = episodes.signals()
        is_shut_down = (signals.get("shutdown", 0) > 0) & ~was_over
        is_truncated = episodes.now >= self._samples
        self._has_ended = is_shut_down | is_truncated
        rewards = np.where(
            was_over, 0.0, self._rewards(signals, demands, is_shut_down * (self._samples - episodes.now))
        )
        observations, info = self._observed(episodes)
        return observations, rewards, is_shut_down, is_truncated, info
