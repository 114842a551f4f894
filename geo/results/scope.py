"""Says which waste and which towns a plan covers, and has the small pieces of wording that both models use."""

import math

from geo.provenance import Provenance
from geo.regions import ITALY
from geo.translation.language import Language
from geo.waste_data.fractions import FRACTION_NAMES

MAX_NAMES = 4  # A longer list of names is abbreviated.
_MAX_LEFT_OUT_NAMES = 2


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def percent_rounded_up(gap: float, decimals: int = 1) -> float:
    """Return a gap as a percentage. Rounding up keeps a claim of "at most" true."""
    scale = 10.0**decimals
    return math.ceil(gap * 100 * scale - 1e-9) / scale


def fraction_name(provenance: Provenance, _: Language) -> str | None:
    """Return the name of the waste that is planned, or None if the study does not say."""
    return _.translate(str(provenance.fraction)) if provenance.fraction in FRACTION_NAMES else None


def title(provenance: Provenance, name: str, _: Language, waste: str | None = None) -> str:
    """Return the study's own title, or else its region and its waste, or else its `name`."""
    if own := provenance.settings.get("title"):
        return capitalised(str(own))
    region = provenance.region
    fraction = waste or fraction_name(provenance, _)
    return (
        f"{_('Italy') if region == ITALY else region.title}, {fraction}" if region and fraction else capitalised(name)
    )


def what_is_left_out(provenance: Provenance, _: Language) -> str | None:
    """Return a sentence on the towns of the waste data that the plan does not serve, or None if it serves all."""
    entries = sorted(provenance.left_out, key=lambda entry: -(entry.tonnes_per_year or 0))
    if not entries:
        return None
    names = [entry.name if entry.id else provenance.say(entry.name, _.translate, _.number) for entry in entries]
    listed = _.listed(names, _MAX_LEFT_OUT_NAMES)
    share = sum(entry.tonnes_per_year or 0 for entry in entries) / (provenance.tonnes_in or 1)
    if share < 0.001:
        return _("The plan does not cover the waste of {names}, which is less than 0.1% of the tonnes.", names=listed)
    return _(
        "The plan does not cover the waste of {names}, which is {share:.1%} of the tonnes.", names=listed, share=share
    )
