"""The record of a DMD's whole life."""
