"""What each figure shows. Within a panel, every method is measured on the same instances."""

import hashlib
import re
from collections import Counter
from collections.abc import Container
from dataclasses import replace

import numpy as np

from harness.report import curves
from harness.report.colours import OTHER_OUTCOMES_COLOUR, OUTCOME_COLOURS, TIME_COLOURS
from harness.report.figure_layout import Figure, Lines, Scatter, Series, Shares
from harness.report.marks import UNUSED
from harness.report.mixing import mixed_times
from harness.report.samples import Cohort, Results, Sample
from harness.report.wording import counted, listed

_GAP, _ROUNDS, _TIME = "Gap closed (%)", "Rounds", "CPU seconds"
_TIME_POINTS = 240
#: Beyond the paper's number of rounds, a linear axis hides the early ones, in which most happens.
_MOST_LINEAR_ROUNDS = 200
#: The profile of times leaves out instances where no method closed this percentage, as there is no race.
_LEAST_GAP = 0.01
_ENDS = "A tick on a curve of time marks the end of a run, which then keeps its last gap."


def campaign_figures(results: Results) -> dict[str, Figure]:
    """The figures that the campaign has data for, by name."""
    *groups, overall = results.like_for_like()
    of_gaps = [
        _overview(results, overall),
        _by_group(results, groups),
        _scatter(results, overall),
        _profiles(results, overall),
    ]
    figures = [
        *(_with_tree_note(results, figure, results.compared) for figure in of_gaps),
        _time_shares(results, overall),
        _density(results, overall),
        _outcomes(results, overall),
    ]
    return {figure.name: _marked(results, figure) for figure in figures if figure.panels}


def _with_tree_note(results: Results, figure: Figure, instances: Container[str]) -> Figure:
    """A figure is passed on without the tables' notes, so it says by itself that a gap includes branching."""
    grown = {m for (i, m), sample in results.samples.items() if i in instances and sample.first_trees}
    if not (methods := [method for method in results.methods if method in grown]):
        return figure
    note = f"The gap of {listed(methods)} includes the bound of a search tree, which is branching."
    return replace(figure, caption=f"{figure.caption} {note}")


def _marked(results: Results, figure: Figure) -> Figure:
    """The figure with its methods' labels, and a caption that explains their marks."""
    caption = [figure.caption]
    if results.refuted:
        caption.append(f"Refuted, and so not drawn: {listed(results.refuted)}.")
    if any(marks.differs for marks in results.marks.values()):
        caption.append(
            "* marks a method that has its own tolerances or formulation, or keeps only an optimum."
        )
    if any(UNUSED in label for label in results.labels.values()):
        caption.append(f"{UNUSED} marks a method with a built-in plugin that no run called.")
    return replace(figure, caption=" ".join(caption), labels=results.labels)


def instance_figure(results: Results, instance: str) -> Figure:
    """The convergence of every method that finished the instance. It has no panels if there is no gap."""
    samples = {
        method: sample
        for method in results.methods
        if (sample := results.samples.get((instance, method))) and "gap_closed" in sample.values
    }
    by_round, by_time = [], []
    for method, sample in samples.items():
        rounds, times = curves.last_round(sample), curves.round_ends(sample)
        by_round.append(Series(method, np.arange(rounds + 1.0), curves.gap_by_round(sample, rounds)))
        by_time.append(Series(method, times, curves.gap_by_time(sample, times)))
    panels = [_against_rounds("", _GAP, by_round), Lines("", _TIME, _GAP, by_time, log_x=True, steps=True)]
    caption = "A curve ends where its run did."
    if instance in results.rebuilt:
        caption += " The instance is rebuilt from the original model, not CBLIB's own file."
    caption = mixed_times(run for sample in samples.values() for run in sample.runs).added_to(caption)
    figure = Figure(f"instance-{_file_name(instance)}", instance, caption, panels if samples else [])
    return _marked(results, _with_tree_note(results, figure, [instance]))


def _against_rounds(title: str, quantity: str, series: list[Series]) -> Lines:
    if all(own.x[-1] <= _MOST_LINEAR_ROUNDS for own in series):
        return Lines(title, _ROUNDS, quantity, series)
    # Round 0 has no place on a logarithmic axis. A run that ended in it is drawn at round 1.
    later = []
    for own in series:
        first = int(own.x[0] == 0 and len(own.x) > 1)
        later.append(replace(own, x=np.maximum(own.x[first:], 1), y=own.y[first:]))
    return Lines(title, _ROUNDS, quantity, later, log_x=True)


