"""Stand-ins for modules that most users of their importers never need."""


class _Module:
    """Imports the named module when an attribute that it was not given is first read."""

    def __init__(self, name: str, **attributes: object) -> None:
        vars(self).update(attributes, _name=name)

    def __getattr__(self, attribute: str) -> object:
        return getattr(__import__(vars(self)["_name"]), attribute)


warnings = _Module("warnings")
