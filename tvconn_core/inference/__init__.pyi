from .checks import check_model as check_model
from .contrasts.permutation import compare as compare
from .links.testing import significance as significance
from .ordering import order_channels as order_channels
from .ordering import order_sensitivity as order_sensitivity