def _file_name(name: str) -> str:
    safe = re.sub(r"[^A-Za-z0-9_.-]", "_", name)[:100]
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _samples(results: Results, cohort: Cohort, instances: list[str]) -> dict[str, list[Sample]]:
    return {method: [results.samples[i, method] for i in instances] for method in cohort.methods if instances}


def _mean_convergence(results: Results, cohort: Cohort, title: str = "") -> list[Lines]:
    samples = _samples(results, cohort, results.with_gap(cohort))
    if not samples:
        return []
    everything = [sample for members in samples.values() for sample in members]
    rounds = max(map(curves.last_round, everything))
    ends = np.concatenate([curves.round_ends(sample) for sample in everything])
    times = np.geomspace(ends.min(), ends.max(), _TIME_POINTS)
    by_round, by_time = [], []
    for method, members in samples.items():
        gaps = results.mean.along([curves.gap_by_round(sample, rounds) for sample in members])
        by_round.append(Series(method, np.arange(rounds + 1.0), gaps))
        run_ends = sorted(end for sample in members for end in curves.run_ends(sample))
        own = np.append(times[times < run_ends[-1]], run_ends[-1])
        gaps = results.mean.along([curves.gap_by_time(sample, own) for sample in members])
        by_time.append(Series(method, own, gaps, run_ends))
    return [_against_rounds(title, _GAP, by_round), Lines(title, _TIME, _GAP, by_time, log_x=True)]


def _rebuilt(results: Results, instances: list[str]) -> str:
    count = len(results.rebuilt.intersection(instances))
    return f" ({count} rebuilt)" if count else ""


def _over(results: Results, instances: list[str]) -> str:
    count = counted(len(instances), "instance") + _rebuilt(results, instances)
    return f"the {count} that the methods have in common"


def _overview(results: Results, cohort: Cohort) -> Figure:
    caption = f"{results.mean.plural} over {_over(results, results.with_gap(cohort))}. {_ENDS}"
    if absent := [method for method in results.methods if method not in cohort.methods]:
        caption += f" These methods are not drawn, since they ran too few of the instances: {listed(absent)}."
    panels = _mean_convergence(results, cohort)
    return Figure("overview", "Gap closed against rounds and time", results.mixing.added_to(caption), panels)


def _by_group(results: Results, cohorts: list[Cohort]) -> Figure:
    panels = []
    for cohort in cohorts:
        instances = results.with_gap(cohort)
        title = f"{cohort.group}, {counted(len(instances), 'instance')}{_rebuilt(results, instances)}"
        panels += _mean_convergence(results, cohort, title)
    caption = f"{results.mean.plural} over the group's instances that every method shown finished. {_ENDS}"
    return Figure("groups", "Gap closed by group", results.mixing.added_to(caption), panels)


def _scatter(results: Results, cohort: Cohort) -> Figure:
    instances = results.with_gap(cohort)
    gaps = {method: np.array(results.values(cohort, method, "gap_closed")) for method in cohort.methods}
    panels = []
    if instances and len(gaps) > 1:
        first, second, *_ = sorted(gaps, key=lambda method: -results.mean.along(gaps[method]))
        panels.append(Scatter(_GAP, instances, gaps, second, first))
    caption = f"There is a point for each of {_over(results, instances)}. "
    caption += "Above the line, the method on the vertical axis closed more."
    return Figure("scatter", "Two methods, instance by instance", caption, panels)


