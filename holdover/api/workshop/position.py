"""Previews the effect of a player's answer. This needs only that player's own sheet, and no solver."""

from holdover.api.limits import RefusalError
from holdover.api.workshop.bodies import Answer, DealRow, DealValue, LinkRow, Position, Sheet


def require_own(sheet: Sheet, answer: Answer) -> None:
    """Raises `RefusalError` if the answer names a deal, leg, connection or limit that is not the role's."""
    for field, named, known in (
        ("refuse", answer.refuse, {deal.id for deal in sheet.deals}),
        ("protect", answer.protect, {row.leg for row in sheet.legs}),
        ("worth", answer.worth, {row.key for row in sheet.connections}),
        ("limits", answer.limits, {row.key for row in sheet.limits}),
    ):
        for name in (name for name in named if name not in known):
            raise RefusalError(422, f"{field}: this role has no {name!r}")


def appraised(sheet: Sheet, answer: Answer, deal: DealRow) -> DealValue:
    """Returns what a deal is worth by the connection values in an answer, and which of the answer's protected legs it
    would move.
    """
    each = {
        row.key: answer.worth[row.key] / max(row.passengers, 1) for row in sheet.connections if row.key in answer.worth
    }
    links = [
        LinkRow(key=row.key, passengers=row.passengers, saving=each[row.key] * row.passengers)
        if row.key in each
        else row
        for row in deal.links
    ]
    saving = round(deal.saving + sum(row.saving for row in links) - sum(row.saving for row in deal.links), 2)
    protected = sorted({move.leg for move in deal.moves}.intersection(answer.protect))
    return DealValue(id=deal.id, saving=saving, gain=round(saving + deal.payment, 2), links=links, protected=protected)


def position(sheet: Sheet, answer: Answer) -> Position:
    """Returns where the role would stand if it gave this answer and all others accepted."""
    appraisals, now = [appraised(sheet, answer, deal) for deal in sheet.deals], sheet.standing
    taken = [each for each in appraisals if each.id not in answer.refuse and not each.protected]
    saved, gained = sum(each.saving for each in taken), sum(each.gain for each in taken)
    revalued = sum(answer.worth.get(row.key, row.worth) - row.worth for row in sheet.connections if row.is_missed)
    over = (load - answer.limits[row.key] for row in sheet.limits if row.key in answer.limits for load in row.loads)
    return Position(
        cost=round(now.cost + revalued - saved, 2),
        payments=round(now.payments + gained - saved, 2),
        gain=round(now.gain + gained, 2),
        deals=[each.id for each in taken],
        displaced=sum(max(each, 0) for each in over),
        appraisals=appraisals,
    )
