"""The default detector's method."""

from functools import cached_property, partial

import numpy as np

from monitors.abilities import Survey
from monitors.method import Cells, Evidence, State
from monitors.methods.residual_charts.charts import Charted, Charts
from monitors.methods.residual_charts.constants import Constants
from monitors.methods.residual_charts.contributions import Reconstruction, fault_groups
from monitors.methods.residual_charts.limits import control_charts, limit_for_rate, plain_widths
from monitors.methods.residual_charts.models import Models, Residuals
from monitors.methods.residual_charts.training import InControl
from monitors.methods.residual_charts.warning_limits import WarningLimits
from monitors.records import Record
from monitors.tags.modes import Course, Modes
from monitors.training.limits import independent_count
from monitors.windows import continued, lagged


def eased(residuals: Residuals, course: Course, leeway: float) -> Residuals:
    """Divided by the leeway while the plant changes mode, unless the change takes too long."""
    if not course.changing.any():
        return residuals
    divisors = np.where(course.changing & (course.overdue <= 1), leeway, 1.0)[..., None]
    return Residuals(*(part / divisors for part in residuals))


class ResidualCharts(Record):
    """What the default detector has learned.

    Attributes:
        modes: the plant's operating modes.
        scale: each tag's standard deviation within them.
        models: of normal running.
        charts: on their residuals.
        warnings: for what changes without an alarm.
        leeway: what the residuals are divided by while the plant changes mode.
    """

    modes: Modes
    scale: np.ndarray
    models: Models
    charts: Charts
    warnings: WarningLimits
    leeway: float

    def start(self, lanes: int) -> State:
        return {
            "history": np.full((lanes, self.models.predictor.lags, len(self.scale)), np.nan),
            "course": self.modes.start(lanes),
            "charts": self.charts.start(lanes),
        }

    def residuals(self, state: State, block: np.ndarray) -> tuple[Residuals, Course]:
        course, history = self.modes.follow(state["course"], block), state["history"]
        rows, centres = block / self.scale, self.modes.centres / self.scale
        centres = centres[0] if len(self.modes) == 1 else centres[course.modes]
        windows = lagged(continued(history, rows - centres), history.shape[1])
        return self.models.residuals(rows, centres, windows), course

    def measure(self, state: State, block: np.ndarray) -> Evidence:
        residuals, course = self.residuals(state, block)
        charted = self.charts.chart(state["charts"], eased(residuals, course, self.leeway))
        return Evidence(
            charted.scores,
            blame=partial(self._contributions, charted),
            traces={"operating mode": (course.modes + 1).astype(np.int8)} if len(self.modes) > 1 else None,
            slow_changes=partial(self.warnings.slow_changes, charted, self.scale),
        )

    @cached_property
    def _of_errors(self) -> list[Reconstruction]:
        """For a sudden fault, and for a lasting one."""
        groups = self.warnings.relations.groups
        return [Reconstruction(effects=effects, groups=groups) for effects in self.models.predictor.effects]

    @cached_property
    def _to_relations(self) -> np.ndarray:
        return np.linalg.solve(self.models.prototypes.whitening, self.warnings.relations.effects)

    def _contributions(self, charted: Charted, cells: Cells) -> np.ndarray:
        """In squared standard deviations. The limits stay out of it: they say when to alarm, not who is at fault."""
        errors, offsets = charted.net_errors[cells], charted.net_offsets[cells]
        sudden, lasting = (reconstruction.contributions(errors) for reconstruction in self._of_errors)
        return np.maximum(sudden, lasting) + self.warnings.relations.contributions(offsets @ self._to_relations)


def charts_and_leeway(found: InControl, constants: Constants) -> tuple[Charts, float]:
    validation, data = found.validation, found.validation.data
    charts = control_charts(
        found.spreads, found.extents, validation.sample_sizes, len(found.statistics), found.smoothing, constants
    )
    if not data.changing.any():
        return charts, 1.0
    passed = validation.kept | data.changing
    highest = float(validation.charted(charts, passed).scores[data.changing[passed]].max())
    return charts, max(constants.distance_multiple * highest, 1.0)


def residual_charts(found: InControl, constants: Constants) -> ResidualCharts:
    """The method, from its models and what they did in control."""
    validation, (charts, leeway) = found.validation, charts_and_leeway(found, constants)
    return ResidualCharts(
        modes=validation.data.modes,
        scale=validation.scale,
        models=validation.models,
        charts=charts,
        warnings=WarningLimits.learned(found, fault_groups(validation.covariance), constants),
        leeway=leeway,
    )


def survey(found: InControl, constants: Constants, rate: float) -> Survey:
    data, kept = found.validation.data, found.validation.kept
    scores = ((found.statistics - found.spreads.medians) / plain_widths(found.spreads, constants)).max(axis=1)
    return Survey(
        modes=data.modes,
        mode_of=data.mode_of,
        upset=~(kept | data.changing),
        settled=kept,
        limit=limit_for_rate(scores, rate),
        independent=independent_count(scores),
    )
