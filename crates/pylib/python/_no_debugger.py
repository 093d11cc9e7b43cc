"""What doctest uses of pdb. Doctests run, but starting the debugger is an error."""


def _refuse(*args: object, **options: object) -> None:
    __import__("pdb")


class Pdb:
    set_trace = run = interaction = _refuse

    def __init__(self, **options: object) -> None:
        self.options = options

    def reset(self) -> None:
        """There is no state to reset."""


set_trace = _refuse
