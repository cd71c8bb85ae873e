"""Find measured parts whose ids are those of the process data with a cavity appended, as `101-2` of shot 101."""

from collections.abc import Sequence

from gumflow.dataset.ids import respelled
from gumflow.dataset.sources import can_identify
from gumflow.drafting.links import is_named_as_id, linking_columns
from gumflow.drafting.sketch import Sketch
from gumflow.files.cells.labels import identifiers_of
from gumflow.files.cells.times import is_time
from gumflow.files.layout.id_pieces import pieces_of, with_pieces

_PIECE = "cavity"


def split_ids(lab: Sketch, others: Sequence[Sketch], targets: Sequence[str]) -> list[str]:
    """Set `split` on a source that nothing else links to the others, and say what to check."""
    if lab.column(_PIECE) is not None or any(linking_columns(lab, one, targets, by_values=True) for one in others):
        return []
    for name, cells in lab.frame.items():
        if name in targets or is_time(cells) or not (cells.dtype == "str" or is_named_as_id(name)):
            continue
        heads, tails = (piece for _, piece in pieces_of(cells.dropna().drop_duplicates(), 2).items())
        if heads.hasnans or not 1 < tails.nunique() <= len(tails) / 2:
            continue
        for own, ids in (item for other in others for item in other.frame.items() if can_identify(item[1])):
            known = identifiers_of(ids.dropna())
            if respelled(heads, known).isin(known).mean() > 0.5 and (own == name or lab.column(own) is None):
                lab.set("split", {name: [own, _PIECE]}, f"it begins with the {own} of the process data")
                lab.table = with_pieces(lab.table, name, [own, _PIECE])
                return [
                    f"{name!r} in {lab.table.name} is read as a {own} and a {_PIECE}. If its end numbers repeated "
                    f"readings, call that piece `reading` under `split`, and set `part_id: {own}` under data."
                ]
    return []
