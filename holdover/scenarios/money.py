"""Formats amounts of money with a scenario's currency."""

from dataclasses import dataclass

from holdover.scenarios.models import Scenario


@dataclass(frozen=True)
class Currency:
    """A scenario's currency and the year of its prices. If the scenario names neither, amounts are shown as bare
    numbers.
    """

    name: str | None = None
    price_year: int | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> "Currency":
        return cls(scenario.settings.currency, scenario.settings.price_year)

    def __str__(self) -> str:
        """Returns the unit in full, such as "EUR at 2019 prices"."""
        return f"{self.name or 'money'} at {self.price_year} prices" if self.price_year else self.name or ""

    @property
    def note(self) -> str:
        """The sentence that tells a report's reader the unit of its amounts, or an empty string if there is no unit."""
        return f"Amounts are in {self}." if str(self) else ""

    def after(self, figure: str) -> str:
        """Returns an already formatted number followed by the currency, such as "1,200 EUR"."""
        return f"{figure} {self.name}" if self.name else figure

    def amount(self, value: float) -> str:
        return self.after(f"{value:z,.0f}")

    def heading(self, text: str) -> str:
        """Returns a column or axis heading followed by the currency, such as "Cost (EUR)"."""
        return f"{text} ({self.name})" if self.name else text

    def fields(self) -> dict[str, str | int | None]:
        """Returns the `currency` and `price_year` entries that a results file carries."""
        return {"currency": self.name, "price_year": self.price_year}
