"""Show each image that no other analysis has turned into a result, with its statistics."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from parsers.images import IMAGE_KINDS, Image
from parsers.measurements import Quantity
from pipeline.analyses.imaging._keys import ImageKeys
from pipeline.analysis import Analysis, Inputs, Job
from pipeline.results import Map, Outcome


def plan(inputs: Inputs) -> Iterator[Job]:
    used = {m for result, behind in inputs.origins.items() if result.status == "ok" for m in behind}
    for image in inputs.measurements(Image):
        if image not in used:
            yield Job([image], partial(describe, image), state=image.conditions.state)


def describe(image: Image) -> Outcome:
    keys = ImageKeys.of(image)
    pixels = image.mean_frame()
    values = {"mean": Quantity(float(np.nanmean(pixels)), image.unit)}
    size = keys.pixel_um and keys.pixel_um * 1e-4
    return Outcome(values=values, maps={"preview": Map(pixels, image.unit, size, relative=True)})


ANALYSIS = Analysis(
    name="image",
    title="Image",
    version=1,
    plan=plan,
    needs_measurements=IMAGE_KINDS,
    keys=(ImageKeys,),
    scope="sample",
)
