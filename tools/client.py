"""A dashboard's user without a browser: it makes the requests that Dash's renderer would."""

import json
import time
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import requests

# A component's properties by its id; a pattern-matching id is its JSON text.
Components = dict[str, dict[str, Any]]
Callback = dict[str, Any]

_ANSWER_SECONDS = 300


class Client:
    """One person's session with a server on this machine."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.http = requests.Session()
        self.http.trust_env = False  # no proxy

    def request(self, method: str, path: str, **options: Any) -> requests.Response:
        """Make a request, following no redirect."""
        options = {"allow_redirects": False, "timeout": _ANSWER_SECONDS} | options
        return self.http.request(method, self.url + path, **options)

    def sign_in(self, name: str, password: str) -> requests.Response:
        """Send the sign-in form."""
        return self.request("POST", "/login", data={"username": name, "password": password})

    @cached_property
    def callbacks(self) -> list[Callback]:
        """All the callbacks that run on the server."""
        listed = self.request("GET", "/_dash-dependencies").json()
        return [callback for callback in listed if not callback.get("clientside_function")]

    def page(self, address: str) -> requests.Response:
        """Ask for the content of a page."""
        path, mark, query = address.partition("?")
        router = next(each for each in self.callbacks if "_pages_content" in each["output"])
        location = {"_pages_location": {"pathname": path, "search": mark + query}}
        return self.call(payload(router, location))

    def call(self, body: Mapping[str, Any]) -> requests.Response:
        """Run a callback. Of a background one, return the first answer with any content."""
        response = self.request("POST", "/_dash-update-component", json=body)
        handle = response.json() if response.status_code == 200 else {}
        while "cacheKey" in handle:
            time.sleep(0.05)
            keys = {name: handle[name] for name in ("cacheKey", "job")}
            response = self.request("POST", "/_dash-update-component", json=body, params=keys)
            if response.status_code != 200 or response.json().keys() - {"multi"}:
                break
        return response


def components(tree: Any) -> Components:
    """Return every component with an id in a layout or in a callback's answer."""
    found = (props for props in _all_props(tree) if "id" in props)
    return {_key(props["id"]): props for props in found}


def is_on_page(callback: Callback, page: Components) -> bool:
    """Say whether a page has components for all of a callback's inputs and outputs."""
    named = [*callback["inputs"], *_outputs(callback)]
    return all(_matching(each["id"], page) for each in named if not each.get("allow_optional"))


def payload(callback: Callback, page: Components, changed: str | None = None) -> dict[str, Any]:
    """Return the request that runs a callback on a page's values. `changed` is "id.property"."""
    name = callback["output"]
    if changed and changed.startswith("{") and '["MATCH"]' in str(callback):
        callback = _matched(callback, json.loads(changed.rpartition(".")[0]))
    outputs = [_resolved(output, page, values=False) for output in _outputs(callback)]
    several = callback["output"].startswith("..") or callback.get("no_output")
    return {
        "output": name,
        "outputs": outputs if several else outputs[0],
        "inputs": [_resolved(each, page) for each in callback["inputs"]],
        "state": [_resolved(each, page) for each in callback["state"]],
        "changedPropIds": [changed] if changed else [],
    }


def triggers(callback: Callback, page: Components) -> list[tuple[str, str]]:
    """Return the (id, property) of each input on a page that can set a callback off."""
    return [
        (key, each["property"])
        for each in callback["inputs"]
        for key in _matching(each["id"], page)
    ]


def _all_props(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict) and {"props", "type"} <= tree.keys():
        yield tree["props"]
    for branch in tree.values() if isinstance(tree, dict) else tree if type(tree) is list else ():
        yield from _all_props(branch)


def _key(component: Any) -> str:
    if isinstance(component, str):
        return component
    return json.dumps(component, sort_keys=True, separators=(",", ":"))


def _outputs(callback: Callback) -> list[dict[str, str]]:
    text = "" if callback.get("no_output") else callback["output"]
    names = text[2:-2].split("...") if text.startswith("..") else filter(None, [text])
    return [dict(zip(("id", "property"), name.rsplit(".", 1), strict=True)) for name in names]


def _matched(callback: Callback, trigger: dict[str, Any]) -> Callback:
    """Put the triggering component's values in place of each MATCH."""

    def filled(text: str) -> str:
        for name, value in trigger.items():
            text = text.replace(f'"{name}":["MATCH"]', f'"{name}":{json.dumps(value)}')
        return text

    lists = {
        part: [each | {"id": filled(each["id"])} for each in callback[part]]
        for part in ("inputs", "state")
    }
    return callback | lists | {"output": filled(callback["output"])}


def _matching(wanted: str, page: Components) -> list[str]:
    if not wanted.startswith("{"):
        return [wanted] if wanted in page else []
    pattern = json.loads(wanted)
    return [
        key
        for key in page
        if key.startswith("{")
        and (found := json.loads(key)).keys() == pattern.keys()
        and all(isinstance(value, list) or found[name] == value for name, value in pattern.items())
    ]


def _resolved(wanted: Mapping[str, Any], page: Components, *, values: bool = True) -> Any:
    name = wanted["property"]
    keys = _matching(wanted["id"], page)
    found = [
        {"id": json.loads(key) if key.startswith("{") else key, "property": name}
        | ({"value": page.get(key, {}).get(name)} if values else {})
        for key in (keys if '["ALL"]' in wanted["id"] else keys[:1] or [wanted["id"]])
    ]
    return found if '["ALL"]' in wanted["id"] else found[0]
