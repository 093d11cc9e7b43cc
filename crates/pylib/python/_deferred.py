"""Stands in for a module that most users of its importer never need."""


class Module:
    """Imports the named module when one of its attributes is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> object:
        return getattr(__import__(self._name), attribute)
