"""What an answer would do to a seat. It takes only the seat's own sheet."""

from holdover.api.limits import RefusalError
from holdover.api.workshop.bodies import Answer, DealRow, Position, Sheet


def require_own(sheet: Sheet, answer: Answer) -> None:
    for field, named, known in (
        ("refuse", answer.refuse, {deal.id for deal in sheet.deals}),
        ("protect", answer.protect, {row.leg for row in sheet.legs}),
        ("worth", answer.worth, {row.key for row in sheet.connections}),
        ("limits", answer.limits, {row.key for row in sheet.limits}),
    ):
        for name in (name for name in named if name not in known):
            raise RefusalError(422, f"{field}: this seat has no {name!r}")


def taken(sheet: Sheet, answer: Answer) -> list[DealRow]:
    """A deal that would move a protected leg lapses."""
    protected = set(answer.protect)
    return [
        deal
        for deal in sheet.deals
        if deal.id not in answer.refuse and protected.isdisjoint(move.leg for move in deal.moves)
    ]


def saving(sheet: Sheet, answer: Answer, deal: DealRow) -> float:
    rows = (row for row in sheet.connections if row.key in answer.worth)
    return deal.saving + sum((answer.worth[row.key] - row.worth) * deal.connections.get(row.key, 0) for row in rows)


def position(sheet: Sheet, answer: Answer) -> Position:
    deals, now = taken(sheet, answer), sheet.standing
    saved, paid = sum(saving(sheet, answer, deal) for deal in deals), sum(deal.payment for deal in deals)
    revalued = sum(answer.worth.get(row.key, row.worth) - row.worth for row in sheet.connections if row.is_missed)
    over = (load - answer.limits[row.key] for row in sheet.limits if row.key in answer.limits for load in row.loads)
    return Position(
        cost=round(now.cost + revalued - saved, 2),
        payments=round(now.payments + paid, 2),
        gain=round(now.gain + saved + paid, 2),
        deals=[deal.id for deal in deals],
        displaced=sum(max(each, 0) for each in over),
    )
