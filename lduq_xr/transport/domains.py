"""The evaluator for each kind of domain."""

from lduq_xr.flows.flow import Flow
from lduq_xr.geometry.grid import Grid
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.transport.evaluator import Evaluator
from lduq_xr.transport.gridded import GridEvaluator
from lduq_xr.transport.meshes.evaluator import MeshEvaluator
from lduq_xr.transport.waves import WaveEvaluator


def evaluator_for(flow: Flow) -> Evaluator:
    """Return what turns a flow's terms into the fields that particles move in."""
    if isinstance(flow.domain, Grid):
        return GridEvaluator(flow)
    if isinstance(flow.domain, Mesh):
        return MeshEvaluator(flow)
    return WaveEvaluator(flow)
