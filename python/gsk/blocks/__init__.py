"""Thin GNU Radio blocks over the layers below."""
