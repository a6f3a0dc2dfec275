"""The Grafana dashboards as code, one file each. `make generate` writes their JSON to grafana/dashboards."""

import importlib
import json
import pkgutil

from grafana_foundation_sdk.cog.encoder import JSONEncoder


def files() -> dict[str, str]:
    written = {}
    for name in sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name != "parts"):
        model = json.loads(JSONEncoder().encode(importlib.import_module(f"boards.{name}").build().build()))
        for number, panel in enumerate(model["panels"], 1):
            panel["id"] = number
        for annotation in model.get("annotations", {}).get("list", []):
            # Prometheus's own fields, which the builders lack.
            annotation |= {"step": "1d", "titleFormat": "{{rule}}", "textFormat": "{{message}}", "tagKeys": "severity"}
            annotation["useValueForTime"] = True
        written[f"grafana/dashboards/{name}.json"] = json.dumps(model, indent=2, sort_keys=True) + "\n"
    return written
