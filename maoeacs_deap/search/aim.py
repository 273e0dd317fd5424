"""A result that an earlier release pickled names the class of its spec's status here."""

from .spec_status import SpecStatus as Aim

__all__ = ["Aim"]
