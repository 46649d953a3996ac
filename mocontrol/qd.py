"""Multi-objective quality-diversity on any problem, and the parts for writing an emitter.

Higher scores are better, and descriptors run from 0 to 1. Importing this starts JAX.
"""

from mocontrol.controllers.network import Network
from mocontrol.search.archive import Archive, Grid
from mocontrol.search.cells import cvt_centroids
from mocontrol.search.container import Solutions
from mocontrol.search.emitters.base import Emitter, Parents
from mocontrol.search.emitters.genetic import IsoLineEmitter
from mocontrol.search.emitters.gradient import GradientEmitter
from mocontrol.search.emitters.reevaluation import ReevaluationEmitter
from mocontrol.search.evaluation import Experience
from mocontrol.search.metrics import Metrics
from mocontrol.search.scheduler import Front, Scheduler
from mocontrol.search.td3 import TD3, TD3Settings

__all__ = [
    "TD3",
    "Archive",
    "Emitter",
    "Experience",
    "Front",
    "GradientEmitter",
    "Grid",
    "IsoLineEmitter",
    "Metrics",
    "Network",
    "Parents",
    "ReevaluationEmitter",
    "Scheduler",
    "Solutions",
    "TD3Settings",
    "cvt_centroids",
]
