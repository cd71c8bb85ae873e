"""Stage 1, formulation: define the measurands and validate the database."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from gumflow.data.dataset import Dataset, load_dataset
from gumflow.expectations.validation import Validation, validate
from gumflow.plan import Plan
from gumflow.tasks.context import announcer


class Formulation:
    """Not a dataclass, which Prefect would search item by item for its own objects."""

    def __init__(self, plan: Plan, dataset: Dataset, validation: Validation) -> None:
        self.plan, self.dataset, self.validation = plan, dataset, validation


@task(name="Formulation", cache_policy=NO_CACHE, persist_result=False)
def formulate(plan: Plan) -> Formulation:
    announce = announcer("Formulation")
    announce("reading the data")
    dataset = load_dataset(plan)
    for note in dataset.notes:
        announce(note)
    announce(f"checking {len(dataset.parts):,} parts with {len(dataset.schema.inputs):,} inputs")
    return Formulation(plan, dataset, validate(dataset, plan))
