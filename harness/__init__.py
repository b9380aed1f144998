"""cutbench: measure cutting planes for mixed-integer conic programs.

Read a problem with `read_problem` or build one with `Problem.from_arrays`. Then `separate_point`, `run_root`
or `run_campaign`, and look at the results with `load_runs` and `runs_frame`. To add a way of cutting,
subclass `Separator`.

Each name is imported when it is first used, so reading results loads no solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_NAMES_BY_MODULE = {
    "harness.audit.certify": ["certify"],
    "harness.campaign.further_audit": ["audit_campaign"],
    "harness.campaign.bundle": ["bundle"],
    "harness.campaign.reproduce": ["reproduce"],
    "harness.campaign.config": ["Config"],
    "harness.campaign.config_file": ["load_config"],
    "harness.campaign.runner": ["CampaignResult", "run_campaign"],
    "harness.campaign.verify": ["verify_campaign"],
    "harness.checker.vipr": ["ProofError"],
    "harness.cones": [
        "DualExponential",
        "DualPower",
        "Exponential",
        "NonNegative",
        "Power",
        "SecondOrder",
        "Semidefinite",
    ],
    "harness.errors": ["CutbenchError", "InputError", "PluginError", "SolverError", "UnsupportedError"],
    "harness.formats.objects.adapting": ["Adapted", "adapt"],
    "harness.formats.reading": ["read_problem"],
    "harness.formats.writing": ["write_problem"],
    "harness.instances": ["resolve_instances"],
    "harness.instances.loading": ["as_problem"],
    "harness.model": [
        "Certificate",
        "ConicCut",
        "Cut",
        "Disjunction",
        "Multipliers",
        "Problem",
        "Split",
        "Term",
    ],
    "harness.domain.bounds": ["propagated_bounds"],
    "harness.formats.cbf": ["read_cbf", "write_cbf"],
    "harness.model.tolerances": ["Tolerances"],
    "harness.model.idle": ["idle_columns"],
    "harness.options": ["Options"],
    "harness.proofs.files": ["check_proof"],
    "harness.records": ["RunRecord", "Status"],
    "harness.records.files": ["load_runs"],
    "harness.records.frames": ["cuts_frame", "rounds_frame", "runs_frame"],
    "harness.records.subset": ["select_runs"],
    "harness.report.html": ["write_report"],
    "harness.report.tables": ["render_tables"],
    "harness.engine.reformulated": ["reformulated"],
    "harness.engine.root.given_cuts": ["audit_cuts"],
    "harness.engine.methods": ["resolve_method"],
    "harness.engine.policy": ["Policy"],
    "harness.engine.prove.entry": ["prove"],
    "harness.engine.root.run_root": ["run_root"],
    "harness.engine.settings": ["Method", "RunSettings", "SolveSettings"],
    "harness.plugins.spec": ["PluginSpec"],
    "harness.engine.root.stronger_model": ["Strengthened", "strengthen"],
    "harness.plugins.interfaces": ["Context", "Reformulation", "Selector", "Separation", "Separator"],
    "harness.separators.lift_and_project": ["membership", "separate_point"],
    "harness.separators.lift_and_project.implied": ["implied_cuts"],
    "harness.plugins.lp_view": ["LpView"],
    "harness.relaxation.checked": ["solve_relaxation"],
    "harness.engine.solve.for_cvxpy": ["CvxpySolver"],
    "harness.engine.solve.with_method": ["solve"],
    "harness.verdict": ["Verdict"],
}
MODULE_OF_NAME = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

if TYPE_CHECKING:
    from harness.audit.certify import certify as certify
    from harness.campaign.bundle import bundle as bundle
    from harness.campaign.config import Config as Config
    from harness.campaign.config_file import load_config as load_config
    from harness.campaign.further_audit import audit_campaign as audit_campaign
    from harness.campaign.reproduce import reproduce as reproduce
    from harness.campaign.runner import CampaignResult as CampaignResult, run_campaign as run_campaign
    from harness.campaign.verify import verify_campaign as verify_campaign
    from harness.checker.vipr import ProofError as ProofError
    from harness.cones import (
        DualExponential as DualExponential,
        DualPower as DualPower,
        Exponential as Exponential,
        NonNegative as NonNegative,
        Power as Power,
        SecondOrder as SecondOrder,
        Semidefinite as Semidefinite,
    )
    from harness.domain.bounds import propagated_bounds as propagated_bounds
    from harness.engine.methods import resolve_method as resolve_method
    from harness.engine.policy import Policy as Policy
    from harness.engine.prove.entry import prove as prove
    from harness.engine.reformulated import reformulated as reformulated
    from harness.engine.root.given_cuts import audit_cuts as audit_cuts
    from harness.engine.root.run_root import run_root as run_root
    from harness.engine.root.stronger_model import Strengthened as Strengthened, strengthen as strengthen
    from harness.engine.settings import (
        Method as Method,
        RunSettings as RunSettings,
        SolveSettings as SolveSettings,
    )
    from harness.engine.solve.for_cvxpy import CvxpySolver as CvxpySolver
    from harness.engine.solve.with_method import solve as solve
    from harness.errors import (
        CutbenchError as CutbenchError,
        InputError as InputError,
        PluginError as PluginError,
        SolverError as SolverError,
        UnsupportedError as UnsupportedError,
    )
    from harness.formats.cbf import read_cbf as read_cbf, write_cbf as write_cbf
    from harness.formats.objects.adapting import Adapted as Adapted, adapt as adapt
    from harness.formats.reading import read_problem as read_problem
    from harness.formats.writing import write_problem as write_problem
    from harness.instances import resolve_instances as resolve_instances
    from harness.instances.loading import as_problem as as_problem
    from harness.model import (
        Certificate as Certificate,
        ConicCut as ConicCut,
        Cut as Cut,
        Disjunction as Disjunction,
        Multipliers as Multipliers,
        Problem as Problem,
        Split as Split,
        Term as Term,
    )
    from harness.model.idle import idle_columns as idle_columns
    from harness.model.tolerances import Tolerances as Tolerances
    from harness.options import Options as Options
    from harness.plugins.interfaces import (
        Context as Context,
        Reformulation as Reformulation,
        Selector as Selector,
        Separation as Separation,
        Separator as Separator,
    )
    from harness.plugins.lp_view import LpView as LpView
    from harness.plugins.spec import PluginSpec as PluginSpec
    from harness.proofs.files import check_proof as check_proof
    from harness.records import RunRecord as RunRecord, Status as Status
    from harness.records.files import load_runs as load_runs
    from harness.records.frames import (
        cuts_frame as cuts_frame,
        rounds_frame as rounds_frame,
        runs_frame as runs_frame,
    )
    from harness.records.subset import select_runs as select_runs
    from harness.relaxation.checked import solve_relaxation as solve_relaxation
    from harness.report.html import write_report as write_report
    from harness.report.tables import render_tables as render_tables
    from harness.separators.lift_and_project import membership as membership, separate_point as separate_point
    from harness.separators.lift_and_project.implied import implied_cuts as implied_cuts
    from harness.verdict import Verdict as Verdict
else:
    __all__ = sorted(MODULE_OF_NAME)

    def __getattr__(name: str) -> Any:
        if name not in MODULE_OF_NAME:
            raise AttributeError(f"module 'harness' has no attribute {name!r}")
        return getattr(import_module(MODULE_OF_NAME[name]), name)

    def __dir__() -> list[str]:
        return [*globals(), *MODULE_OF_NAME]
