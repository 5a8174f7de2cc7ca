from esopt.cli.common import AsJson, ModelName, answer
from esopt.data.plain import json_text


def describe(model: ModelName, as_json: AsJson = False) -> None:
    """List a model's inputs, methods, parts, balances and equations."""
    from esopt.report.describe import description, description_text

    answer(json_text(description(model)) if as_json else description_text(model))
