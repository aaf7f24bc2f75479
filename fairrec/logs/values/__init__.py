"""Ids, numbers and times, however a cell spells them."""
