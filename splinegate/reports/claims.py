"""The published figures beside the computed ones."""

from itertools import groupby

from splinegate_golden.published import Claim

from .page import Page

HEAD = "source", "figures", "agree", "differ"


def _groups(claims: list[Claim]) -> dict[str, list[Claim]]:
    return {source: list(group) for source, group in groupby(claims, lambda claim: claim.source)}


def summary_rows(claims: list[Claim]) -> list[list[object]]:
    counts = {source: (len(group), sum(c.agrees for c in group)) for source, group in _groups(claims).items()}
    return [[source, total, agreeing, total - agreeing] for source, (total, agreeing) in counts.items()]


def claims_page(claims: list[Claim]) -> Page:
    agreeing = sum(claim.agrees for claim in claims)
    page = Page(
        "reproduce",
        f"{agreeing} of {len(claims)} published figures agree. Each of the others is shown with its reason.",
    )
    rule = "A printed number agrees within one unit of its last digit. Where another rule holds, its note says so."
    page.table("Summary", rule, HEAD, summary_rows(claims))
    for source, group in _groups(claims).items():
        rows = [
            [
                c.id.split("/", 1 + c.id.startswith("thesis"))[-1],
                c.published,
                c.computed,
                "yes" if c.agrees else "NO",
                c.note,
            ]
            for c in sorted(group, key=lambda claim: claim.agrees)
        ]
        # A reason that many cells share stands once.
        shared = (
            {row[-1] for row in rows if row[-1]}
            if len(rows) > 20 or len({c.note for c in group} - {""}) == 1
            else set()
        )
        head = ["figure", "published", "computed", "agrees", "note"][: 4 if shared else 5]
        caption = " ".join(sorted(map(str, shared)))
        page.table(source, caption, head, [row[: len(head)] for row in rows], folded=len(rows) > 20)
    return page
