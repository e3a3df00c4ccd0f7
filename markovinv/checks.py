"""Checks for the arguments of a model of your own. Each raises an `InputError` that names one."""

from markovinv._numbers import flag, non_negative, whole_number

__all__ = ["flag", "non_negative", "whole_number"]
