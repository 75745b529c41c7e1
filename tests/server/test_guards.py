"""Sign-in, and the guards against other sites. Foreign names appear in headers only."""

import pytest

from tests.workspace.helpers import PASSWORD
from tools import drive
from tools.client import Client

FOREIGN = "elsewhere.invalid"


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with drive.serving(tmp_path_factory.mktemp("local") / "workspace") as server:
        yield Client(server.url)


@pytest.fixture(scope="module", params=["no login", "signed in"])
def user(request):
    if request.param == "no login":
        return request.getfixturevalue("local")
    return request.getfixturevalue("lab").client("anna")


def announce(client, **headers):
    return client.request("POST", "/upload/x", json={"files": []}, headers=headers).status_code


@pytest.mark.parametrize("host", [FOREIGN, f"localhost.{FOREIGN}", f"{FOREIGN}@localhost", ""])
def test_a_foreign_host_header_is_refused(user, host):
    assert user.request("GET", "/", headers={"Host": host}).status_code == 400


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": f"http://{FOREIGN}"},
        {"Origin": "null"},
        {"Origin": "http://["},
        {"Origin": "http://127.0.0.1:1"},
        {"Referer": f"http://{FOREIGN}/page"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_a_request_from_another_site_is_refused(user, headers):
    assert announce(user, Origin=user.url) == 200
    assert announce(user, **headers) == 403


def test_another_site_may_link_to_a_page_but_not_embed_it(user):
    def get(destination):
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": destination}
        return user.request("GET", "/jobs", headers=headers)

    assert [get(how).status_code for how in ("document", "iframe", "script")] == [200, 403, 403]
    assert get("document").headers["Cache-Control"] == "no-store"


def test_without_login_there_is_no_form(local):
    assert local.request("GET", "/login").headers["Location"] == "/"


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [("/jobs?job=1", "/jobs?job=1"), (f"//{FOREIGN}", "/"), (f"/\\{FOREIGN}", "/"), ("/\t/x", "/")],
)
def test_sign_in_leads_only_to_own_pages(lab, wanted, reached):
    form = {"username": "bob", "password": PASSWORD}
    answer = lab.client().request("POST", "/login", data=form, params={"next": wanted})
    assert answer.headers["Location"] == reached
    assert {"HttpOnly", "SameSite=Lax"} <= set(answer.headers["Set-Cookie"].split("; "))


def test_a_copied_cookie_is_worthless_after_sign_out(lab):
    bob, thief = lab.client("bob"), lab.client()
    thief.http.cookies.update(bob.http.cookies)
    assert thief.request("GET", "/_dash-layout").status_code == 200
    bob.request("POST", "/logout")
    assert thief.request("GET", "/_dash-layout").status_code == 401


def test_guessing_is_throttled_and_logged(lab):
    lab.workspace.accounts.add("carl", PASSWORD)
    client = lab.client()
    assert [client.sign_in("carl", "guess").status_code for _ in range(6)] == [401] * 5 + [429]
    assert client.sign_in("carl", PASSWORD).status_code == 429
    assert "<b>typed" not in client.sign_in("<b>typed", "guess").text
    log = lab.workspace.log.path.read_text()
    assert (log.count('"carl", "action": "sign-in failed"'), "typed" in log) == (5, False)
