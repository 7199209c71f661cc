"""Where things lie in an EPI image: the brain, the template and the tissues."""

from .mask import air_mask, brain_mask
from .registration import Template, register
from .tissues import label_tissues, template_of

__all__ = ["Template", "air_mask", "brain_mask", "label_tissues", "register", "template_of"]
