"""The cheap operations on frames give what Polars' own give."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from owltemporal.core import frames

TABLE = pl.DataFrame({"a": [3, None, 1], "b": ["x", "y", None]})


@pytest.mark.parametrize("table", [TABLE, TABLE.clear(), pl.concat([TABLE, TABLE], rechunk=False)])
def test_each_operation_agrees_with_polars(table):
    truth = table["a"] > 2
    rows = frames.true_places(truth)
    assert rows.to_list() == truth.arg_true().to_list()
    assert frames.is_bound(table["a"]).to_list() == table["a"].is_not_null().to_list()
    assert_frame_equal(frames.take(table, rows), table[rows])
    assert_frame_equal(frames.filtered(table, truth), table.filter(truth))
    assert_frame_equal(frames.put(table, truth, truth.alias("c")), table.with_columns(truth, c=truth))
    assert_frame_equal(frames.without(table, "a"), table.drop("a"))
    assert_frame_equal(frames.renamed(table, {"a": "b", "b": "a"}), table.rename({"a": "b", "b": "a"}))


def test_a_frame_without_columns_keeps_its_height():
    assert frames.pick(TABLE, []).shape == (3, 0)
    assert frames.filtered(frames.pick(TABLE, []), TABLE["a"] > 2).shape == (1, 0)


def test_changing_a_repeated_column_changes_no_other():
    frames.repeated(7, 1, pl.Int64).scatter(0, 8)
    assert frames.repeated(7, 2, pl.Int64).to_list() == [7, 7]
