"""What pages show once a recording is deleted."""

from tools.client import components


def test_a_result_still_opens_without_its_recording(lab):
    desk, anna = lab.workspace.desk("anna"), lab.client("anna")
    desk.delete(lab.ids["recording"])
    try:
        assert "result-view" in components(anna.page(f"/result?id={lab.ids['result']}").json())
        assert "has been deleted" in anna.page(f"/analyse?recording={lab.ids['recording']}").text
    finally:
        desk.restore(lab.ids["recording"])
