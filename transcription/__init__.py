"""How a problem is solved: collocation with IPOPT, the sweep, and studies of strategies."""

from _epicontrol_launch import prepare_command

prepare_command(__name__)
