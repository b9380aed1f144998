# The public names. Type checkers read this list, and so does the package when a name is first used.
from .audit.certify import certify as certify
from .campaign.bundle import bundle as bundle
from .campaign.config import Config as Config
from .campaign.config_file import load_config as load_config
from .campaign.further_audit import audit_campaign as audit_campaign
from .campaign.reproduce import reproduce as reproduce
from .campaign.runner import CampaignResult as CampaignResult, run_campaign as run_campaign
from .campaign.verify import verify_campaign as verify_campaign
from .checker.vipr import ProofError as ProofError
from .cones import (
    DualExponential as DualExponential,
    DualPower as DualPower,
    Exponential as Exponential,
    NonNegative as NonNegative,
    Power as Power,
    SecondOrder as SecondOrder,
    Semidefinite as Semidefinite,
)
from .domain.bounds import propagated_bounds as propagated_bounds
from .engine.methods import resolve_method as resolve_method
from .engine.policy import Policy as Policy
from .engine.prove.entry import prove as prove
from .engine.reformulated import reformulated as reformulated
from .engine.root.given_cuts import audit_cuts as audit_cuts
from .engine.root.run_root import run_root as run_root
from .engine.root.stronger_model import Strengthened as Strengthened, strengthen as strengthen
from .engine.settings import (
    Method as Method,
    RunSettings as RunSettings,
    SolveSettings as SolveSettings,
)
from .engine.solve.for_cvxpy import CvxpySolver as CvxpySolver
from .engine.solve.with_method import solve as solve
from .errors import (
    CutbenchError as CutbenchError,
    InputError as InputError,
    PluginError as PluginError,
    SolverError as SolverError,
    UnsupportedError as UnsupportedError,
)
from .formats.cbf import Limits as Limits, read_cbf as read_cbf, write_cbf as write_cbf
from .formats.objects.adapting import Adapted as Adapted, adapt as adapt
from .formats.reading import read_problem as read_problem
from .formats.writing import write_problem as write_problem
from .instances import resolve_instances as resolve_instances
from .instances.loading import as_problem as as_problem
from .model import (
    Certificate as Certificate,
    ConicCut as ConicCut,
    Cut as Cut,
    Disjunction as Disjunction,
    Multipliers as Multipliers,
    Problem as Problem,
    Split as Split,
    Term as Term,
)
from .model.idle import idle_columns as idle_columns
from .model.tolerances import Tolerances as Tolerances
from .options import Options as Options
from .plugins.interfaces import (
    Context as Context,
    Reduction as Reduction,
    Reformulation as Reformulation,
    Selector as Selector,
    Separation as Separation,
    Separator as Separator,
    Shift as Shift,
)
from .plugins.lp_view import LpView as LpView
from .plugins.nodes import Branching as Branching, Heuristic as Heuristic, Node as Node
from .plugins.spec import PluginSpec as PluginSpec
from .proofs.proof_files import check_proof as check_proof
from .records import RunRecord as RunRecord, Status as Status
from .records.data_frames import (
    cuts_frame as cuts_frame,
    rounds_frame as rounds_frame,
    runs_frame as runs_frame,
)
from .records.run_files import load_runs as load_runs
from .records.subset import select_runs as select_runs
from .relaxation.checked import solve_relaxation as solve_relaxation
from .report.html import write_report as write_report
from .report.tables import render_tables as render_tables
from .separators.lift_and_project import membership as membership, separate_point as separate_point
from .separators.lift_and_project.implied import implied_cuts as implied_cuts
from .verdict import Verdict as Verdict
