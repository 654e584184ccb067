"""What the library raises and warns."""


class BilateralError(ValueError):
    """Something the user can mend. The message says what, and how."""


class SurveyError(BilateralError):
    """A survey could not be read or does not make sense."""


class ModelError(BilateralError):
    """A model cannot be built or sampled as asked."""


class BilateralWarning(UserWarning):
    """A result that needs a second look before it is trusted."""
