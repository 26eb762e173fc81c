"""What a finished run has to tell."""

from collections.abc import Iterable

from segflow.lineage import Lineage
from segflow.runs.clip import Clip, spans
from segflow.runs.job import Summary
from segflow.runs.scenes import with_cuts

LOST_CONFIDENCE = 0.5  # below this, a mask is more likely wrong or missing than just rough


def lineage_of(clip: Clip) -> Lineage:
    """A parent that the seeds give overrules the track."""
    lineage = Lineage()
    for entry in clip.entries():
        for row in entry.objects:
            if row["object_pixels"]:
                lineage.add(row["object"], entry.position, row.get("parent", 0), row.get("daughters", ()))
    for label, one in clip.seeds.info().items():
        if one.parent is not None:
            lineage.set_parent(label, one.parent)
    return lineage


def summarize(clip: Clip, new_frames: int) -> Summary:
    seconds, lost, cuts, counts, objects = 0.0, 0.0, [], [], set()
    doubts: dict[int, list[int]] = {}  # positions, by object
    for entry, is_cut in with_cuts(clip.entries()):
        seconds += entry.seconds
        cuts += [entry.name] * is_cut
        counts.append(sum(row["object_pixels"] > 0 for row in entry.objects))
        for row in entry.objects:
            objects.add(row["object"])
            if row["doubtful"]:
                doubts.setdefault(row["object"], []).append(entry.position)
                lost += (row.get("confidence", 1) < LOST_CONFIDENCE) / len(entry.objects)

    def ranges(positions: Iterable[int]) -> list[tuple[str, str]]:
        return [(clip.frames.name(span[0]), clip.frames.name(span[-1])) for span in spans(positions)]

    doubtful = sorted({position for positions in doubts.values() for position in positions})
    return Summary(
        frames=len(clip.frames),
        new_frames=new_frames,
        objects=len(objects),
        first_count=counts[0],
        last_count=counts[-1],
        divisions=len(set(lineage_of(clip).parents().values())),
        seconds=seconds,
        doubtful_frames=len(doubtful),
        doubtful_ranges=ranges(doubtful),
        doubtful_objects={
            label: ranges(doubts[label]) for label in sorted(doubts, key=lambda one: (-len(doubts[one]), one))
        },
        lost_share=lost / len(clip.frames),
        scene_cuts=cuts,
    )
