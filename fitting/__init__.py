"""How a model meets data: observations, estimation and intervals."""

from _epicontrol_launch import prepare_command

prepare_command(__name__)
