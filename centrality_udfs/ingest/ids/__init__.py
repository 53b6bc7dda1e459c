"""Gives each person one id: a normalised number or address, or its pseudonym. Other folders may use every module."""
