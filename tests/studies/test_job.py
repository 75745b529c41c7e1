"""A study in a workspace: its parts, its exports, and the files that it may name."""

import io
import json

import pandas as pd
import pytest

import tvconn_core as tv
from tests.studies.helpers import write_bids, write_groups, write_subject
from tests.workspace.exports.results import exported
from tvconn_core.errors import InputError
from tvconn_core.inference.groups import summaries
from tvconn_core.inference.groups.design import Comparison
from tvconn_core.inference.groups.rows import Row
from tvconn_core.workspace.studies import on_desk
from tvconn_core.workspace.studies.recipe import Method
from tvconn_core.workspace.workspace import Workspace

METHOD = Method.parse({"fit": {"estimator": "cakf", "forgetting": 0.999}})
MARKUP = "=<b>ill</b>"


def test_a_study_survives_bad_rows_and_exports_inert_text(tmp_path):
    workspace = Workspace(tmp_path / "w")
    desk = workspace.desk()
    cells = [line.replace("patients", MARKUP).split(",") for line in write_groups(tmp_path)[1:]]
    write_subject(tmp_path / "flat.csv", 20, edit=lambda table: table.assign(P3=0.0))
    write_subject(tmp_path / "s9.csv", 9, spread=0.02, samples=1500)
    desk.add_files(sorted(tmp_path.glob("*.csv")))
    cells += [["flat.csv", "F", "controls"], ["gone.csv", "G", "controls"]]
    rows = [Row(file=f"C:\\eeg\\{file}", subject=who, group=group) for file, who, group in cells]
    job = on_desk.submit_study(desk, on_desk.linked(desk, rows), METHOD, Comparison())
    workspace.run_queued()
    job = desk.job(job.id)
    assert (job.state, job.parts, set(job.failed_parts)) == ("done", 12, {10, 11}), job.error
    result = desk.result(job.result)
    flat, gone = summaries.failures(result.dataset())
    assert "P3 is flat" in flat
    assert "None of your recordings" in gone
    assert summaries.differences_table(result.dataset())["Link"].iloc[0] == "C3 → C4"
    tidy = pd.read_csv(io.BytesIO(exported(workspace, result, "result.csv")))
    assert set(tidy["group"]) == {f"'{MARKUP}", "controls"}
    report = exported(workspace, result, "report.html").decode()
    assert "Hedges" in report
    assert b"at most 10 s of each" in exported(workspace, result, "methods.txt")
    assert "P3 is flat" in report
    assert MARKUP not in report
    again = tv.reproduce(json.loads(exported(workspace, result, "recipe.json")), tmp_path)
    assert again["p"].equals(result.dataset()["p"])


def test_the_page_reaches_only_the_servers_own_folder(tmp_path):
    write_bids(tmp_path / "served" / "trial")
    write_bids(tmp_path / "private")
    desk = Workspace(tmp_path / "w", data_folder=tmp_path / "served").desk()
    outside = next((tmp_path / "private").rglob("*.vhdr"))
    rows = [Row(file=name, subject="1") for name in (str(outside), f"../private/{outside.name}")]
    assert on_desk.linked(desk, rows) == rows
    with pytest.raises(InputError, match="no such dataset"):
        on_desk.server_table(desk, "../private")
    with pytest.raises(InputError, match="No row can be analysed"):
        on_desk.submit_study(desk, rows, METHOD, Comparison())
    assert desk.recordings() == []
    rows = on_desk.server_table(desk, "trial").rows
    assert len(rows) == len(desk.recordings()) == 8
    last = Row(
        file="sub-04_task-rest_eeg.vhdr", subject="sub-04", group="control", condition="rest"
    )
    assert rows[-1] == last


def test_files_of_one_name_in_two_folders_are_not_taken_for_one_upload(tmp_path):
    desk = Workspace(tmp_path / "w").desk()
    desk.add_files([write_subject(tmp_path / "rest.csv", 0)])
    rows = [Row(file=f"{subject}/rest.csv", subject=subject) for subject in "ab"]
    assert on_desk.linked(desk, rows) == rows
    assert on_desk.linked(desk, rows[:1])[0].file == "rest.csv"
