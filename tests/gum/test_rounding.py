import pytest

from gumflow.gum.rounding import rounded, statement


@pytest.mark.parametrize(
    ("value", "u", "text"),
    [
        (724.2, 26.4, "724 ± 26"),
        (0.99627, 0.1, "1.00 ± 0.10"),
        (10.05762, 0.027, "10.058 ± 0.027"),  # GUM 7.2.6
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (51234.0, 1260.0, "51200 ± 1300"),
        (-0.0004, 0.21, "0.00 ± 0.21"),
        (3.25, 0.0, "3.25 ± 0"),
    ],
)
def test_two_digits_of_the_uncertainty_and_the_value_to_match(value, u, text):
    assert statement(value, u) == text


def test_tiny_figures_get_an_exponent():
    assert rounded(1.74e-10) == "1.7e-10"
    assert statement(-1.5012e-9, 1.74e-10) == "-1.50e-9 ± 1.7e-10"
    assert statement(2e-13, 3.7e-11) == "0 ± 3.7e-11"
    assert statement(10.0000002, 1.74e-7) == "10.00000020 ± 0.00000017"
