"""What people read: cost-effectiveness, tables, figures, LaTeX, HTML and terminal output."""

from _epicontrol_launch import prepare_command

prepare_command(__name__)
