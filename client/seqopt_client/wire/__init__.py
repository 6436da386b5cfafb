"""Conversion between the plain types and their protobuf messages."""
