"""Run one QCSchema input from start to finish."""

from qcelemental.models.v2 import AtomicInput, AtomicResult
from qcengine.config import TaskConfig
from qcengine.exceptions import ResourceError

from qcpdft.drivers.run import run_job
from qcpdft.drivers.saved_displacements import SavedDisplacements
from qcpdft.parallel.library_threads import single_threaded_libraries
from qcpdft.runtime.journal import Journal
from qcpdft.runtime.memory_limit import within_memory_limit
from qcpdft.schema.keywords import parse_keywords
from qcpdft.schema.reading.job import read_job, read_resources
from qcpdft.schema.writing.result import atomic_result


def run(
    atomic_input: AtomicInput, requested: TaskConfig, saved_displacements: SavedDisplacements | None = None
) -> AtomicResult:
    """Validate and run the input within the `requested` resources.

    Failures raise QCEngine's own errors, which QCEngine turns into a ``FailedOperation``. A Hessian takes finished
    displacements from `saved_displacements`, and adds new ones to it.
    """
    keywords = parse_keywords(atomic_input.specification.keywords)
    journal = Journal()
    with single_threaded_libraries(), within_memory_limit(requested, journal) as config:
        job = read_job(atomic_input, keywords, journal)
        try:
            outcome = run_job(job, read_resources(config), journal, saved_displacements)
        except MemoryError:
            raise ResourceError(
                f"The machine ran out of memory, though task_config promised {config.memory:.3g} GiB. "
                "Lower 'memory' to what is really free."
            ) from None
        return atomic_result(atomic_input, job, outcome, keywords, journal)
