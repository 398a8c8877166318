# The public names. Type checkers read this file, and so does lazy_loader at run time.

from ._capture import read as read
from ._capture import stream as stream
from ._capture import write as write
from ._engine.analysis import analyze as analyze
from ._engine.analysis import analyze_room as analyze_room
from ._engine.analysis import breathing as breathing
from ._engine.breaths.result import Breathing as Breathing
from ._engine.monitor import Monitor as Monitor
from ._errors import MultibreathError as MultibreathError
from ._errors import MultibreathWarning as MultibreathWarning
from ._papers.tensorbeat import TensorBeatSteps as TensorBeatSteps
from ._papers.tensorbeat import tensorbeat_steps as tensorbeat_steps
from ._physics.scene import Occupant as Occupant
from ._physics.scene import Radio as Radio
from ._physics.scene import Scene as Scene
from ._physics.simulator import Simulation as Simulation
from ._physics.simulator import Truth as Truth
from ._physics.simulator import simulate as simulate
from ._presence.model import PresenceModel as PresenceModel
from ._readings import Pause as Pause
from ._readings import Person as Person
from ._readings import Reading as Reading
from ._readings import Stop as Stop
from ._recording import Recording as Recording
from ._report.agreement.comparison import agree as agree
from ._report.frame import to_frame as to_frame
from ._service.reporting import report as report
from ._service.sources.listening import listen as listen
from ._training.evaluation import evaluate as evaluate
from ._training.feature_table import features as features
from ._training.train import TrainingResult as TrainingResult
from ._training.train import train as train

__version__: str
