"""Runs that follow a script, for the promises that one fault and its first reaction cannot show."""

from dmdd.sim.campaign.scenes import endings, heat, holding, overshoot, requests
from dmdd.sim.campaign.scenes.bench import Scene
from dmdd.sim.twin import Twin


def scenes_of(twin: Twin) -> dict[str, Scene]:
    kinds = (requests, heat, overshoot, holding, endings)
    return {scene.name: scene for kind in kinds for scene in kind.scenes(twin)}
