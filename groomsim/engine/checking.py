"""What a policy's configuration must pass before it is run or reported."""

from collections.abc import Sequence

from groomsim.engine.setting import Setting
from groomsim.model.configuration import Configuration, Lightpath
from groomsim.model.errors import some_of, warn
from groomsim.model.units import duration
from groomsim.optical.recovery import OpticalLayer, Switching, has_backups
from groomsim.optical.validity import validated
from groomsim.plugins.abilities import LightpathList
from groomsim.plugins.policy import Policy


def checked(
    setting: Setting, configuration: Configuration, previous: Configuration | None = None
) -> Configuration:
    """Return it with its wavelengths assigned, or raise `ConfigurationError`."""
    return validated(setting.network, setting.flows, configuration, previous=previous)


def first_layer(setting: Setting, policy: Policy, lightpaths: Sequence[Lightpath]) -> OpticalLayer:
    """Put a first design's lightpaths under the policy's recovery, and warn of any left bare."""
    rules = policy.recovery_rules
    delay = duration(rules.delay, setting.time_unit)
    switching = Switching(setting.network, rules.kind, delay, setting.control)
    empty = OpticalLayer(setting.network, setting.shared_risks, switching)
    layer = empty.with_lightpaths(lightpaths, 0.0)
    if has_backups(rules.kind) and (bare := layer.protected.bare):
        warn(
            f'policy "{policy.name}" leaves {len(bare)} of its {len(lightpaths)} lightpaths with '
            f"no backup: {some_of(str(lightpaths[index]) for index in bare)}. No second path that "
            f"shares no risk has room for them. Add links or {setting.network.channel}s."
        )
    pairs = zip(lightpaths, layer.placed, strict=True)
    moved = [f"{old} to {new}" for old, new in pairs if old.path != new.path]
    if moved and policy.part(LightpathList) is not None:
        warn(f'policy "{policy.name}" moves {some_of(moved)}, to make a backup possible')
    return layer
