"""What a policy's configuration must pass before it is run or reported."""

from groomsim.engine.setting import Setting
from groomsim.model.configuration import Configuration
from groomsim.model.validity import validated


def checked(
    setting: Setting, configuration: Configuration, previous: Configuration | None = None
) -> Configuration:
    """Run the validity check and, for radio links that come with no schedule, search for one."""
    valid = validated(setting.network, setting.flows, configuration, previous=previous)
    if setting.network.radio and not valid.schedule:
        from groomsim.optimize.mesh.schedulable import require_schedulable  # loads the solvers

        require_schedulable(setting.network, valid.pipes)
    return valid
