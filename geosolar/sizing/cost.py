"""The yearly cost of a system: Benmouiza (2015), equations 5.13 to 5.18.

It is linear in the panels and the batteries, so each part has a yearly price of its own.
"""

from geosolar.sizing.catalogue import Battery, Catalogue, Panel


def sinking_fund_factor(rate: float, years: float) -> float:
    """What to set aside each year to have 1 after ``years`` (5.18)."""
    return rate / ((1 + rate) ** years - 1) if rate > 1e-9 else 1 / years


def capital_recovery_factor(rate: float, years: float) -> float:
    """The yearly payment that repays 1 in ``years`` (5.14)."""
    return rate + sinking_fund_factor(rate, years)


def _yearly_share(terms: Catalogue) -> float:
    """Capital with its overheads, and maintenance, for each 1 spent on equipment."""
    recovery = capital_recovery_factor(terms.discount_rate, terms.life_years)
    maintenance = terms.maintenance_share * (1 + terms.maintenance_growth) ** terms.life_years
    return recovery * (1 + terms.overhead_share) + maintenance


def yearly_price_of_kwp(panel: Panel, terms: Catalogue) -> float:
    return 1000 * (panel.price / panel.watts + terms.installation_per_watt) * _yearly_share(terms)


def yearly_price_of_kwh(battery: Battery, terms: Catalogue) -> float:
    """For each usable kWh, with the fund that replaces a battery that the system outlives."""
    share = _yearly_share(terms)
    if battery.life_years < terms.life_years:
        share += sinking_fund_factor(terms.discount_rate, battery.life_years)
    return battery.price / battery.usable_kwh * share


def yearly_fixed_cost(terms: Catalogue) -> float:
    return terms.fixed_cost * _yearly_share(terms)
