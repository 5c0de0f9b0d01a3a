from qea.devices.hailing import Heard, Prompt, hail

__all__ = ["Heard", "Prompt", "hail"]
