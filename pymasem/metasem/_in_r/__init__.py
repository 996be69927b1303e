"""How the calls are spelled in R's metaSEM, and what is compared."""

from pymasem.metasem._in_r import meta, osmasem, ram, studies, tssem

__all__ = ["meta", "osmasem", "ram", "studies", "tssem"]
