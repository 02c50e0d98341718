"""The level premium at which a product's premiums are worth as much as its benefits."""

from functools import lru_cache

from pydantic import ValidationError

from qxcast.actuarial.contingencies import Annuity, Endowment, Insurance, PureEndowment
from qxcast.actuarial.contract import ContractRead, ProductRead
from qxcast.actuarial.prudence import Direction
from qxcast.actuarial.rates_met import LifeRates
from qxcast.actuarial.terms import Duration, Frequency, Product, Rate, Reversion, Timing
from qxcast.arrays import Floats
from qxcast.errors import first_fault
from qxcast.values import Json

_PRODUCTS: dict[Product, type[ProductRead]] = {
    "annuity": Annuity,
    "insurance": Insurance,
    "endowment": Endowment,
    "pure_endowment": PureEndowment,
}


class NetPremium(ContractRead):
    """A year's level premiums for a benefit of 1: the value of the benefits, over that of premiums of 1 a year."""

    product: Product
    """What the premiums buy."""
    timing: Timing | None = None
    """Required for an annuity: whether its payments fall at the start of each period or at its end."""
    frequency: Frequency = 1
    """An annuity's payments a year."""
    escalation: Rate = 0.0
    """The yearly growth of an annuity's payments, from the end of the deferment."""
    guarantee: Duration = 0
    """An annuity's years from the end of the deferment that are paid for certain, if the life gets there."""
    reversion: Reversion | None = None
    """The share of an annuity's payments that the spouse gets if alive while the life is not."""

    def _check_options(self) -> None:
        """The product's own read checks the rest."""
        if _product_read(self)._premium_years == 0:
            raise ValueError("no premium would be paid: give a term and a premium_term of at least 1")

    @property
    def prudent_direction(self) -> Direction | None:
        return _product_read(self).prudent_direction

    def value(self, mx: Floats, qx: Floats) -> Floats:
        product = _product_read(self)
        return product._benefits(mx, qx) / product._premium_annuity(mx, qx)

    def _value_of_two(self, life: LifeRates, spouse: LifeRates) -> Floats:
        product = _product_read(self)
        return product._benefits_of_two(life, spouse) / product._premium_annuity_of_two(life, spouse)

    def conventions(self) -> Json:
        return _product_read(self).conventions()


@lru_cache(maxsize=64)
def _product_read(read: NetPremium) -> ProductRead:
    """The product's read with the same options, and a premium of 0."""
    product = _PRODUCTS[read.product]
    options = read.model_dump(exclude={"product"}, exclude_defaults=True)
    for name in options:
        if name not in product.model_fields:
            raise ValueError(f"{name} applies to annuities only: leave it out")
    for name, field in product.model_fields.items():
        if field.is_required() and name not in options:
            raise ValueError(f"the product {read.product} needs a {name}")
    try:
        return product(**options, premium=0)
    except ValidationError as error:
        _, sentence = first_fault(error)
        raise ValueError(sentence.removesuffix(".")) from None
