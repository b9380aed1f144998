"""From runs to samples: what each method did on each instance, and where methods can be compared."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from harness.errors import InputError
from harness.records.record import RunRecord, Status
from harness.records.run_list import Runs
from harness.report.marks import method_marks
from harness.report.means import SHIFTED, Mean
from harness.report.mixing import mixed_times
from harness.report.wording import counted

OVERALL = "All"
METRICS = ("gap_closed", "cpu_seconds", "kstar_cuts", "split_cuts", "other_cuts", "density", "x_density")


@dataclass(frozen=True)
class Sample:
    """One method's finished runs on one instance, a run per seed, and the means of their totals."""

    runs: list[RunRecord]
    values: dict[str, float]
    #: Each seed's gap closed, where `values` has one.
    gaps: dict[int, float]
    #: The first round in which a search tree gave a cut, for each seed that has one.
    first_trees: dict[int, int]

    def idle_plugins(self, rounds: int | None) -> list[str]:
        """The user's plugins that some seed's run did not call."""
        return list(dict.fromkeys(name for run in self.runs for name in run.idle_plugins(rounds)))

    @classmethod
    def of(cls, runs: list[RunRecord], rounds: int | None) -> "Sample":
        if any(run.solve for run in runs):
            raise InputError("these are whole solves; cutbench tables sets each method against the first")
        summaries = [run.summary(rounds) for run in runs]
        values = {}
        for metric in METRICS:
            present = [s[metric] for s in summaries if s[metric] is not None and math.isfinite(s[metric])]
            # A seed that made no cut has no density, which says nothing against the other seeds' cuts.
            if len(present) == len(runs) or (present and metric.endswith("density")):
                values[metric] = fmean(present)
        # A run that needed no reformulation has closed nothing by one.
        by_formulation = [run.formulation_gap_closed if run.formulation else 0.0 for run in runs]
        if "gap_closed" in values and None not in by_formulation:
            values["formulation_gap_closed"] = fmean(gap or 0.0 for gap in by_formulation)
        # The paper's density is known only for cuts that come with it. Others would count differently.
        if any(any(run.column("unsized_cuts")) for run in runs):
            values.pop("density", None)
        gaps = {run.seed: totals["gap_closed"] for run, totals in zip(runs, summaries, strict=True)}
        first_trees = {}
        for run in runs:
            if trees := [
                k for k, outcomes in enumerate(run.column("outcomes", rounds)) if "tree_cut" in outcomes
            ]:
                first_trees[run.seed] = trees[0]
        return cls(runs, values, gaps if "gap_closed" in values else {}, first_trees)


@dataclass(frozen=True)
class Cohort:
    """Instances of a group, and methods that finished every one of them."""

    group: str
    instances: list[str]
    methods: list[str]
    #: For a part of the group: the methods that this part takes in, and the whole group does not.
    admits: tuple[str, ...] = ()
    overall: bool = False

    @property
    def label(self) -> str:
        return f"{self.group} with {', '.join(self.admits)}" if self.admits else self.group


