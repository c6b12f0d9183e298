"""The columns of the further models reach them under their plain names, in the mission's unit."""

import pytest

from morap_dist.problem.catalogue.model_data import model_columns
from morap_dist.problem.catalogue.reading import read_table
from morap_dist.problem.schema import ProblemFile
from tests.problem.samples import saved


def columns_of(folder, content, **keys):
    file = ProblemFile(components=saved(folder, content).name, **keys)
    columns = model_columns(read_table(file, folder, "problem", {"cost"}))
    return {name: values.tolist() for name, values in columns.items()}


def test_repair_is_read_only_for_availability(tmp_path):
    content = "subsystem,MTBF (h),MTTR (days),cost\nPump,1000,2,1"
    assert columns_of(tmp_path, content) == {}
    found = columns_of(tmp_path, content, objectives=["availability", "cost"])
    assert found == {"repair_rate": pytest.approx([1 / 48])}


def test_a_weibull_scale_is_converted(tmp_path):
    content = "subsystem,weibull_shape,weibull_scale (years),mission_time (h),cost\nPump,2,3,100,1"
    assert columns_of(tmp_path, content) == {"weibull_shape": [2], "weibull_scale": [26280]}