def _profiles(results: Results, cohort: Cohort) -> Figure:
    instances = results.with_gap(cohort)
    samples = _samples(results, cohort, instances)
    if not samples:
        return Figure("profiles", "", "", [])
    gaps = np.array([[sample.values["gap_closed"] for sample in members] for members in samples.values()])
    levels = np.unique(np.append(gaps, 0.0))
    shares = [
        Series(m, levels, 100 * (row > levels[:, None]).mean(axis=1))
        for m, row in zip(samples, gaps, strict=True)
    ]
    panels = [Lines("Instances with more gap closed than x", _GAP, "Instances (%)", shares, steps=True)]
    caption = f"Over {_over(results, instances)}. Higher is better."

    best = gaps.max(axis=0)
    if contested := np.flatnonzero(best >= _LEAST_GAP).tolist():
        times = np.array(
            [[curves.time_to_reach(row[i], best[i] / 2) for i in contested] for row in samples.values()]
        )
        ratios = times / times.min(axis=0)
        reached = ratios[np.isfinite(ratios)]
        factors = np.unique(np.append(reached, 10 ** np.floor(np.log10(reached.max()) + 1)))
        shares = [
            Series(method, factors, 100 * (row <= factors[:, None]).mean(axis=1))
            for method, row in zip(samples, ratios, strict=True)
        ]
        title = "Time to close half of the best method's gap"
        panels.append(Lines(title, "Within this factor of the fastest", "Instances (%)", shares, True, True))
        if len(contested) < len(instances):
            caption += f" The times are over the {len(contested)} where some gap was closed."
        caption = results.mixing.added_to(caption)
    return Figure("profiles", "Performance profiles", caption, panels)


def _time_shares(results: Results, cohort: Cohort) -> Figure:
    bars = {}
    for method, members in _samples(results, cohort, cohort.instances).items():
        shares = []
        for sample in members:
            *parts, whole = (
                sum(run.total(f"{part}cpu_seconds") for run in sample.runs)
                for part in ("master_", "cgcp_build_", "cgcp_solve_", "")
            )
            parts.append(max(whole - sum(parts), 0.0))
            if sum(parts) > 0:
                shares.append(100 * np.array(parts) / sum(parts))
        if shares:
            bars[method] = np.mean(shares, axis=0).tolist()
    caption = f"The mean share of a run's CPU time, over {_over(results, cohort.instances)}."
    return Figure("time", "Where the time went", caption, [Shares("", TIME_COLOURS, bars)] if bars else [])


def _density(results: Results, cohort: Cohort) -> Figure:
    # Records of format version 1 have only the paper's density.
    over_x = any("x_density" in sample.values for sample in results.samples.values())
    metric = "x_density" if over_x else "density"
    samples = {
        method: with_cuts
        for method, members in _samples(results, cohort, cohort.instances).items()
        if (with_cuts := [sample for sample in members if metric in sample.values])
    }
    rounds = max((curves.last_round(sample) for members in samples.values() for sample in members), default=0)
    series = []
    for method, members in samples.items():
        densities = np.array([curves.density_by_round(sample, rounds, over_x) for sample in members])
        means = np.array([results.mean.of(row[np.isfinite(row)]) for row in densities.T], dtype=float)
        series.append(Series(method, np.arange(rounds + 1.0)[np.isfinite(means)], means[np.isfinite(means)]))
    counts = ", ".join(f"{method} {len(members)}" for method, members in samples.items())
    caption = (
        f"The cuts made up to each round, {'over the variables' if over_x else 'without K* cuts'}. "
        f"{results.mean.plural} over those of "
        f"{counted(len(cohort.instances), 'instance')} where the method has made one (in the end: {counts})."
    )
    panels = [_against_rounds("", "Non-zero coefficients (%)", series)] if series else []
    return Figure("density", "Density by round", caption, panels)


def outcome_counts(results: Results, cohort: Cohort) -> dict[str, Counter[str]]:
    """For each method that made any, its attempts to separate by outcome."""
    counts: dict[str, Counter[str]] = {method: Counter() for method in cohort.methods}
    for method, members in _samples(results, cohort, cohort.instances).items():
        for outcomes in (own for sample in members for run in sample.runs for own in run.column("outcomes")):
            counts[method].update(outcomes)
    return {method: +counter for method, counter in counts.items() if counter.total()}


def _outcomes(results: Results, cohort: Cohort) -> Figure:
    counts = outcome_counts(results, cohort)
    seen = {outcome for counter in counts.values() for outcome in counter}
    colours = {outcome: colour for outcome, colour in OUTCOME_COLOURS.items() if outcome in seen}
    categories = [[outcome] for outcome in colours]
    if rest := sorted(seen - set(colours)):
        colours["all others"] = OTHER_OUTCOMES_COLOUR
        categories.append(rest)
    bars = {
        method: [100 * sum(counter[o] for o in members) / counter.total() for members in categories]
        for method, counter in counts.items()
    }
    caption = f"The share of all attempts to separate, over {_over(results, cohort.instances)}."
    return Figure("outcomes", "CGCP outcomes", caption, [Shares("", colours, bars)] if bars else [])