class Results:
    """A campaign after a number of rounds, or at the end of each run."""

    def __init__(self, records: Iterable[RunRecord], rounds: int | None = None, mean: Mean = SHIFTED) -> None:
        self.runs, self.mean = Runs.of(records), mean
        if not self.runs:
            waiting = f": {self.runs.missing} are listed, but not stored yet" if self.runs.missing else ""
            raise InputError(f"the campaign has no runs{waiting}")
        self.round_limits = sorted({run.round_limit for run in self.runs if run.status.finished})
        _check_rounds(rounds, self.round_limits)
        self.rounds = rounds
        self.group_of = {run.instance: run.group for run in self.runs}
        self.rebuilt = {run.instance for run in self.runs if run.origin == "rebuilt"}
        self.groups: dict[str, list[str]] = defaultdict(list)
        for instance in sorted(self.group_of, key=lambda name: (self.group_of[name], name)):
            self.groups[self.group_of[instance]].append(instance)
        self.instances = [instance for members in self.groups.values() for instance in members]

        runs_of = defaultdict(list)
        for run in self.runs:
            runs_of[run.method].append(run)
        self.marks = {method: method_marks(method, runs_of[method], rounds) for method in self.runs.methods}
        #: The methods that are refuted anywhere. They have no samples, so they win nothing and cost nothing.
        self.refuted = [method for method, marks in self.marks.items() if marks.refuted]
        self.labels = {method: marks.label for method, marks in self.marks.items()}

        self.samples: dict[tuple[str, str], Sample] = {}
        self._unsupported: set[tuple[str, str]] = set()
        #: The (instance, method) pairs that lack a run for a seed that another method has.
        self.incomplete: set[tuple[str, str]] = set()
        self._take_samples()

        #: The (instance, method) pairs whose sample has no gap closed.
        self.gapless = {pair for pair, sample in self.samples.items() if "gap_closed" not in sample.values}

        finishers = {method for _, method in self.samples}
        #: The methods that finished something. One that finished nothing must not empty the others' columns.
        self.methods = [method for method in self.runs.methods if method in finishers]
        #: The instances that some method finished, and every other finished too or cannot run.
        self.compared = {instance for instance in self.instances if self._is_comparable(instance)}
        #: The runs whose figures enter the tables.
        self.compared_runs = [
            run
            for (instance, _), own in self.samples.items()
            if instance in self.compared
            for run in own.runs
        ]
        self.mixing = mixed_times(self.compared_runs)

    @property
    def shown_rounds(self) -> int | None:
        """The round count that the figures stand for, or None if the runs had different limits."""
        if self.rounds is None and len(self.round_limits) == 1:
            return self.round_limits[0]
        return self.rounds

    @property
    def shown_seconds(self) -> float | None:
        """The time limit, if that stopped some runs and the limit on rounds stopped none."""
        statuses = {run.status for run in self.compared_runs}
        limits = {run.time_limit for run in self.compared_runs}
        by_time = self.rounds is None and Status.TIME_LIMIT in statuses and Status.ROUND_LIMIT not in statuses
        return limits.pop() if by_time and len(limits) == 1 else None

    @property
    def when(self) -> str:
        """As a table's title ends."""
        if seconds := self.shown_seconds:
            return f"with a time limit of {seconds:g} s"
        rounds = self.shown_rounds
        return "at the end of each run" if rounds is None else f"after {counted(rounds, 'round')}"

    def _take_samples(self) -> None:
        seeds: dict[str, set[int]] = defaultdict(set)
        cells: dict[tuple[str, str], dict[int, RunRecord]] = defaultdict(dict)
        for run in self.runs:
            seeds[run.instance].add(run.seed)
            if cells[run.instance, run.method].setdefault(run.seed, run) is not run:
                raise InputError(f"there are two runs of {run.method} on {run.instance} with seed {run.seed}")
        for instance in self.instances:
            for method in (method for method in self.runs.methods if method not in self.refuted):
                runs = list(cells[instance, method].values())
                if runs and all(run.status is Status.UNSUPPORTED for run in runs):
                    self._unsupported.add((instance, method))
                elif len(runs) < len(seeds[instance]):
                    self.incomplete.add((instance, method))
                elif all(run.status.finished for run in runs):
                    self.samples[instance, method] = Sample.of(runs, self.rounds)

    def _is_comparable(self, instance: str) -> bool:
        others = [method for method in self.methods if (instance, method) not in self.samples]
        return len(others) < len(self.methods) and all((instance, m) in self._unsupported for m in others)

    def cohorts(self, methods: Sequence[str]) -> list[list[Cohort]]:
        """For each group, and then overall, its cohorts from the most instances to the fewest."""
        by_group = [self._cohorts_of(group, members, methods) for group, members in self.groups.items()]
        return [*by_group, self._cohorts_of(OVERALL, self.instances, methods, overall=True)]

    def _cohorts_of(
        self, group: str, members: list[str], methods: Sequence[str], overall: bool = False
    ) -> list[Cohort]:
        usable = self.compared.intersection(members)
        coverage = {m: frozenset(i for i in usable if (i, m) in self.samples) for m in methods}
        covered = [instances for instances in coverage.values() if instances]
        if not covered:
            return [Cohort(group, [], [], overall=overall)]
        # The whole, what each method covers, and what all of them do: one set, unless some are unsupported.
        subsets = {frozenset.union(*covered), *covered, frozenset.intersection(*covered)} - {frozenset()}
        cohorts: list[Cohort] = []
        for subset in sorted(subsets, key=lambda s: (-len(s), sorted(s))):
            present = [method for method in methods if subset <= coverage[method]]
            admits = tuple(m for m in present if m not in cohorts[0].methods) if cohorts else ()
            cohorts.append(Cohort(group, [i for i in members if i in subset], present, admits, overall))
        return cohorts

    def like_for_like(self) -> list[Cohort]:
        """For each group, and then overall, the cohort with the most methods.

        A method that cannot run half of the instances is left out, unless fewer than two would remain.
        """
        chosen = []
        for options in self.cohorts(self.methods):
            half = len(options[0].instances) / 2
            wide = [c for c in options if len(c.instances) >= half and len(c.methods) > 1]
            chosen.append(max(wide or options, key=lambda c: len(c.methods)))
        return chosen

    def with_gap(self, cohort: Cohort) -> list[str]:
        """The cohort's instances on which all its methods have a gap closed."""
        without = {instance for instance, method in self.gapless if method in cohort.methods}
        return [instance for instance in cohort.instances if instance not in without]

    def values(self, cohort: Cohort, method: str, metric: str) -> list[float]:
        """The method's samples of a metric over the cohort, without the absent ones."""
        instances = self.with_gap(cohort) if metric.endswith("gap_closed") else cohort.instances
        samples = (self.samples[instance, method].values for instance in instances)
        return [values[metric] for values in samples if metric in values]

    def seed_means(self, cohort: Cohort, method: str) -> list[float]:
        """The mean gap closed that each seed gives by itself, for the seeds that every instance has."""
        gaps = [self.samples[instance, method].gaps for instance in self.with_gap(cohort)]
        seeds = sorted(set(gaps[0]).intersection(*gaps)) if gaps else []
        return [self.mean.of([own[seed] for own in gaps]) or 0.0 for seed in seeds]


def _check_rounds(rounds: int | None, limits: list[int]) -> None:
    if rounds is not None and rounds < 0:
        raise InputError(f"the number of rounds must be 0 or more, not {rounds}")
    if rounds is not None and limits and rounds > limits[0]:
        raise InputError(f"there are no figures for {rounds} rounds: runs were limited to {limits[0]}")
