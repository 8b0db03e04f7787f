"""The source of the dashboards in `grafana/`. `make dashboards` writes them again."""

from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from dashboards.generate import fleet, life, vehicle

FOLDER = Path(__file__).parents[1] / "grafana"


def files() -> dict[Path, str]:
    encoder = JSONEncoder(sort_keys=True, indent=2)
    return {
        FOLDER / f"{name}.json": encoder.encode(module.dashboard()) + "\n"
        for name, module in {"vehicle": vehicle, "life": life, "fleet": fleet}.items()
    }
