"""The jump laws. A new one is a file here, a row in `JUMP_LAWS`, and its columns in `JumpDiffusions`."""

from adquote.models.laws.base import Law, Parameter
from adquote.models.laws.kou import Kou
from adquote.models.laws.laplace import Laplace
from adquote.models.laws.merton import Merton

JUMP_LAWS: dict[str, Law] = {law.name: law for law in (Merton(), Kou(), Laplace())}
LAWS = ("gbm", *JUMP_LAWS)

__all__ = ["JUMP_LAWS", "LAWS", "Law", "Parameter"]
